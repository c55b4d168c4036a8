"""Sub-pixel matching of small patches between two detail images, given roughly how one maps to the other."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any

import numpy as np

from ..compute import inline, kernel
from ..geometry.mesh import Mesh
from ..geometry.points import lattice
from .detail import LEVELS, MASKED, Detail

_SIZE = 16
_WINDOW = (_SIZE + 2) ** 2
_WINDOW_Y, _WINDOW_X = (np.indices((_SIZE + 2,) * 2).reshape(2, -1) - (_SIZE + 1) / 2).astype(np.float32)
_PAD = 16  # around the searched image, so that the inner loops need no bounds checks
_UNKNOWN = -1e4
_MOST_SHIFT = 6.0
_MOVING, _STILL = 2.5, 0.4
_DENSE = 10  # the stride on a coarser level than was asked for, which has room for few patches
_LIKE_ZOOM = 0.15  # in octaves; it takes this much more than half of one to change level
_LEAST_PIXELS = 70
_LEAST_CORRELATION = 0.45
_PIXELS_PER_SAMPLE = 10.0  # neighbouring pixels of a band-passed image are not independent
_LEAST_VARIANCE = 0.08**2


@dataclass(frozen=True, eq=False)
class Matches:
    """Points `here` in a frame that show the same tissue as points `there` in another, in working pixels.

    `information` is the inverse covariance (xx, xy, yy) of `here`. It is zero for a patch that both frames
    show but that does not match.
    """

    here: np.ndarray
    there: np.ndarray
    information: np.ndarray
    correlation: np.ndarray

    def __len__(self) -> int:
        return len(self.here)

    def __getitem__(self, which: Any) -> "Matches":
        return Matches(*(getattr(self, entry.name)[which] for entry in fields(self)))

    def __add__(self, other: "Matches") -> "Matches":
        return Matches(
            *(np.concatenate([getattr(self, entry.name), getattr(other, entry.name)]) for entry in fields(self))
        )

    @property
    def found(self) -> np.ndarray:
        return self.information[:, 0] > 0


class PatchMatcher:
    """Matches one frame against any number of others."""

    def __init__(self, detail: Detail) -> None:
        self.detail = detail
        self._padded = [_pad(level) for level in detail.levels]

    def match(
        self,
        other: Detail,
        guess: Mesh,
        level: int,
        stride: int,
        where: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> Matches:
        """`guess` takes this frame's pixels to the other's. `stride` is in the level's pixels. `where` picks places.

        `level` is that of the frame that is farther away. The closer one is read at the level that shows as much.
        """
        octaves = _octaves_closer(guess)
        own_level, other_level = (min(level + max(sign * octaves, 0), LEVELS - 1) for sign in (-1, 1))
        zoom, other_zoom = 2**own_level, 2**other_level
        centres = _patch_centres(other.levels[own_level].shape, stride if own_level == level else min(stride, _DENSE))
        centres = centres if where is None else centres[where(centres * zoom)]
        there, slopes = guess(centres * zoom) / other_zoom, guess.slopes(centres * zoom)
        across, down = (slope * (zoom / other_zoom) for slope in slopes)
        table = _match(self._padded[own_level], other.levels[other_level], centres, there, across, down)
        points = np.ascontiguousarray(table[:, :4]).view(complex) * (zoom, other_zoom)
        if abs(guess.centre - guess.grid.centre) > _MOVING:
            # What has not moved at all although the view has is on the lens: dirt, text or a fibre pattern.
            table[np.abs(points[:, 0] - points[:, 1]) < _STILL * zoom, 4:7] = 0
        return Matches(points[:, 0].copy(), points[:, 1].copy(), table[:, 4:7] / zoom**2, table[:, 7].copy())


def _octaves_closer(guess: Mesh) -> int:
    """How many times the other frame has doubled the size of what the two share; negative if it is farther."""
    octaves = np.log2(guess.zoom_within)
    return int(np.sign(octaves) * round(abs(octaves) - _LIKE_ZOOM))


@lru_cache(maxsize=64)
def _patch_centres(shape: tuple[int, int], stride: int) -> np.ndarray:
    def along(length: int) -> np.ndarray:
        count = max(2, round((length - 12) / stride) + 1)
        return np.round(np.linspace(5, length - 7, count)) + 0.5

    return lattice(along(shape[1]), along(shape[0])).ravel()


@kernel
def _pad(level: np.ndarray) -> np.ndarray:
    """Values, and weights that are 1 where a pixel and those right of and below it are all usable."""
    rows, columns = level.shape
    padded = np.zeros((2, rows + 2 * _PAD, columns + 2 * _PAD), np.float32)
    for row in range(rows):
        line, values = level[row], padded[0, row + _PAD, _PAD:]
        for column in range(columns):
            values[column] = line[column]
        if row + 1 < rows:
            below, weights = level[row + 1], padded[1, row + _PAD, _PAD:]
            for column in range(columns - 1):
                least = min(min(line[column], line[column + 1]), min(below[column], below[column + 1]))
                weights[column] = least != MASKED
    return padded


@kernel
def _sample_window(
    image: np.ndarray,
    centre: complex,
    across: complex,
    down: complex,
    window: np.ndarray,
    scratch: tuple[np.ndarray, ...],
) -> None:
    """The patch and a one-pixel border, as the searched frame would see it."""
    rows, columns = image.shape
    flat, out, zero = image.reshape(-1), window.reshape(-1), np.float32(0)
    starts, fractions, corners = scratch
    x0, y0, last_x, last_y = (
        np.float32(centre.real),
        np.float32(centre.imag),
        np.float32(columns - 1),
        np.float32(rows - 1),
    )
    ax, ay, dx, dy = np.float32(across.real), np.float32(across.imag), np.float32(down.real), np.float32(down.imag)
    # Three passes, so that all but the reading of pixels vectorises.
    for i in range(_WINDOW):
        x, y = x0 + _WINDOW_X[i] * ax + _WINDOW_Y[i] * dx, y0 + _WINDOW_X[i] * ay + _WINDOW_Y[i] * dy
        inside = (x >= zero) & (x < last_x) & (y >= zero) & (y < last_y)
        left, top = np.floor(x if inside else zero), np.floor(y if inside else zero)
        starts[i] = np.int32(top * np.float32(columns) + left)
        fractions[0, i], fractions[1, i] = x - left if inside else np.float32(-1), y - top
    for i in range(_WINDOW):
        upper, lower, one = np.uint64(starts[i]), np.uint64(starts[i] + columns), np.uint64(1)
        corners[0, i], corners[1, i], corners[2, i], corners[3, i] = (
            flat[upper],
            flat[upper + one],
            flat[lower],
            flat[lower + one],
        )
    for i in range(_WINDOW):
        a, b, c, d = (
            np.float32(corners[0, i]),
            np.float32(corners[1, i]),
            np.float32(corners[2, i]),
            np.float32(corners[3, i]),
        )
        u, v, masked = fractions[0, i], fractions[1, i], np.float32(MASKED)
        high, low = a + u * (b - a), c + u * (d - c)
        known = (u >= zero) & (a != masked) & (b != masked) & (c != masked) & (d != masked)
        out[i] = high + v * (low - high) if known else np.float32(_UNKNOWN)


@inline
def _fill_template(window: np.ndarray, template: np.ndarray) -> None:
    """Rows of `template`: value, x gradient, y gradient, weight."""
    for row in range(_SIZE):
        for column in range(_SIZE):
            left, middle, right = window[row + 1, column], window[row + 1, column + 1], window[row + 1, column + 2]
            above, below = window[row, column + 1], window[row + 2, column + 1]
            i = row * _SIZE + column
            template[0, i] = middle
            template[1, i] = np.float32(0.5) * (right - left)
            template[2, i] = np.float32(0.5) * (below - above)
            template[3, i] = np.float32(left + right + middle + above + below > np.float32(_UNKNOWN / 2))


@inline
def _sample_shifted(padded: np.ndarray, corner: complex, moving: np.ndarray) -> None:
    """Rows of `moving`: value, weight."""
    x, y = corner.real + _PAD, corner.imag + _PAD
    left, top = int(x), int(y)
    u, v = np.float32(x - left), np.float32(y - top)
    flat, out = padded.reshape(-1), moving.reshape(-1)
    width, plane = padded.shape[2], padded.shape[1] * padded.shape[2]
    for row in range(_SIZE):
        start = (top + row) * width + left
        for column in range(_SIZE):
            a, b = flat[np.uint64(start + column)], flat[np.uint64(start + column + 1)]
            c, d = flat[np.uint64(start + width + column)], flat[np.uint64(start + width + column + 1)]
            high, low = a + u * (b - a), c + u * (d - c)
            out[np.uint64(row * _SIZE + column)] = high + v * (low - high)
            out[np.uint64((_SIZE + row) * _SIZE + column)] = flat[np.uint64(plane + start + column)]


@kernel
def _sums(template: np.ndarray, moving: np.ndarray) -> tuple[np.float32, ...]:
    count = tt = mm = tm = xx = xy = yy = xt = yt = xm = ym = np.float32(0)
    for i in range(_SIZE * _SIZE):
        weight, t, m = template[3, i] * moving[1, i], template[0, i], moving[0, i]
        gx, gy = template[1, i], template[2, i]
        wx, wy, wt = weight * gx, weight * gy, weight * t
        count += weight
        tt, mm, tm = tt + wt * t, mm + weight * m * m, tm + wt * m
        xx, xy, yy = xx + wx * gx, xy + wx * gy, yy + wy * gy
        xt, yt, xm, ym = xt + wx * t, yt + wy * t, xm + wx * m, ym + wy * m
    return count, tt, mm, tm, xx, xy, yy, xt, yt, xm, ym


@inline
def _centroid(template: np.ndarray, moving: np.ndarray) -> complex:
    """Where in the patch the evidence lies, which is where the measured shift holds."""
    total = x = y = np.float32(0)
    for i in range(_SIZE * _SIZE):
        energy = template[3, i] * moving[1, i] * (template[1, i] * template[1, i] + template[2, i] * template[2, i])
        total += energy
        x += energy * np.float32(np.int32(i) & np.int32(_SIZE - 1))
        y += energy * np.float32(np.int32(i) >> np.int32(4))
    return complex(x / total, y / total) - (_SIZE - 1) / 2 * (1 + 1j)


@kernel
def _match(
    padded: np.ndarray, other: np.ndarray, centres: np.ndarray, there: np.ndarray, across: np.ndarray, down: np.ndarray
) -> np.ndarray:
    """Lucas-Kanade with a gain. One row a patch that both show: here, there, information, correlation."""
    table, used = np.zeros((len(centres), 8)), 0
    window = np.empty((_SIZE + 2, _SIZE + 2), np.float32)
    template, moving = np.empty((4, _SIZE * _SIZE), np.float32), np.empty((2, _SIZE * _SIZE), np.float32)
    scratch = np.empty(_WINDOW, np.int32), np.empty((2, _WINDOW), np.float32), np.empty((4, _WINDOW), np.int8)
    for p in range(len(centres)):
        if not (-2 < there[p].real < other.shape[1] + 1 and -2 < there[p].imag < other.shape[0] + 1):
            continue
        corner, shift = centres[p] - (_SIZE - 1) / 2 * (1 + 1j), 0j
        left, top = int(corner.real + _PAD), int(corner.imag + _PAD)
        if not padded[1, top + 2 : top + _SIZE : 4, left + 2 : left + _SIZE : 4].any():
            continue
        _sample_window(other, there[p], across[p], down[p], window, scratch)
        _fill_template(window, template)
        settled = False
        for step in range(8):
            _sample_shifted(padded, corner + shift, moving)
            count, tt, mm, tm, xx, xy, yy, xt, yt, xm, ym = _sums(template, moving)
            if count < _LEAST_PIXELS or min(tt, mm, xx + yy) < 1:
                break
            gain, correlation = np.sqrt(tt / mm), tm / np.sqrt(tt * mm)
            damping, pull_x, pull_y = 0.02 * (xx + yy), xt - gain * xm, yt - gain * ym
            move = complex((yy + damping) * pull_x - xy * pull_y, (xx + damping) * pull_y - xy * pull_x)
            # Noise inflates the template's gradients, and so shortens the step, by about the correlation.
            move *= 1 / (((xx + damping) * (yy + damping) - xy * xy) * max(correlation, 0.6))
            length = np.sqrt(move.real**2 + move.imag**2)
            shift += move * min(1.0, 1.5 / (length + 1e-9))
            if max(abs(shift.real), abs(shift.imag)) > _MOST_SHIFT:
                break
            settled = length < (0.3 if step == 7 else 0.06)
            if settled:
                break
        if step == 0 and not settled:
            continue
        row, middle = table[used], _centroid(template, moving) if settled else 0j
        here = centres[p] + middle + (shift if settled else 0j)
        source = there[p] + middle.real * across[p] + middle.imag * down[p]
        row[0], row[1], row[2], row[3], row[7] = here.real, here.imag, source.real, source.imag, correlation
        if settled and correlation > _LEAST_CORRELATION:
            noise = _PIXELS_PER_SAMPLE * 2 * max(1 - correlation, 1e-4) * tt / count / correlation**2
            # The inverse of noise·H⁻¹ + least variance, written so that a singular H is no trouble.
            determinant = xx * yy - xy * xy
            factor = 1 / (noise**2 + noise * _LEAST_VARIANCE * (xx + yy) + _LEAST_VARIANCE**2 * determinant)
            row[4] = (noise * xx + _LEAST_VARIANCE * determinant) * factor
            row[5] = noise * xy * factor
            row[6] = (noise * yy + _LEAST_VARIANCE * determinant) * factor
        used += 1
    return table[:used]
