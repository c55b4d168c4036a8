"""Spending the working resolution on the scope's picture, wherever in the frame that is."""

from bisect import bisect_right

import cv2
import numpy as np

from ..imaging.resolution import Resolution, Window
from .aperture import Aperture, find_aperture

_MARGIN = 0.02  # of the picture's size, on either side
_PROTRUSION = 0.015  # of the window's size
_WORTH_CUTTING = 0.8  # a window that is no smaller than this share of the last is not worth the change
_PATIENCE = 10  # frames for which the picture must stay small
_FAR_SMALLER = 0.5  # unless it is so small that it could not be tracked meanwhile
_MOST_ENLARGED = 2.0
_SEARCH_EVERY = 10
_GLANCE_ROWS = 18
_CUT_LEVELS, _CUT_SHARE = 25, 0.2  # if so much of a glance changes by so much, the tower may have changed its layout


class Viewfinder:
    """Keeps a window on the picture. It has the frame's aspect, so that the working grid suits every window.

    `windows` lists each one with the first frame that it was used for.
    """

    def __init__(self, width: int, height: int) -> None:
        self._whole = Resolution.whole(width, height)
        self.windows: list[tuple[int, Window]] = [(0, self._whole.window)]
        self.aperture: Aperture | None = None
        self.small_for = 0
        self._glance: np.ndarray | None = None

    @property
    def window(self) -> Window:
        """The latest frame's."""
        return self.windows[-1][1]

    def resolution_of(self, index: int) -> Resolution:
        _, window = self.windows[bisect_right(self.windows, index, key=lambda entry: entry[0]) - 1]
        return Resolution(self._whole.width, self._whole.height, window)

    def follow(self, index: int, rgb: np.ndarray, ignored: np.ndarray | None, afresh: bool) -> None:
        """A change of window looks like a jump of the scope, so the old one stays if it can, unless `afresh`."""
        if self._is_due(index, rgb) or afresh:
            self.aperture = find_aperture(rgb, self.aperture, ignored)
        bounds = np.array(self.aperture.bounds if self.aperture else self._whole.window)
        window, wanted = self.window, self._window_around(bounds)
        self.small_for = self.small_for + 1 if wanted.width < _WORTH_CUTTING * window.width else 0
        is_too_small = self.small_for >= _PATIENCE or wanted.width < _FAR_SMALLER * window.width
        if afresh:
            self.windows = [(0, wanted)]
        elif wanted != window and (is_too_small or not _holds(window, bounds)):
            self.windows.append((index, wanted))

    def picture(self, rgb: np.ndarray) -> np.ndarray:
        """The latest frame's window, black wherever it is not the scope's picture."""
        part = self.window.cut(rgb)
        if self.aperture is None or self.aperture.outline is None:
            return part
        corners = np.rint(self.aperture.outline - self.window[:2]).astype(np.int32)
        return cv2.copyTo(part, cv2.fillConvexPoly(np.zeros(part.shape[:2], np.uint8), corners, 255))

    def _is_due(self, index: int, rgb: np.ndarray) -> bool:
        """A search takes milliseconds. While the frame needs neither cutting nor blanking, a few are enough."""
        step = 1 + len(rgb) // _GLANCE_ROWS  # cv2.resize would wake OpenCV's threads and leave them spinning
        before, self._glance = self._glance, rgb[::step, ::step].astype(np.int16)
        if before is None or index % _SEARCH_EVERY == 0 or self.window != self._whole.window:
            return True
        is_cut = (np.abs(before - self._glance) > _CUT_LEVELS).mean() > _CUT_SHARE
        return bool(is_cut or (self.aperture is not None and self.aperture.outline is not None))

    def _window_around(self, bounds: np.ndarray) -> Window:
        frame, unscaled = np.array(self._whole.window[2:]), 1 / self._whole.factors[0]
        share = ((bounds[2:] - bounds[:2]) / frame).max()
        if _WORTH_CUTTING * unscaled < share < (1 + _PROTRUSION) * unscaled:
            share = unscaled  # resampling would only blur it
        else:
            share = max(share * (1 + 2 * _MARGIN), unscaled / _MOST_ENLARGED)
        if share > _WORTH_CUTTING:
            return self._whole.window
        size = np.rint(share * frame)
        corner = np.clip(np.rint((bounds[:2] + bounds[2:] - size) / 2), 0, frame - size)
        return Window(*map(int, corner), *map(int, size))


def _holds(window: Window, bounds: np.ndarray) -> bool:
    corner, size = np.array(window[:2]), np.array(window[2:])
    slack = _PROTRUSION * size
    return bool((bounds[:2] > corner - slack).all() and (bounds[2:] < corner + size + slack).all())
