"""Which glare and instruments an older view may paint over: only those that it matches all around."""

import numpy as np

from ...imaging.cells import grown, in_grey, local_mean, means_by_part
from ...preprocessing import penalties
from ..cell_views import CellView
from ..outlines import Comparison

_RING_ERROR, _MOST_EXPOSURE, _DIFFERENT = 0.08, 0.25, 0.18  # in log brightness
_GLARE_LASTS = 75  # frames; what stays white for longer may be a clip or gauze, and must not be painted out
_SAME_SCENE = 0.04  # the share of the tissue that may be different
_RECOGNISED, _SEEN_PAST = 0.25, 0.55  # shares of an instrument; what is left of it is cut out afterwards


def fillable(view: CellView, shown: CellView, comparison: Comparison) -> np.ndarray:
    is_clear = (comparison.both > 0) & (np.maximum(shown.penalty, view.penalty) < penalties.BLEMISH)
    exposure = local_mean(comparison.ratio, is_clear.astype(np.float32), 6).clip(-_MOST_EXPOSURE, _MOST_EXPOSURE)
    squared_error = in_grey((comparison.ratio - exposure) ** 2) * comparison.both

    def is_matched_around(region: np.ndarray) -> np.ndarray:
        return region & (means_by_part(squared_error, region, is_clear & ~region) < _RING_ERROR**2)

    # An instrument reaches as far as the two differ, since its tip and jaws are often not recognised.
    blemishes, is_different = grown(shown.penalty > penalties.BLEMISH), squared_error > _DIFFERENT**2
    things = blemishes | grown(is_different)
    recognised = means_by_part(shown.penalty > penalties.OPAQUE, things, things)

    is_clearer = (view.depth > 0) & (view.penalty < shown.penalty - penalties.BLEMISH / 4)
    is_glare = (recognised < _RECOGNISED / 4) & (shown.frame - view.frame < _GLARE_LASTS)
    filled = is_matched_around(blemishes) & is_glare & is_clearer
    if (is_different & is_clear).sum() < _SAME_SCENE * is_clear.sum():
        seen_past = means_by_part((view.depth > 0) & (view.penalty < penalties.BLEMISH / 2), things, blemishes)
        filled |= is_matched_around(things) & (recognised > _RECOGNISED) & (seen_past > _SEEN_PAST)
    return filled
