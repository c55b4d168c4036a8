"""Where the scope's picture lies in a frame: a crisp, regular shape in a flat surround of any colour.

Dark or smooth tissue can be as flat as a surround. What tells the two apart is the shape, which tissue never has.
"""

from dataclasses import dataclass, replace
from functools import reduce

import cv2
import numpy as np

from ..geometry.points import as_xy
from ..imaging.masks import quantile, rim_level, square
from ..model.screen import Aperture

_SEARCH_AREA = 320 * 180
_MOST_COLOURS = 3
_LEAST_BORDER = 0.05  # the share of the frame's border that a colour of the surround has
_NOISE, _DRAWN = 4, 1  # grey levels within which a camera's surround lies, and a panel that a computer drew
_LEAST_STEP, _STEP_SHARE = 6, 0.2  # from the surround to the picture: in grey levels, and of its usual size
_LIKE_SURROUND = 20
# In pixels of the search.
_LEAST_AREA = 150
_ON_OUTLINE, _HALO = 1.2, 5
_ACROSS_EDGE, _DEEP_INSIDE = 2.0, 7.0
_LEAST_SYMMETRY, _LEAST_CONVEXITY = 0.975, 0.93
_LEAST_CRISP, _LEAST_ARC = 0.6, 0.5  # shares of the outline, and of as much of a circle as the frame has room for
_NOTABLE, _RIVAL = 0.05, 0.8  # of the picture's area


@dataclass(frozen=True)
class _Circle:
    centre: complex
    radius: float


def find_aperture(rgb: np.ndarray, before: Aperture | None, ignored: np.ndarray | None = None) -> Aperture | None:
    """None if the picture fills the frame, for all that can be told. `before` is the last frame's."""
    height, width, _ = rgb.shape
    shrink = max(1.0, (width * height / _SEARCH_AREA) ** 0.5)
    small = cv2.resize(rgb, (round(width / shrink), round(height / shrink)), interpolation=cv2.INTER_LINEAR)
    if not (colours := _surround_colours(small)):
        return None
    if before is not None and np.abs(np.subtract(before.surround, colours[0])).max() > _LIKE_SURROUND:
        before = None
    distance = reduce(cv2.min, (_distance_from(small, colour) for colour in colours))
    islands, usual = _islands(distance)
    factors = np.array([width / small.shape[1], height / small.shape[0]] * 2)
    islands = [island for island in islands if ignored is None or not _is_ignored(island, ignored, factors[:2])]
    if not islands:
        return before and replace(before, outline=None)
    held = None if before is None else np.array(before.bounds) / factors
    main = _main_island(islands, held)
    if (bounds := _regular_bounds(main, distance)) is None:
        # An instrument or a shadow may hide the shape for a while.
        if held is None or not _lies_within(main, held):
            return None
        bounds = held
    inside = [island for island in islands if island is main or _lies_within(island, bounds)]
    beside = sum(map(cv2.contourArea, islands)) - (area := sum(map(cv2.contourArea, inside)))
    is_black = max(map(max, colours)) + _NOISE <= rim_level(usual)
    is_plain = is_black and beside < _NOTABLE * area
    outline = None if is_plain else (_hull_of(inside, distance) + 0.5) * factors[:2] - 0.5
    return Aperture(tuple((bounds * factors).tolist()), colours[0], outline)


def _surround_colours(small: np.ndarray) -> list[tuple[int, ...]]:
    """The flat colours along the border, the commonest first."""
    border = np.concatenate([small[1], small[-2], small[:, 1], small[:, -2]]).astype(np.int32)
    colours: list[tuple[int, ...]] = []
    least = _LEAST_BORDER * len(border)
    while len(colours) < _MOST_COLOURS and len(border) > least:
        _, firsts, counts = np.unique(border @ (1 << 16, 1 << 8, 1), return_index=True, return_counts=True)
        colour = border[firsts[counts.argmax()]]
        apart = np.abs(border - colour).max(axis=1)
        if np.count_nonzero(apart <= (_DRAWN if colours else _NOISE)) < least:
            break
        if not colours or colour[0] <= colour[1:].max() + _NOISE:  # a second one that is reddish is smooth tissue
            colours.append(tuple(colour.tolist()))
        border = border[apart > _NOISE]
    return colours


def _distance_from(small: np.ndarray, colour: tuple[int, ...]) -> np.ndarray:
    planes = zip(cv2.split(small), colour, strict=True)
    return reduce(cv2.max, (cv2.absdiff(plane, float(level)) for plane, level in planes))


def _islands(distance: np.ndarray) -> tuple[list[np.ndarray], float]:
    """The contours of what stands out from the surround and is thicker than text, largest first; and by how much."""
    samples = distance[::3, ::3]
    usual = quantile(samples[samples > _LEAST_STEP], 0.5)
    stands_out = (distance > max(_LEAST_STEP, int(_STEP_SHARE * usual))).view(np.uint8)
    thick = cv2.morphologyEx(stands_out, cv2.MORPH_OPEN, square(1))
    contours, _ = cv2.findContours(thick, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    large = [contour for contour in contours if cv2.contourArea(contour) > _LEAST_AREA]
    return sorted(large, key=cv2.contourArea, reverse=True), usual


def _hull_of(islands: list[np.ndarray], distance: np.ndarray) -> np.ndarray:
    """At half the height of the step, since stray light makes a halo around a bright picture."""
    filled = cv2.drawContours(np.zeros_like(distance), islands, -1, 1, cv2.FILLED)
    is_inside = filled & (distance >= cv2.dilate(distance, square(_HALO)) // 2)
    parts, _ = cv2.findContours(is_inside, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    return cv2.convexHull(np.concatenate(parts or islands))[:, 0]


def _is_ignored(contour: np.ndarray, ignored: np.ndarray, factors: np.ndarray) -> bool:
    """Judged halfway to its middle, since a mask may cover just the edge of the picture."""
    columns, rows = (((contour[:, 0] + contour.mean(axis=0)) / 2 + 0.5) * factors).astype(int).T
    return bool(ignored[rows, columns].all())


def _main_island(islands: list[np.ndarray], held: np.ndarray | None) -> np.ndarray:
    """The largest. Of two that are much alike, as the eyes of a stereo scope are, the one that it was before."""
    rivals = [island for island in islands if cv2.contourArea(island) > _RIVAL * cv2.contourArea(islands[0])]
    return next((island for island in rivals if held is not None and _lies_within(island, held)), islands[0])


def _lies_within(contour: np.ndarray, bounds: np.ndarray) -> bool:
    own, slack = _bounds_of(contour), 2 * _ACROSS_EDGE
    return bool((own[:2] > bounds[:2] - slack).all() and (own[2:] < bounds[2:] + slack).all())


def _bounds_of(contour: np.ndarray) -> np.ndarray:
    x, y, width, height = cv2.boundingRect(contour)
    return np.array([x, y, x + width, y + height], float)


def _regular_bounds(contour: np.ndarray, distance: np.ndarray) -> np.ndarray | None:
    """Those of the rectangle, octagon, ellipse or cut circle that the contour follows, if it does."""
    (rows, columns), (x, y) = distance.shape, contour[:, 0].T
    edge = (x + 1j * y)[(x > 0) & (x < columns - 1) & (y > 0) & (y < rows - 1)]
    if len(edge) < _LEAST_BORDER * len(contour):
        return None
    bounds = _bounds_of(contour)
    crisp = edge[_is_crisp(edge, complex(*(bounds[:2] + bounds[2:] - 1) / 2), distance)]
    if len(crisp) > _LEAST_CRISP * len(edge) and _is_symmetric(contour):
        return bounds
    if (circle := _fit_circle(crisp, edge, distance.shape)) is None:
        return None
    corners = circle.centre + 0.5 + 0.5j + (circle.radius + 0.5) * np.array([-1 - 1j, 1 + 1j])
    return np.clip(as_xy(corners), 0, (columns, rows)).ravel()


def _is_crisp(edge: np.ndarray, centre: complex, distance: np.ndarray) -> np.ndarray:
    """Light that fades toward the corners is regular too, but has no step."""
    outward = (edge - centre) / (np.abs(edge - centre) + 1e-9)
    at = np.round(edge + np.array([[_ACROSS_EDGE], [-_ACROSS_EDGE], [-_DEEP_INSIDE]]) * outward)
    rows, columns = at.imag.astype(int).clip(0, len(distance) - 1), at.real.astype(int).clip(0, distance.shape[1] - 1)
    outside, inside, deep = distance[rows, columns]
    return (outside < 0.4 * inside) & (inside > 0.4 * deep)


def _is_symmetric(contour: np.ndarray) -> bool:
    """Whether it is convex, and the same when turned upside down."""
    hull, (x, y, width, height) = cv2.convexHull(contour), cv2.boundingRect(contour)
    if cv2.contourArea(contour) < _LEAST_CONVEXITY * cv2.contourArea(hull):
        return False
    filled = cv2.fillConvexPoly(np.zeros((height, width), np.uint8), hull - (x, y), 1)
    return cv2.countNonZero(filled & cv2.flip(filled, -1)) > _LEAST_SYMMETRY * cv2.countNonZero(filled)


def _fit_circle(crisp: np.ndarray, edge: np.ndarray, shape: tuple[int, ...]) -> _Circle | None:
    """The circle through most of the `crisp` points, if they fill enough of it and no point of the edge lies beyond."""
    if len(crisp) < 12:
        return None
    starts = np.linspace(0, len(crisp), 16, endpoint=False).astype(int)
    a, b, c = (crisp[(starts + step * len(crisp) // 5) % len(crisp)] for step in range(3))
    ratio = (c - a) / (b - a + 1e-9)
    centres = a + (b - a) * (ratio - np.abs(ratio) ** 2) / (2j * ratio.imag + 1e-9)
    on_each = np.abs(np.abs(crisp - centres[:, None]) - np.abs(a - centres)[:, None]) < _ON_OUTLINE
    best = on_each.sum(axis=1).argmax()
    circle = _Circle(complex(centres[best]), float(abs(a[best] - centres[best])))
    if circle.radius > max(shape) or (np.abs(edge - circle.centre) > circle.radius + 2 * _ACROSS_EDGE).mean() > 0.05:
        return None
    around = circle.centre + circle.radius * np.exp(2j * np.pi * np.arange(90) / 90)
    in_frame = ((as_xy(around) > 0) & (as_xy(around) < (shape[1] - 1, shape[0] - 1))).all(axis=1).mean()
    whole = 4 * np.sqrt(2) * circle.radius  # a contour's pixels, which step diagonally too
    return circle if on_each[best].sum() > _LEAST_ARC * in_frame * whole > 0 else None
