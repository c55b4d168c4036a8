"""Banners, insets and side panels that a console draws over the scope's picture.

What they show may be clear, or move, or be tissue itself. What gives them away is a border that is exactly level or
upright, and stays where it is while the tissue moves.
"""

from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np

from ..imaging.masks import parts_touching, square
from ..model.frames import View
from ..model.screen import Panels

_SAMPLES, _LEAST_VOTES = 6, 5
_LEAST_STEP = 14  # grey levels, in any colour, across two pixels
_CRISP = 2  # times the steps beside it
_LEAST_LENGTH, _LEAST_SHARE = 0.15, 0.85  # of the view's height; and of that length
_DEEPEST = 0.45  # of the view, from its edge
_MARGIN = 4


def learn_panels(panels: Panels, view: View) -> tuple[Panels, bool]:
    """From a view of other tissue than the last ones; and whether that has shown a new panel."""
    seen = cv2.erode(view.visible | panels.mask, square(1))
    down, across = _steps(view.small, 1, 0), _steps(view.small, 0, 1)
    votes = panels.votes + (np.array([_is_border(down, across), _is_border(across.T, down.T).T]) & (seen > 0))
    if len(sampled := (*panels.sampled, view.frame)) < _SAMPLES:
        return replace(panels, votes=votes, sampled=sampled), False
    mask, least = np.zeros_like(seen), round(_LEAST_LENGTH * min(seen.shape))
    level, upright = (votes >= _LEAST_VOTES).view(np.uint8)
    for borders, shown, found in ((level, seen, mask), (upright.T, seen.T, mask.T)):
        for rows, columns in _beyond(np.ascontiguousarray(borders), shown, least):
            found[rows, columns] = 255
    is_new = cv2.countNonZero(mask & ~cv2.dilate(panels.mask, square(_MARGIN))) > least
    # A panel stays whole while any of it is found, since its border fades over tissue of its own colour.
    mask = cv2.dilate(mask, square(_MARGIN)) | panels.mask * parts_touching(panels.mask > 0, mask > 0)
    return Panels(mask, np.zeros_like(votes), since=sampled[0]), is_new


def _steps(rgb: np.ndarray, down: int, across: int) -> np.ndarray:
    rows, columns, _ = rgb.shape
    red, green, blue = cv2.split(
        cv2.absdiff(rgb[2 * down :, 2 * across :], rgb[: rows - 2 * down, : columns - 2 * across])
    )
    return cv2.copyMakeBorder(cv2.max(cv2.max(red, green), blue), down, down, across, across, cv2.BORDER_CONSTANT)


def _is_border(steps: np.ndarray, sideways: np.ndarray) -> np.ndarray:
    """Where a level step is all within two rows, as a drawn one is and a lens's seldom."""
    beside = np.zeros_like(steps)
    beside[2:-2] = np.maximum(steps[:-4], steps[4:])
    return (steps > _LEAST_STEP) & (steps // _CRISP > np.maximum(beside, sideways))


def _beyond(borders: np.ndarray, seen: np.ndarray, least: int) -> Iterator[tuple[slice, slice]]:
    """From each long level border to the nearer edge of the view, which is where consoles put things."""
    counts = cv2.boxFilter(borders, cv2.CV_32F, (least | 1, 1), normalize=False, borderType=cv2.BORDER_CONSTANT)
    lines = cv2.dilate((counts >= _LEAST_SHARE * least).view(np.uint8), np.ones((1, least | 1), np.uint8))
    for outline in cv2.findContours(lines, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        x, y, width, height = cv2.boundingRect(outline)
        above, below = (np.count_nonzero(part[:, x : x + width]) for part in (seen[:y], seen[y + height :]))
        if _MARGIN * width < min(above, below) < _DEEPEST * (above + below):
            yield slice(0, y + height) if above < below else slice(y, None), slice(x, x + width)
