"""The canvas, and the rounds of work that make it true to the layers: composing, painting and checking."""

import math
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from enum import IntEnum

import cv2
import numpy as np

from ..canvas.canvas import Canvas
from ..canvas.raster import Raster
from ..canvas.tiles import TILE, Address
from ..slam.map.atlas import submap_of
from ..steps import at, finished, within
from .checking import SuspectMask, check
from .composition import Composition
from .layers import Layer, Piece
from .renderer import Renderer

_COMPOSED = 0.6  # of the time to compose and paint
_PAINTED = 0.9  # of a round's time; the rest is checking

Composer = Callable[[Sequence[Layer]], Generator[float, None, tuple[Piece, ...]]]


class Owed(IntEnum):
    """Each includes those before it."""

    NOTHING, CHECKING, PAINTING, COMPOSING = range(4)


class Easel:
    """A round paints on a draft, so the canvas stays whole meanwhile. Without a `composer`, it blends all the layers.

    `layers` gives them as they now are. `trims_edge` is false where the canvas must be shown as it is: in a blend, and
    as version 1 saved it.
    """

    def __init__(
        self,
        canvas: Canvas,
        raster: Raster,
        renderer: Renderer,
        layers: Callable[[], Sequence[Layer]],
        composer: Composer | None,
    ) -> None:
        self.canvas, self.raster, self.renderer = canvas, raster, renderer
        self._layers, self._composer = layers, composer
        self.composition, self.owed, self.trims_edge = Composition(), Owed.NOTHING, composer is not None
        self._round: Iterator[float] | None = None

    @property
    def is_working(self) -> bool:
        return self._round is not None

    def owe(self, work: Owed) -> None:
        self.owed = max(self.owed, work)

    def step(self) -> None:
        if self._round is None and self.owed:
            self._round = self.begin_round()
        if self._round is not None and next(self._round, None) is None:
            self._round = None

    def catch_up(self) -> None:
        if self.owed is Owed.COMPOSING:
            self._round = None
        while self._round or self.owed:
            self.step()

    def clear(self) -> None:
        """Empty the canvas, so that it takes no memory beside the next."""
        self.owe(Owed.PAINTING)
        self.canvas.clear()

    def begin_round(self) -> Iterator[float]:
        """In place of any that is under way. It yields the share done, and changes nothing until its last yield."""
        work, self.owed, self._round = self.owed, Owed.NOTHING, None
        return self._make(work)

    def submaps(self) -> dict[int, list[Address]]:
        """Each submap's tiles, the largest submap first."""
        tiles = self._by_submap(self.canvas)
        if len(tiles) < 2:
            return tiles
        self.canvas.backend.sync()
        area = {submap: sum(cv2.countNonZero(self.canvas.tiles[a].weight) for a in tiles[submap]) for submap in tiles}
        return {submap: tiles[submap] for submap in sorted(tiles, key=lambda submap: (-area[submap], submap))}

    def date_canvas(self) -> None:
        """Find the pieces and `last_seen` of a canvas that was saved without them."""
        draft = Canvas(self.canvas.backend, math.inf)
        self.composition = finished(self._paint(draft, Owed.COMPOSING))
        draft.backend.sync()
        for address, tile in self.canvas.tiles.items():
            dated = draft.tiles[address].last_seen if address in draft.tiles else np.array(0)
            # Frames between key frames reached a little beyond them.
            np.copyto(tile.last_seen, np.where(dated < 0, max(dated.max(), 0), dated), where=tile.weight > 0)

    def _make(self, work: Owed) -> Iterator[float]:
        canvas, made = self.canvas, Composition(tuple(self._layers()), self.composition.pieces)
        if work > Owed.CHECKING:
            canvas = self.canvas.blank()
            made = yield from within(0.0, _PAINTED, self._paint(canvas, work))
        marks = yield from at(_PAINTED, self._check(canvas, made.layers))
        yield 1.0
        if canvas is not self.canvas:
            if self._composer is None:
                finished(self._blend(canvas, after=made.layers[-1].frame if made.layers else -1))
            self.canvas.replace({*self.canvas.tiles, *canvas.tiles}, canvas)
            self.trims_edge = self._composer is not None
        self.composition = Composition(made.layers, made.pieces, marks)

    def _paint(self, draft: Canvas, work: Owed) -> Generator[float, None, Composition]:
        layers, pieces = tuple(self._layers()), self.composition.pieces
        if self._composer is None or not layers:
            return Composition((yield from self._blend(draft)))
        if work is Owed.COMPOSING:
            pieces = yield from within(0.0, _COMPOSED, self._composer(layers))
        for count, piece in enumerate(pieces):
            yield _COMPOSED + (1 - _COMPOSED) * count / len(pieces)
            self.renderer.lay(piece, draft, self.raster)
        return Composition(layers, pieces)

    def _blend(self, draft: Canvas, after: int = -1) -> Generator[float, None, tuple[Layer, ...]]:
        layers = tuple(layer for layer in self._layers() if layer.frame > after)
        for count, layer in enumerate(layers):
            yield count / len(layers)
            self.renderer.blend(layer, draft, self.raster, sharp=True)
        return layers

    def _check(self, canvas: Canvas, layers: Sequence[Layer]) -> Generator[None, None, tuple[SuspectMask, ...]]:
        marks = []
        for submap, addresses in self._by_submap(canvas).items():
            if witnesses := [layer for layer in layers if submap_of(layer.mesh.centre) == submap]:
                marks.append((yield from check(canvas, addresses, witnesses, self.raster.resolution)))
        return tuple(marks)

    def _by_submap(self, canvas: Canvas) -> dict[int, list[Address]]:
        tiles, factor = defaultdict(list), self.raster.resolution.factors[0]
        for address in canvas.tiles:
            tiles[submap_of(address[0] * TILE / factor)].append(address)
        return dict(tiles)
