"""Making one picture of the layers: the newest whole, and then the few older ones that add most to it."""

from collections.abc import Callable, Generator, Sequence
from functools import partial
from statistics import median
from typing import Any, TypeVar

import numpy as np

from ...compute.threads import spread
from ...imaging.cells import cell_radii, in_colour, ramp
from ...preprocessing.lighting import Lighting
from ..layers import Layer, Piece
from ..outlines import compare
from ..sights import Sheet, Sight, seen_from, sight_of
from .brightness import Drift, Match, match_light, without_clipping
from .choosing import Choice
from .instruments import with_false_alarms, without_remnants
from .joining import BORDER, join

_JOINED = 0.85  # of the time
_LEAST_SHOWN = 0.0005  # of its view, for a piece to be painted

First = TypeVar("First")
Second = TypeVar("Second")


def compose(
    layers: Sequence[Layer], lighting: Lighting | None, overlay: np.ndarray
) -> Generator[float, None, tuple[Piece, ...]]:
    """The pieces, in the order of painting. It yields the share done after each layer that it tries.

    Without `lighting`, every view keeps its own brightness.
    """
    choice, drift, sheets, views = Choice(layers), Drift(), list[Sheet](), list[Sight]()
    while (layer := choice.next()) is not None:
        view, shown = _at_once(partial(sight_of, layer, overlay), partial(seen_from, layer.mesh, sheets))
        log_gain, match = _even_gain(layer, layers, lighting), Match(np.zeros_like(view.rgb), np.zeros_like(view.depth))
        opacity, depth = np.ones_like(view.depth), layer.content.depth
        if (shown.depth > 0).any():
            evened = with_false_alarms(view._replace(rgb=view.rgb * np.exp(log_gain)), layer, shown)
            both = evened, shown, compare(evened, shown)
            (opacity, depth), matched = _at_once(partial(join, *both), partial(match_light, *both))
            match = match if lighting is None else matched
        choice.note(piece := Piece.of(layer, log_gain + match.log_gain, opacity, depth), view.penalty)
        if (np.where(shown.depth > 0, opacity, 1) * (depth > 0)).mean() > _LEAST_SHOWN:
            sheets.append(Sheet.of(piece, view))
            views.append(view)
            drift.add(layer, match)
        yield _JOINED * choice.share_done
    pieces = []
    for (piece, *_), view in zip(sheets, views, strict=True):
        log_gain = without_clipping(piece.log_gain - drift.seen_from(piece.layer.mesh), view)
        depth = without_remnants(piece, sheets) if (piece.opacity == 1).all() else piece.depth
        pieces.append(Piece.of(piece.layer, log_gain, piece.opacity, depth))
        yield _JOINED + (1 - _JOINED) * len(pieces) / len(sheets)
    return tuple(pieces)


def pasted(layer: Layer, layers: Sequence[Layer], lighting: Lighting | None) -> Piece:
    """Whole, over anything, with a soft edge."""
    depth = layer.content.depth
    return Piece.of(layer, _even_gain(layer, layers, lighting), ramp(depth, -BORDER / 4, BORDER), depth)


def _at_once(first: Callable[[], First], second: Callable[[], Second]) -> tuple[First, Second]:
    results: list[Any] = spread(lambda task: task(), (first, second))
    return results[0], results[1]


def _even_gain(layer: Layer, layers: Sequence[Layer], lighting: Lighting | None) -> np.ndarray:
    """To the layers' usual exposure. Undoing its vignetting leaves its mean brightness as it was."""
    radii, is_lit = cell_radii(layer.mesh.grid), layer.content.depth > 0
    if lighting is None or not is_lit.any():
        return in_colour(np.zeros_like(radii))
    exposure = layer.exposure - median(other.exposure for other in layers)
    brightening = -np.log(np.exp(-lighting.log_gain(0.0, radii[is_lit])).mean())
    return in_colour(lighting.log_gain(exposure, radii) - brightening)
