"""Telling what a tower draws, such as colour bars or a message, from what its camera sees."""

import numpy as np

_STEP = 6
_PURE, _LEAST_LEVEL = 0.2, 60  # each channel of a bar is within this share of off or of the brightest, which is lit
_LEAST_HUES, _LEAST_BAR, _LEAST_BARS = 3, 0.03, 0.3  # the last two are shares of the view
_NOT_TISSUE = (1, 2, 3, 5, 6)  # blue, green, cyan, magenta and yellow, as bits of RGB; blood can be pure red
_MOSTLY_FLAT = 0.8


def is_drawn(rgb: np.ndarray, visible: np.ndarray) -> bool:
    """Whether the view is bars of pure colours, or for the most part exactly flat."""
    here, beside = np.s_[:-2:_STEP, :-2:_STEP], np.s_[2::_STEP, 2::_STEP]
    seen = visible[here] > 0
    planes, neighbours = (np.ascontiguousarray(rgb[at][seen].T) for at in (here, beside))
    if (planes == neighbours).all(axis=0).mean() > _MOSTLY_FLAT:
        return True
    brightest = planes.max(axis=0).astype(np.float32)
    is_on = planes > (1 - _PURE) * brightest
    is_pure = (is_on | (planes < _PURE * brightest)).all(axis=0) & (brightest > _LEAST_LEVEL)
    hues = np.packbits(is_on[:, is_pure], axis=0)[0] >> 5
    shares = np.bincount(hues, minlength=8)[list(_NOT_TISSUE)] / len(brightest)
    return bool((shares > _LEAST_BAR).sum() >= _LEAST_HUES and shares.sum() > _LEAST_BARS)
