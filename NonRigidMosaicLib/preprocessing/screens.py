"""Telling what a tower draws, such as colour bars or a message, from what its camera sees."""

from functools import reduce

import cv2
import numpy as np

from ..imaging.masks import quantile

_STEP = 6
_PURE, _LEAST_LEVEL = 0.2, 60  # each channel of a bar is within this share of off or of the brightest, which is lit
_LEAST_HUES, _LEAST_BAR, _LEAST_BARS = 3, 0.03, 0.3  # the last two are shares of the view
_NOT_TISSUE = (1, 2, 3, 5, 6)  # blue, green, cyan, magenta and yellow, as bits of RGB; blood can be pure red
_MOSTLY_FLAT, _SOME_EDGES = 0.8, 0.004  # shares of the view
_HARD_EDGE = 50  # grey levels
_STEEP, _WITHIN_BLOCKS = 16, 0.55  # grey levels; the usual line's change over the mean, which is 0.9 in tissue


def drawn_by_equipment(rgb: np.ndarray, visible: np.ndarray) -> str | None:
    """What the video shows, in a user's words, if it is no camera's picture."""
    if shows_colour_bars(rgb, visible):
        return "colour bars"
    if shows_graphics(rgb, visible):
        return "a menu or a message"
    return "coarse blocks" if shows_blocks(rgb, visible) else None


def shows_blocks(rgb: np.ndarray, visible: np.ndarray) -> bool:
    """Whether nearly all change lies on a few whole rows and columns, as where an anonymiser has pixelated the view."""
    for green, shown in ((rgb[..., 1], visible), (rgb[..., 1].T, visible.T)):
        lines, is_seen = green[:: 2 * _STEP], shown[:: 2 * _STEP, 1:] & shown[:: 2 * _STEP, :-1]
        steps = cv2.min(cv2.absdiff(lines[:, 1:], lines[:, :-1]), _STEEP) & is_seen
        sums, counts = (cv2.reduce(each, 0, cv2.REDUCE_SUM, dtype=cv2.CV_32S)[0] for each in (steps, is_seen & 1))
        changes = sums[counts > 0] / counts[counts > 0]
        if not len(changes) or quantile(changes, 0.5) >= _WITHIN_BLOCKS * changes.mean():
            return False
    return True


def shows_graphics(rgb: np.ndarray, visible: np.ndarray) -> bool:
    """Whether the view is for the most part exactly flat, and yet has hard edges, as no camera's picture has."""
    here, beside = np.s_[:-2:_STEP, :-2:_STEP], np.s_[2::_STEP, 2::_STEP]
    shown, same_green = visible[here] > 0, rgb[here][..., 1] == rgb[beside][..., 1]
    if np.count_nonzero(same_green & shown) <= _MOSTLY_FLAT * np.count_nonzero(shown):
        return False
    steps = reduce(cv2.max, cv2.split(cv2.absdiff(rgb[here], rgb[beside])))[shown]
    return bool((steps == 0).mean() > _MOSTLY_FLAT and (steps > _HARD_EDGE).mean() > _SOME_EDGES)


def shows_colour_bars(rgb: np.ndarray, visible: np.ndarray) -> bool:
    some = np.s_[:: 2 * _STEP, ::_STEP]
    (red, green, blue), shown = rgb[some].transpose(2, 0, 1), visible[some] > 0
    if np.count_nonzero(red < np.maximum(green, blue) // 4) <= _LEAST_BAR * np.count_nonzero(shown):
        return False  # of any three bars, one has no red
    planes = np.array([red[shown], green[shown], blue[shown]])
    brightest = planes.max(axis=0).astype(np.float32)
    is_on = planes > (1 - _PURE) * brightest
    is_pure = (is_on | (planes < _PURE * brightest)).all(axis=0) & (brightest > _LEAST_LEVEL)
    hues = np.packbits(is_on[:, is_pure], axis=0)[0] >> 5
    shares = np.bincount(hues, minlength=8)[list(_NOT_TISSUE)] / len(brightest)
    return bool((shares > _LEAST_BAR).sum() >= _LEAST_HUES and shares.sum() > _LEAST_BARS)
