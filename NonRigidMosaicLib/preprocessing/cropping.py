"""Spending the working resolution on the scope's picture, wherever in the frame that is.

A window has the frame's aspect, so that one working grid suits every window.
"""

import cv2
import numpy as np

from ..imaging.resolution import Resolution, Window
from ..model.frames import Observation
from ..model.screen import Cropping
from .aperture import find_aperture

_MARGIN = 0.02  # of the picture's size, on either side
_PROTRUSION = 0.015  # of the window's size
_WORTH_CUTTING = 0.8  # a window that is no smaller than this share of the last is not worth the change
_PATIENCE = 10  # frames for which the picture must stay small
_FAR_SMALLER = 0.5  # unless it is so small that it could not be tracked meanwhile
_MOST_ENLARGED = 2.0
_SEARCH_EVERY = 10
_GLANCE_ROWS = 18
_CUT_LEVELS, _CUT_SHARE = 25, 0.2  # if so much of a glance changes by so much, the tower may have changed its layout


def follow_picture(cropping: Cropping, index: int, observation: Observation, afresh: bool) -> Cropping:
    """A change of window looks like a jump of the scope, so the old one stays if it can, unless `afresh`."""
    rgb, whole, aperture = observation.rgb, Resolution.whole(*cropping.size), cropping.aperture
    step = 1 + len(rgb) // _GLANCE_ROWS  # cv2.resize would wake OpenCV's threads and leave them spinning
    glance, windows, window = rgb[::step, ::step].astype(np.int16), cropping.windows, cropping.windows[-1][1]
    # A search takes milliseconds. While the frame needs neither cutting nor blanking, a few are enough.
    is_plain = window == whole.window and (aperture is None or aperture.outline is None)
    if afresh or not is_plain or index % _SEARCH_EVERY == 0 or _is_cut(cropping.glance, glance):
        aperture = find_aperture(rgb, aperture, observation.ignored)
    bounds = np.array(aperture.bounds if aperture else whole.window)
    wanted = _window_around(bounds, whole)
    small_for = cropping.small_for + 1 if wanted.width < _WORTH_CUTTING * window.width else 0
    is_too_small = small_for >= _PATIENCE or wanted.width < _FAR_SMALLER * window.width
    if afresh:
        windows = ((0, wanted),)
    elif wanted != window and (is_too_small or not _holds(window, bounds)):
        windows += ((index, wanted),)
    return Cropping(cropping.size, windows, aperture, small_for, glance)


def cropped(rgb: np.ndarray, cropping: Cropping) -> np.ndarray:
    """A copy of the latest frame's window, black wherever it is not the scope's picture."""
    (_, window), aperture = cropping.windows[-1], cropping.aperture
    part = window.cut(rgb)
    if aperture is None or aperture.outline is None:
        return part.copy()  # the caller may reuse its array
    corners = np.rint(aperture.outline - window[:2]).astype(np.int32)
    return cv2.copyTo(part, cv2.fillConvexPoly(np.zeros(part.shape[:2], np.uint8), corners, 255))


def _is_cut(before: np.ndarray | None, glance: np.ndarray) -> bool:
    return before is None or bool((np.abs(before - glance) > _CUT_LEVELS).mean() > _CUT_SHARE)


def _window_around(bounds: np.ndarray, whole: Resolution) -> Window:
    frame, unscaled = np.array(whole.window[2:]), 1 / whole.factors[0]
    share = ((bounds[2:] - bounds[:2]) / frame).max()
    if _WORTH_CUTTING * unscaled < share < (1 + _PROTRUSION) * unscaled:
        share = unscaled  # resampling would only blur it
    else:
        share = max(share * (1 + 2 * _MARGIN), unscaled / _MOST_ENLARGED)
    if share > _WORTH_CUTTING:
        return whole.window
    size = np.rint(share * frame)
    corner = np.clip(np.rint((bounds[:2] + bounds[2:] - size) / 2), 0, frame - size)
    return Window(*map(int, corner), *map(int, size))


def _holds(window: Window, bounds: np.ndarray) -> bool:
    corner, size = np.array(window[:2]), np.array(window[2:])
    slack = _PROTRUSION * size
    return bool((bounds[:2] > corner - slack).all() and (bounds[2:] < corner + size + slack).all())
