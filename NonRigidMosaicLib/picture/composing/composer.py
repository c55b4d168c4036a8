"""Making one picture of the layers: the newest whole, and then the few older ones that add most to it."""

from collections.abc import Generator
from functools import partial
from statistics import median

import numpy as np

from ...compute.threads import alongside
from ...imaging.cells import cell_radii, in_colour, ramp
from ...model.lookups import piece_of
from ...model.picture import Layer, Piece
from ...model.state import ScanState
from ...preprocessing.lighting import evening_gain
from ..cell_views import CellView, PaintedPiece, cell_view_of, seen_from
from ..outlines import compare
from .brightness import BrightnessDrift, LightMatch, match_light, without_clipping
from .choosing import LayerQueue
from .instruments import with_false_alarms, without_remnants
from .joining import BORDER, join

_JOINED = 0.85  # of the time
_LEAST_SHOWN = 0.0005  # of its view, for a piece to be painted


def compose(state: ScanState) -> Generator[float, None, tuple[Piece, ...]]:
    """The pieces, in the order of painting. It yields the share done after each layer that it tries."""
    layers, overlay = state.picture.layers, state.screen.pattern.overlay
    queue, drift, painted, views = LayerQueue(layers), BrightnessDrift(), list[PaintedPiece](), list[CellView]()
    while (layer := queue.next()) is not None:
        view, shown = alongside(partial(cell_view_of, layer, overlay), partial(seen_from, layer.mesh, painted))
        log_gain, match = _even_gain(layer, state), LightMatch(np.zeros_like(view.rgb), np.zeros_like(view.depth))
        opacity, depth = np.ones_like(view.depth), layer.image.depth
        if (shown.depth > 0).any():
            evened = with_false_alarms(view._replace(rgb=view.rgb * np.exp(log_gain)), layer, shown)
            both = evened, shown, compare(evened, shown)
            (opacity, depth), matched = alongside(partial(join, *both), partial(match_light, *both))
            match = matched if state.settings.painting.even_lighting else match
        queue.note(piece := piece_of(layer, log_gain + match.log_gain, opacity, depth), view.penalty)
        if (np.where(shown.depth > 0, opacity, 1) * (depth > 0)).mean() > _LEAST_SHOWN:
            painted.append(PaintedPiece.of(piece, view))
            views.append(view)
            drift.add(layer, match)
        yield _JOINED * queue.share_done
    pieces = []
    for (piece, *_), view in zip(painted, views, strict=True):
        log_gain = without_clipping(piece.log_gain - drift.seen_from(piece.layer.mesh), view)
        depth = without_remnants(piece, painted) if (piece.opacity == 1).all() else piece.depth
        pieces.append(piece_of(piece.layer, log_gain, piece.opacity, depth))
        yield _JOINED + (1 - _JOINED) * len(pieces) / len(painted)
    return tuple(pieces)


def pasted(layer: Layer, state: ScanState) -> Piece:
    """Over anything, with a soft edge. Instruments are left out, since each frame would leave a stump of them."""
    depth = layer.image.tissue_depth
    return piece_of(layer, _even_gain(layer, state), ramp(depth, -BORDER / 4, BORDER), depth)


def _even_gain(layer: Layer, state: ScanState) -> np.ndarray:
    """To the layers' usual exposure. Undoing its vignetting leaves its mean brightness as it was."""
    radii, is_lit = cell_radii(layer.mesh.grid), layer.image.depth > 0
    if not (state.settings.painting.even_lighting and is_lit.any()):
        return in_colour(np.zeros_like(radii))
    exposure = layer.exposure - median(other.exposure for other in state.picture.layers)
    brightening = -np.log(np.exp(-evening_gain(state.atlas.vignetting, 0.0, radii[is_lit])).mean())
    return in_colour(evening_gain(state.atlas.vignetting, exposure, radii) - brightening)
