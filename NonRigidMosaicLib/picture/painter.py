"""What goes onto the canvas: live frames as they come, and the layers again wherever the map has moved."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

import cv2
import numpy as np

from ..canvas.backends import choose_backend
from ..canvas.canvas import Canvas
from ..canvas.multiband import MultibandBackend
from ..canvas.strokes import Raster
from ..canvas.tiles import TILE, Address
from ..geometry.mesh import Mesh
from ..imaging.doubt import encode, find_doubts
from ..imaging.fixed_pattern import FixedPattern
from ..imaging.resolution import Resolution
from ..imaging.source_image import SourceImage
from ..settings import Settings
from ..slam.atlas import patch_of
from ..slam.fix import Placed
from ..slam.key_frames import KeyFrame
from ..slam.mapper import Mapper
from .brush import Brush
from .layers import Layer
from .stack import Newcomer, Stack, overlap

_VISIBLE_MOVE = 0.6  # working pixels; less is not worth repainting
_SEAM_MOVE = 3.0  # after a larger move, a layer's seams are laid again
_MARGIN = 40.0  # frames that are no longer kept may have painted this far beyond the layers


class Painter:
    """With `weighted` blending, every frame that is painted becomes a layer of the stack. The other kinds paint live
    frames into a running blend, and keep only the key frames as layers."""

    def __init__(self, settings: Settings, resolution: Resolution, pattern: FixedPattern, mapper: Mapper) -> None:
        self._settings, self._trajectory, self._atlas = settings.painting, mapper.trajectory, mapper.atlas
        self._cleaning, self._key_distance = settings.cleaning, settings.loops.key_frame_distance
        multiband = self._settings.blending == "multiband"
        backend = MultibandBackend() if multiband else choose_backend(self._settings.backend)
        self.canvas, self.raster = Canvas(backend, self._settings.memory_limit_mb), Raster(resolution)
        self.stack = Stack(settings, resolution, pattern, mapper.lighting)
        self.brush = Brush(settings, pattern, mapper.lighting, mapper.atlas)
        self.is_layered = self.trims_edge = self._settings.blending == "weighted"
        self.is_full = False
        # Large video has little detail at the scale of its pixels, and no time for cubic sampling.
        self._sharp = self.is_layered and resolution.factors[0] < 2
        self._waited = 0
        self._last_taken: Mesh | None = None
        self._offered: Placed | None = None
        self._prepared: Newcomer | None = None
        self._moved: set[KeyFrame] = set()
        self._painted_at: dict[int, Mesh] = {}  # by frame, for layers that have moved too little to be repainted
        self._owed: set[Address] = set()
        self.unsettled: set[Layer] = set()
        self._repainting: Iterator[float] | None = None

    def offer(self, placed: Placed) -> None:
        """Take the frame if it is wanted. It is dealt with in the next `step`, while the next frame is being placed."""
        self._waited += 1
        if not placed.clear:
            return
        if self._waited >= self._settings.interval or self._is_far(placed):
            self._waited, self._offered, self._last_taken = 0, placed, placed.fix.mesh
        elif placed.key is not None and not self.is_layered:
            self._offered = placed

    @property
    def is_behind(self) -> bool:
        return bool(self._offered or self._prepared or self._moved or self._owed or self.unsettled or self._repainting)

    def step(self) -> None:
        """A frame's share of the work: one frame prepares a layer, the next paints it, and a third tidies up."""
        self._follow_map()
        is_idle = not (self._offered or self._prepared)
        self._paint_prepared()
        self._prepare_offered()
        if is_idle or self._settings.interval < 3:
            self.stack.review()
            self.stack.review()
            self._repaint_one()

    def take_in(self) -> None:
        """Bring the layers up to date, though not yet all of the canvas."""
        self._follow_map()
        while self._offered or self._prepared:
            self._paint_prepared()
            self._prepare_offered()

    def catch_up(self) -> None:
        self.take_in()
        while self.is_behind:
            self._repaint_one()

    def note_moves(self, keys: Iterable[KeyFrame]) -> None:
        self._moved.update(keys)

    def owe_everything(self) -> None:
        self._owed.update(self.canvas.tiles, *(self._tiles_around(layer.mesh) for layer in self.stack.layers))

    def date_canvas(self) -> None:
        """Work out `last_seen` from the layers, for a canvas that was saved without it."""
        draft = Canvas(self.canvas.backend, math.inf)
        for layer in self.stack.layers:
            self.brush.paint(layer, draft, self.raster, self.canvas.tiles)
        draft.backend.sync()
        for address, tile in self.canvas.tiles.items():
            dated = draft.tiles[address].last_seen if address in draft.tiles else np.array(0)
            # Frames between key frames reached a little beyond them.
            np.copyto(tile.last_seen, np.where(dated < 0, max(dated.max(), 0), dated), where=tile.weight > 0)

    @property
    def state(self) -> list[object]:
        """Every object that `repaint_all` changes."""
        return [self, self.canvas, self.stack, *self.stack.layers, *(layer.source for layer in self.stack.layers)]

    def repaint_all(self, last: Placed, exposures: dict[KeyFrame, float]) -> Iterator[float]:
        """Lay and paint every layer afresh, and yield the share done. The canvas changes after the last yield.

        `exposures` are the key frames' before they were balanced.
        """
        self._moved.update(self._atlas.keys)
        self._follow_map()
        if last.clear and self.stack.position(last.index) == len(self.stack.layers):
            self._offered = last
            self._prepare_offered(paint=False)
            self._paint_prepared(paint=False)
        for layer in self.stack.layers:
            key, _ = self._trajectory.placements[layer.frame].anchors[0]
            layer.exposure += key.exposure - exposures.get(key, key.exposure)
        self.owe_everything()
        self.unsettled = set(self.stack.layers) if self.is_layered else set()
        self._repainting, self.trims_edge = None, self.is_layered
        return self._repaint(sharp=True)

    def patches(self) -> dict[int, list[Address]]:
        """Each patch's tiles, the largest patch first."""
        tiles = defaultdict(list)
        for address in self.canvas.tiles:
            tiles[self._patch_at(address)].append(address)
        if len(tiles) < 2:
            return dict(tiles)
        self.canvas.backend.sync()
        area = {patch: sum(cv2.countNonZero(self.canvas.tiles[a].weight) for a in tiles[patch]) for patch in tiles}
        return {patch: tiles[patch] for patch in sorted(tiles, key=lambda patch: (-area[patch], patch))}

    def _is_far(self, placed: Placed) -> bool:
        """Whether waiting for the next frame that is due could leave a gap."""
        mesh, last = placed.fix.mesh, self._last_taken
        return last is None or (self.is_layered and abs(mesh.centre - last.centre) > self._key_distance * mesh.scale)

    def _prepare_offered(self, paint: bool = True) -> None:
        placed, self._offered = self._offered, None
        if placed is None or placed.view is None:
            return
        view, mesh, is_kept = placed.view, placed.fix.mesh, self.is_layered or placed.key is not None
        doubts = find_doubts(view, self._cleaning)
        source = SourceImage(view.rgb.copy() if is_kept else view.rgb, encode(doubts.total, doubts.visible))
        layer = Layer(
            placed.index, mesh, placed.fix.sigma / mesh.scale, source, placed.exposure, view.detail.contrast[0]
        )
        if self.is_layered:
            self._prepared = self.stack.prepare(layer, view, doubts)
            return
        if paint and self._waited == 0:  # else it is a key frame that is only kept
            self.is_full = not self.brush.paint(layer, self.canvas, self.raster, weight=1.0)
        if is_kept:
            source.compress()
            frames = {key.frame for key in self._atlas.keys}
            self.stack.layers = [kept for kept in self.stack.layers if kept.frame in frames] + [layer]

    def _paint_prepared(self, paint: bool = True) -> None:
        newcomer, self._prepared = self._prepared, None
        if newcomer is not None:
            self.stack.lay(newcomer)
            self.trims_edge = True
            self.is_full = paint and not self.brush.paint(newcomer.layer, self.canvas, self.raster, sharp=self._sharp)

    def _follow_map(self) -> None:
        """Move the layers with their frames, and note what must be painted again."""
        if not self._moved:
            return
        moved, self._moved, painted_at = self._moved, set(), {}
        shifted: list[Mesh] = []
        if self._prepared is not None:
            self._prepared.layer.mesh = self._trajectory.mesh(self._prepared.layer.frame) or self._prepared.layer.mesh
        for layer in self.stack.layers:
            before = self._painted_at.get(layer.frame, layer.mesh)
            if self._trajectory.follows(layer.frame, moved):
                layer.mesh = self._trajectory.mesh(layer.frame) or layer.mesh
            move = 0.0 if layer.mesh is before else np.abs(layer.mesh.points - before.points).mean()
            if move > _VISIBLE_MOVE:
                self._owed.update(self._tiles_around(before), self._tiles_around(layer.mesh))
            elif move:
                painted_at[layer.frame] = before
            if move > _SEAM_MOVE * layer.mesh.scale:
                shifted.append(layer.mesh)
                self.unsettled.update([layer] * self.is_layered)
            elif self.is_layered and any(overlap(layer.mesh, beneath) for beneath in reversed(shifted)):
                self.unsettled.add(layer)
        self._painted_at = painted_at
        if shifted:  # a patch may have joined another
            patches = {patch_of(layer.mesh.centre) for layer in self.stack.layers}
            self.canvas.erase([address for address in self.canvas.tiles if self._patch_at(address) not in patches])

    def _repaint_one(self) -> None:
        if self._repainting is None and (self._owed or self.unsettled):
            self._repainting = self._repaint(self._sharp)
        if self._repainting is not None and next(self._repainting, None) is None:
            self._repainting = None

    def _repaint(self, sharp: bool) -> Iterator[float]:
        """One layer a step, on tiles of its own, so that the canvas stays whole and live meanwhile."""
        owed, self._owed, unsettled = self._owed, set(), set(self.unsettled)
        draft, total = Canvas(self.canvas.backend, self._settings.memory_limit_mb), len(self.stack.layers)
        for layer in self._in_order():
            if layer in unsettled:
                self.unsettled.discard(layer)
                self.stack.claim_again(layer)
                owed.update(self._tiles_around(layer.mesh))
                yield 0.5 * (self.stack.position(layer.frame) + 1) / total
        self.unsettled.intersection_update(self.stack.layers)
        for layer in self._in_order():
            if not owed.isdisjoint(self._tiles_around(layer.mesh)):
                self.brush.paint(layer, draft, self.raster, owed, sharp=sharp)
                yield 0.5 + 0.5 * (self.stack.position(layer.frame) + 1) / total
        self.canvas.replace(owed, draft)

    def _in_order(self) -> Iterator[Layer]:
        """The layers, allowing for those laid or retired meanwhile."""
        reached = -1
        while (position := self.stack.position(reached + 1)) < len(self.stack.layers):
            reached = self.stack.layers[position].frame
            yield self.stack.layers[position]

    def _patch_at(self, address: Address) -> int:
        return patch_of(address[0] * TILE / self.raster.resolution.factors[0])

    def _tiles_around(self, mesh: Mesh) -> list[Address]:
        corners = np.reshape(mesh.bounds, (2, 2)) + _MARGIN * mesh.scale * np.array([[-1], [1]])
        (left, top), (right, bottom) = (corners * self.raster.resolution.factors // TILE).astype(int).tolist()
        return [(column, row) for column in range(left, right + 1) for row in range(top, bottom + 1)]
