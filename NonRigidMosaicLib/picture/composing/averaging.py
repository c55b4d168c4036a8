"""Where an older view is averaged with the picture: only where it has its outlines and its very detail."""

import cv2
import numpy as np

from ...imaging.cells import ramp, smooth
from ...preprocessing import penalties
from ..cell_views import CellView
from ..outlines import CONFLICT, Comparison

ENOUGH_VIEWS = 4  # more would take off more detail than noise
_SAME_DETAIL = 0.3, 0.6  # correlations over which two views come to be averaged
_PER_FARTHER = 1.5  # a farther view lacks the finest detail, so it must match the better


def share_of_average(view: CellView, shown: CellView, comparison: Comparison) -> np.ndarray:
    own, theirs = view.detail * comparison.both, shown.detail * comparison.both
    product, first, second = cv2.split(smooth(cv2.merge([own * theirs, own * own, theirs * theirs]), 3))
    handicap = _PER_FARTHER * np.maximum(view.log_scale - shown.log_scale, 0)
    agrees = ramp(product / np.sqrt(np.maximum(first * second, 1e-3)) - handicap, *_SAME_DETAIL)
    agrees *= ramp(comparison.misfit_around, CONFLICT[0], 0) * ramp(comparison.misfit, CONFLICT[1], 0)
    is_as_clear = ramp(view.penalty - shown.penalty, penalties.BLEMISH, 0)
    is_wanted = ramp(shown.views, ENOUGH_VIEWS + 1, ENOUGH_VIEWS - 1)
    return smooth(agrees * is_as_clear * is_wanted / (shown.views + 1), 1)
