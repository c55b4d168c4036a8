"""Whether the tissue changed between two layers."""

import numpy as np

from ..geometry.meshes.mesh import overlap
from ..model.lookups import piece_of
from ..model.picture import Layer
from ..preprocessing import penalties
from .cell_views import CellView, PaintedPiece, cell_view_of, seen_from
from .outlines import CONFLICT, compare

_NO_OVERLAY = np.zeros((1, 1), np.uint8)


def changed_share(first: Layer, second: Layer, with_instruments: bool = False) -> float:
    """Of the clear tissue that both show, where their outlines contradict one another.

    `with_instruments`, one that has moved counts too, as does another colour, such as a dye's.
    """
    if not overlap(first.mesh, second.mesh):
        return 0.0
    near, far = sorted((first, second), key=lambda layer: layer.mesh.scale)
    view, other = (_view_of(layer, with_instruments) for layer in (near, far))
    whole = piece_of(far, np.zeros_like(other.rgb), np.ones_like(other.depth), other.depth)
    comparison = compare(view, shown := seen_from(near.mesh, [PaintedPiece.of(whole, other)]))
    penalty, differs = np.maximum(view.penalty, shown.penalty), comparison.misfit_around > CONFLICT[1]
    counts = penalty < penalties.BLEMISH
    if with_instruments:
        counts, differs = counts | (penalty > penalties.OPAQUE), differs | (comparison.unlike > 0.5)
    return float((comparison.both * counts * differs).sum() / max((comparison.both * counts).sum(), 1))


def _view_of(layer: Layer, with_instruments: bool) -> CellView:
    view = cell_view_of(layer, _NO_OVERLAY)
    return view._replace(depth=layer.image.depth) if with_instruments else view
