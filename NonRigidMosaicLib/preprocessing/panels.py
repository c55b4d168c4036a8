"""Banners, insets and side panels that a console draws over the scope's picture.

What they show may be clear, or move, or be tissue itself. What gives them away is a border that is exactly level or
upright, and stays where it is while the tissue moves.
"""

from collections.abc import Iterator

import cv2
import numpy as np

from ..imaging.masks import square

_SAMPLES, _LEAST_VOTES = 6, 5
_LEAST_STEP = 14  # grey levels, in any colour, across two pixels
_CRISP = 2  # times the steps beside it
_LEAST_LENGTH, _LEAST_SHARE = 0.15, 0.85  # of the view's height; and of that length
_DEEPEST = 0.45  # of the view, from its edge
_MARGIN = 4


class Panels:
    """`mask` is 255 on those that the last samples had."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.mask = np.zeros(shape, np.uint8)
        self._votes = np.zeros((2, *shape), np.uint8)
        self._samples: list[int] = []
        self._since = 0

    def learn(self, frame: int, rgb: np.ndarray, visible: np.ndarray) -> int | None:
        """From a view of other tissue than the last ones. Of a new panel, it gives a frame from before that came."""
        seen = cv2.erode(visible | self.mask, square(1))
        down, across = _steps(rgb, 1, 0), _steps(rgb, 0, 1)
        self._votes[0] += _is_border(down, across) & (seen > 0)
        self._votes[1] += _is_border(across.T, down.T).T & (seen > 0)
        self._samples.append(frame)
        return self._review(seen) if len(self._samples) == _SAMPLES else None

    def _review(self, seen: np.ndarray) -> int | None:
        mask, least = np.zeros_like(self.mask), round(_LEAST_LENGTH * min(self.mask.shape))
        level, upright = (self._votes >= _LEAST_VOTES).view(np.uint8)
        for borders, shown, panels in ((level, seen, mask), (upright.T, seen.T, mask.T)):
            for rows, columns in _beyond(np.ascontiguousarray(borders), shown, least):
                panels[rows, columns] = 255
        is_new = cv2.countNonZero(mask & ~cv2.dilate(self.mask, square(_MARGIN))) > least
        since, self._since, self._samples = self._since, self._samples[0], []
        self.mask, self._votes[:] = cv2.dilate(mask, square(_MARGIN)), 0
        return since if is_new else None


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
