"""One round of making the picture: composing, painting on a draft, and checking. It changes nothing."""

from collections import defaultdict
from collections.abc import Callable, Generator
from dataclasses import replace

import cv2

from ..canvas.canvas import Canvas
from ..canvas.raster import Raster
from ..canvas.tiles import TILE, Address
from ..imaging.resolution import Resolution
from ..model.lookups import mosaic_resolution, submap_of
from ..model.picture import Composition, Pending
from ..model.state import ScanState
from ..steps import at, within
from .checking import check
from .composing.composer import compose
from .layers import is_composed
from .rendering import blend, lay

_COMPOSED = 0.6  # of the time to compose and paint
_PAINTED = 0.9  # of a round's time; the rest is checking

Round = Generator[float, None, tuple[Composition, Canvas]]


def make_picture(work: Pending, latest: Callable[[], ScanState], canvas: Canvas) -> Round:
    """It yields the share done, and gives a draft or, if checking is all the `work`, the canvas itself.

    It is of the layers as they are when it begins. Each is painted by the `latest` that is known of the scope.
    """
    picture, resolution = latest().picture, mosaic_resolution(latest())
    made, suspect = replace(picture.composition, layers=picture.layers), []
    if work > Pending.CHECKING:
        made = yield from within(0.0, _PAINTED, paint_draft(work, latest, canvas := canvas.blank()))
    for submap, addresses in _by_submap(canvas, resolution).items():
        if layers := [layer for layer in made.layers if submap_of(layer.mesh.centre) == submap]:
            suspect.append((yield from at(_PAINTED, check(canvas, addresses, layers, resolution, not made.pieces))))
    yield 1.0
    return replace(made, suspect=tuple(suspect)), canvas


def paint_draft(work: Pending, latest: Callable[[], ScanState], draft: Canvas) -> Generator[float, None, Composition]:
    state = latest()
    layers, pieces, raster = state.picture.layers, state.picture.composition.pieces, Raster(mosaic_resolution(state))
    if not (is_composed(state) and layers):
        for count, layer in enumerate(layers):
            yield count / len(layers)
            blend(latest(), layer, draft, raster, sharp=True)
        return Composition(layers, trims_edge=is_composed(state))
    if work is Pending.COMPOSING:
        pieces = yield from within(0.0, _COMPOSED, compose(state))
    for count, piece in enumerate(pieces):
        yield _COMPOSED + (1 - _COMPOSED) * count / len(pieces)
        lay(latest(), piece, draft, raster)
    return Composition(layers, pieces, trims_edge=True)


def tiles_by_submap(canvas: Canvas, resolution: Resolution) -> dict[int, list[Address]]:
    """The largest submap first."""
    tiles = _by_submap(canvas, resolution)
    if len(tiles) < 2:
        return tiles
    canvas.backend.sync()
    area = {submap: sum(cv2.countNonZero(canvas.tiles[each].weight) for each in tiles[submap]) for submap in tiles}
    return {submap: tiles[submap] for submap in sorted(tiles, key=lambda submap: (-area[submap], submap))}


def _by_submap(canvas: Canvas, resolution: Resolution) -> dict[int, list[Address]]:
    tiles = defaultdict(list)
    for address in canvas.tiles:
        tiles[submap_of(address[0] * TILE / resolution.factors[0])].append(address)
    return dict(tiles)
