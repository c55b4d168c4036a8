"""Keeping the canvas true to the layers when the map moves, a step at a time."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import zip_longest

import numpy as np

from ..canvas.canvas import Canvas
from ..canvas.raster import Raster
from ..canvas.tiles import TILE, Address
from ..compute.threads import alongside
from ..geometry.mesh import Mesh
from ..slam.map.atlas import patch_of
from ..slam.map.trajectory import Trajectory
from .layers import Layer
from .renderer import Renderer
from .stack import Stack, overlap

_VISIBLE_MOVE = 0.6  # working pixels; less is not worth repainting
_SEAM_MOVE = 3.0  # after a larger move, a layer's seams are laid again
_MARGIN = 40.0  # frames that are no longer kept may have painted this far beyond the layers


def patch_at(address: Address, raster: Raster) -> int:
    return patch_of(address[0] * TILE / raster.resolution.factors[0])


class Repainter:
    """`moved` layers have yet to follow their frames, and `unsettled` ones to be laid again."""

    def __init__(
        self, stack: Stack, renderer: Renderer, canvas: Canvas, raster: Raster, trajectory: Trajectory
    ) -> None:
        self._stack, self._renderer, self._canvas, self._raster = stack, renderer, canvas, raster
        self._trajectory = trajectory
        self.moved: set[Layer] = set()
        self.unsettled: set[Layer] = set()
        self._painted_at: dict[Layer, Mesh] = {}  # for layers that have moved too little to be repainted
        self._owed: set[Address] = set()
        self._round: Iterator[Layer] | None = None

    @property
    def is_behind(self) -> bool:
        return bool(self.moved or self.unsettled or self._owed or self._round)

    def follow_map(self) -> None:
        """Move the layers with their frames, and note what must be painted again."""
        if not self.moved:
            return
        before = {layer: self._painted_at.get(layer, layer.mesh) for layer in self._stack.layers}
        for layer in self.moved:
            layer.mesh = self._trajectory.mesh(layer.frame) or layer.mesh
        self.moved, self._painted_at = set(), {}
        shifted: list[Mesh] = []
        for layer, mesh in before.items():
            move = 0.0 if layer.mesh is mesh else np.abs(layer.mesh.points - mesh.points).mean()
            if move > _VISIBLE_MOVE:
                self._owed.update(self._tiles_around(mesh), self._tiles_around(layer.mesh))
            elif move:
                self._painted_at[layer] = mesh
            if move > _SEAM_MOVE * layer.mesh.scale:
                shifted.append(layer.mesh)
            if layer.claim is not None and any(overlap(layer.mesh, other) for other in reversed(shifted)):
                self.unsettled.add(layer)
        if shifted:  # a patch may have joined another
            patches = {patch_of(layer.mesh.centre) for layer in before}
            self._canvas.erase([tile for tile in self._canvas.tiles if patch_at(tile, self._raster) not in patches])

    def admit(self, layer: Layer) -> None:
        """A layer has been put in among the others. Those over it must be laid again."""
        self._owed.update(self._tiles_around(layer.mesh))
        later = self._stack.layers[self._stack.position(layer.frame + 1) :]
        self.unsettled.update(other for other in later if other.claim is not None and overlap(other.mesh, layer.mesh))

    def owe_everything(self) -> None:
        self._owed.update(self._canvas.tiles, *(self._tiles_around(layer.mesh) for layer in self._stack.layers))

    def step(self, sharp: bool) -> None:
        if self._round is None and (self._owed or self.unsettled):
            self._round = self._repaint(sharp)
        if self._round is not None and next(self._round, None) is None:
            self._round = None

    def repaint_all(self) -> Iterator[float]:
        """Lay and paint every layer afresh, and yield the share done. The canvas changes after the last yield."""
        self.owe_everything()
        owed, self._owed, self.unsettled, self._round = self._owed, set(), set(), None
        layers, draft = self._stack.layers, self._canvas.blank()

        def lay(layer: Layer | None) -> None:
            if layer is not None and layer.claim is not None:
                self._stack.claim_again(layer)

        lay(next(iter(layers), None))
        for count, (layer, following) in enumerate(zip_longest(layers, layers[1:]), 1):
            alongside(partial(self._renderer.paint, layer, draft, self._raster, sharp=True), partial(lay, following))
            yield count / len(layers)
        self._canvas.replace(owed, draft)

    def date_canvas(self) -> None:
        """Work out `last_seen` from the layers, for a canvas that was saved without it."""
        draft = Canvas(self._canvas.backend, math.inf)
        for layer in self._stack.layers:
            self._renderer.paint(layer, draft, self._raster, self._canvas.tiles)
        draft.backend.sync()
        for address, tile in self._canvas.tiles.items():
            dated = draft.tiles[address].last_seen if address in draft.tiles else np.array(0)
            # Frames between key frames reached a little beyond them.
            np.copyto(tile.last_seen, np.where(dated < 0, max(dated.max(), 0), dated), where=tile.weight > 0)

    def _repaint(self, sharp: bool) -> Iterator[Layer]:
        """One layer a step, on tiles of its own, so that the canvas stays whole and live meanwhile."""
        owed, self._owed, unsettled = self._owed, set(), set(self.unsettled)
        for layer in self._in_order():
            if layer in unsettled:
                self.unsettled.discard(layer)
                self._stack.claim_again(layer)
                owed.update(self._tiles_around(layer.mesh))
                yield layer
        self.unsettled.intersection_update(self._stack.layers)
        draft = self._canvas.blank()
        for layer in self._in_order():
            if not owed.isdisjoint(self._tiles_around(layer.mesh)):
                self._renderer.paint(layer, draft, self._raster, owed, sharp=sharp)
                yield layer
        self._canvas.replace(owed, draft)

    def _in_order(self) -> Iterable[Layer]:
        """The layers, allowing for those laid or retired meanwhile."""
        reached = -1
        while (position := self._stack.position(reached + 1)) < len(layers := self._stack.layers):
            reached = layers[position].frame
            yield layers[position]

    def _tiles_around(self, mesh: Mesh) -> list[Address]:
        corners = np.reshape(mesh.bounds, (2, 2)) + _MARGIN * mesh.scale * np.array([[-1], [1]])
        resolution = self._raster.resolution
        tiles = (corners * resolution.factors + resolution.window[:2]) // TILE
        (left, top), (right, bottom) = tiles.astype(int).tolist()
        return [(column, row) for column in range(left, right + 1) for row in range(top, bottom + 1)]
