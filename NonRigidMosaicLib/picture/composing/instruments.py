"""Leaving an instrument out whole, and not leaving out what only looked like one."""

from collections.abc import Sequence

import cv2
import numpy as np

from ...imaging.cells import CELL, means_by_part
from ...imaging.masks import square
from ...model.picture import Layer, Piece
from ...preprocessing import penalties
from ..cell_views import CellView, PaintedPiece, seen_from
from ..outlines import CONFLICT, compare

_LEAST_COMPARED, _LEAST_ALIKE = 0.15, 0.9  # shares of a supposed instrument, and of that part of it


def with_false_alarms(view: CellView, layer: Layer, shown: CellView) -> CellView:
    """Grey tissue is often taken for an instrument. What the picture has in the same place already is no intruder."""
    depth = layer.image.depth
    is_supposed = (depth > 0) & (view.depth < 0)
    if not (is_supposed & (shown.depth > 0)).any():
        return view
    comparison = compare(view._replace(depth=depth), shown)
    is_alike = (comparison.misfit_around < CONFLICT[0]) & (comparison.unlike == 0)
    stays = means_by_part(comparison.both, is_supposed, is_supposed) > _LEAST_COMPARED
    stays &= means_by_part(is_alike, is_supposed, is_supposed & (comparison.both > 0)) > _LEAST_ALIKE
    if not (is_supposed & stays).any():
        return view
    from_intruders = cv2.distanceTransform((stays | ~is_supposed).view(np.uint8), cv2.DIST_L2, 3)
    return view._replace(depth=np.minimum(depth, CELL * (np.minimum(from_intruders, len(depth)) - 0.5)))


def without_remnants(whole: Piece, painted: Sequence[PaintedPiece]) -> np.ndarray:
    """The depth of a piece that was painted whole, less any instrument that has since been mostly painted over."""
    tissue_depth = whole.layer.image.tissue_depth
    if not (is_instrument := (whole.depth > 0) & (tissue_depth < 0)).any():
        return whole.depth
    is_left = seen_from(whole.layer.mesh, painted).penalty > penalties.BLEMISH
    is_gone = is_instrument & (means_by_part(is_left, is_instrument, is_instrument) < 0.5)
    return np.where(cv2.dilate(is_gone.view(np.uint8), square(2)) > 0, tissue_depth, whole.depth)
