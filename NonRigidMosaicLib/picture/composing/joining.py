"""How much of an older view joins the picture so far. It may extend it, fill its blemishes, or steady its noise."""

from typing import NamedTuple

import cv2
import numpy as np

from ...imaging.cells import grown, ramp, smooth
from ...imaging.masks import square
from ...preprocessing import penalties
from ..cell_views import CellView
from ..outlines import CONFLICT, Comparison
from .averaging import share_of_average
from .filling import fillable
from .seams import cut

BORDER = 14.0  # working pixels inside a view's edge, which leave room to blend
_RETREAT = 25.0, 60.0  # and those that the picture may give up for a better seam
_FEATHER = 3.5, 1.8  # cells, between like colours and unlike ones
_LEAST_FEATHER = 0.7
_CLOSER = 0.08, 0.2  # in log scale
_CERTAIN = 50.0
_WORTH_OF_SEAM = 5.0  # the cells that a view must add for each cell along a false seam


class Join(NamedTuple):
    """As in a `Piece`."""

    opacity: np.ndarray
    depth: np.ndarray


def join(view: CellView, shown: CellView, comparison: Comparison) -> Join:
    closer = ramp(shown.log_scale - view.log_scale, *_CLOSER)
    taken = _beyond_seam(view, shown, comparison, closer)
    refused = _not_worth_its_seam(taken, (view.depth > 0) * np.where(shown.depth > 0, closer / 2, 1), comparison)
    filled = fillable(view, shown, comparison)
    depth = np.where(refused, np.minimum(view.depth, shown.depth - BORDER / 2), view.depth)
    opacity = np.maximum(_feathered(taken & ~refused, comparison), smooth(filled.astype(np.float32), _LEAST_FEATHER))
    opacity = np.maximum(opacity, share_of_average(view, shown, comparison))
    return Join(opacity * np.where(depth <= shown.depth, ramp(depth, 1, BORDER), 1), depth)


def _beyond_seam(view: CellView, shown: CellView, comparison: Comparison, closer: np.ndarray) -> np.ndarray:
    """The cells that the view takes. The picture is newer, so it gives up only its margin, or to a closer likeness."""
    around, inward = comparison.misfit_around, shown.depth / min(comparison.closer, 1)
    improves = closer * ramp(around, 2, 0.5) * ramp(view.penalty, penalties.BLEMISH, 0)
    preference = 0.3 * improves - 0.02 - 0.03 * np.sqrt(around)
    preference -= 2 * ramp(inward, *_RETREAT) * (1 - improves)
    preference[(shown.penalty > penalties.OPAQUE) & (comparison.unlike > 0.5)] = -_CERTAIN  # an instrument stays whole
    preference[(inward < BORDER) & (view.depth > shown.depth)] = _CERTAIN
    preference[(view.depth < BORDER) & (view.depth <= shown.depth)] = -_CERTAIN
    return cut(preference, 0.3 + np.sqrt(2 * comparison.misfit + around)) > 0.5


def _not_worth_its_seam(taken: np.ndarray, gain: np.ndarray, comparison: Comparison) -> np.ndarray:
    """Those parts that are better left as a gap, with a margin."""
    seam = cv2.morphologyEx(taken.view(np.uint8), cv2.MORPH_GRADIENT, square(1)) * comparison.both
    count, parts = cv2.connectedComponents(grown(taken & (comparison.both + gain > 0)).view(np.uint8))
    conflict = np.maximum(ramp(comparison.misfit_around, *CONFLICT), comparison.unlike)
    balance = gain * taken - _WORTH_OF_SEAM * seam * conflict
    return grown((np.bincount(parts.ravel(), balance.ravel(), count) <= 0)[parts] & (parts > 0))


def _feathered(taken: np.ndarray, comparison: Comparison) -> np.ndarray:
    """Different things are not faded into one another, which would hide the seam by making up a third."""
    widths = (max(_LEAST_FEATHER, width * min(comparison.closer, 1)) for width in _FEATHER)
    soft, crisp = (smooth(taken.astype(np.float32), width) for width in widths)
    return soft + ramp(smooth(comparison.unlike, 2), 0.1, 0.5) * (crisp - soft)
