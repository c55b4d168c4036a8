"""Which live frames are painted, and when."""

from collections import defaultdict
from collections.abc import Collection, Iterator

import cv2

from ..canvas.backends import choose_backend
from ..canvas.canvas import Canvas
from ..canvas.multiband import MultibandBackend
from ..canvas.raster import Raster
from ..canvas.tiles import Address
from ..geometry.mesh import Mesh
from ..imaging.fixed_pattern import FixedPattern
from ..imaging.penalties import encode, find_penalties
from ..imaging.resolution import Resolution
from ..imaging.source_image import SourceImage
from ..settings import Settings
from ..slam.map.estimates import TrackedFrame
from ..slam.map.key_frames import KeyFrame
from ..slam.mapper import Mapper
from .layers import Layer
from .renderer import Renderer
from .repainter import Repainter, patch_at
from .stack import Newcomer, Stack

_MOST_BUSY_STEPS = 2  # in a row without repainting
_NEW_GROUND = _STILL = 4.0  # working pixels


class Painter:
    """With `weighted` blending, every frame that is painted is laid on the stack. The other kinds paint live frames
    into a running blend, and keep only the key frames as layers.

    `trims_edge` is false where the canvas must be shown as it is: in those kinds, and as version 1 saved it.
    """

    def __init__(self, settings: Settings, resolution: Resolution, pattern: FixedPattern, mapper: Mapper) -> None:
        self._settings, self._trajectory, self._atlas = settings, mapper.trajectory, mapper.atlas
        painting = settings.painting
        backend = MultibandBackend() if painting.blending == "multiband" else choose_backend(painting.backend)
        self.canvas, self.raster = Canvas(backend, painting.memory_limit_mb), Raster(resolution)
        self.stack = Stack(settings, resolution, pattern, mapper.lighting)
        self.renderer = Renderer(settings, pattern, mapper.lighting, mapper.atlas)
        self.repainter = Repainter(self.stack, self.renderer, self.canvas, self.raster, mapper.trajectory)
        self.is_layered = self.trims_edge = painting.blending == "weighted"
        self.is_full = False
        # Large video has little detail at the scale of its pixels, and no time for cubic sampling.
        self._sharp = self.is_layered and resolution.factors[0] < 2
        self._waited = self._busy_steps = 0
        self._last_taken: Mesh | None = None
        self._offered: TrackedFrame | None = None
        self._prepared: Newcomer | None = None

    def offer(self, tracked: TrackedFrame) -> None:
        """Take the frame if it is wanted. It is dealt with in the next steps, while later frames are being placed."""
        self._waited += 1
        if not tracked.clear:
            return
        if self._waited >= self._interval(tracked.estimate.mesh) or self._is_far(tracked.estimate.mesh):
            self._waited, self._offered, self._last_taken = 0, tracked, tracked.estimate.mesh
        elif tracked.key is not None and not self.is_layered:
            self._offered = tracked

    def insert(self, key: KeyFrame, source: SourceImage) -> None:
        """A frame that was placed late goes where its time puts it, under those that were seen after it."""
        layer = Layer(key.frame, key.mesh, key.sigma, source, key.exposure, key.detail.contrast[0])
        self.take_in()
        self.stack.insert(layer)
        if self.is_layered:
            self.stack.claim_again(layer)
        self.repainter.admit(layer)

    @property
    def is_behind(self) -> bool:
        return bool(self._offered or self._prepared or self.repainter.is_behind)

    def step(self) -> None:
        """A frame's share of the work: one frame prepares a layer, the next paints it, and a third tidies up.

        Repainting fills the first, which is the lightest, and any that are left over.
        """
        self.repainter.follow_map()
        is_laying = self._prepared is not None
        self._advance(paint=True)
        is_busy = is_laying or self.stack.tidy()
        self._busy_steps = self._busy_steps + 1 if is_busy and self._busy_steps < _MOST_BUSY_STEPS else 0
        if not self._busy_steps:
            self.repainter.step(self._sharp)

    def take_in(self, paint: bool = True) -> None:
        """Bring the layers up to date, though not yet all of the canvas."""
        self.repainter.follow_map()
        while self._offered or self._prepared:
            self._advance(paint)

    def catch_up(self) -> None:
        self.take_in()
        while self.repainter.is_behind:
            self.repainter.step(self._sharp)

    def note_moves(self, keys: Collection[KeyFrame]) -> None:
        layers = [*self.stack.layers, *([self._prepared.layer] if self._prepared else [])]
        self.repainter.moved.update(layer for layer in layers if self._trajectory.follows(layer.frame, keys))

    def clear(self) -> None:
        """Empty the canvas, which is then owed."""
        self.repainter.owe_everything()
        self.canvas.clear()

    @property
    def state(self) -> list[object]:
        """Every object that `repaint_all` changes."""
        layers = self.stack.layers
        return [self, self.canvas, self.repainter, self.stack, *layers, *(layer.source for layer in layers)]

    def repaint_all(self, last: TrackedFrame, exposures: dict[KeyFrame, float]) -> Iterator[float]:
        """After refining, as `Repainter.repaint_all`. `exposures` are the key frames' before they were balanced."""
        self.repainter.moved.update(self.stack.layers)
        self.repainter.follow_map()
        if last.clear and self._adds_to_stack(last):
            self._offered = last
        self.take_in(paint=False)
        for layer in self.stack.layers:
            key, _ = self._trajectory.placements[layer.frame].anchors[0]
            layer.exposure += key.exposure - exposures.get(key, key.exposure)
        self.trims_edge = self.is_layered
        return self.repainter.repaint_all()

    def patches(self) -> dict[int, list[Address]]:
        """Each patch's tiles, the largest patch first."""
        tiles, columns = defaultdict(list), {column for column, _ in self.canvas.tiles}
        patch_in = {column: patch_at((column, 0), self.raster) for column in columns}
        for address in self.canvas.tiles:
            tiles[patch_in[address[0]]].append(address)
        if len(tiles) < 2:
            return dict(tiles)
        self.canvas.backend.sync()
        area = {patch: sum(cv2.countNonZero(self.canvas.tiles[a].weight) for a in tiles[patch]) for patch in tiles}
        return {patch: tiles[patch] for patch in sorted(tiles, key=lambda patch: (-area[patch], patch))}

    def _adds_to_stack(self, tracked: TrackedFrame) -> bool:
        mesh, newest = tracked.estimate.mesh, self.stack.layers[-1:]
        return all(
            layer.frame < tracked.index and abs(mesh.centre - layer.mesh.centre) > _NEW_GROUND * mesh.scale
            for layer in newest
        )

    def _interval(self, mesh: Mesh) -> int:
        """Doubled while a still view only agrees with the picture, unless every frame is asked for."""
        interval, last = self._settings.painting.interval, self._last_taken
        is_still = last is not None and abs(mesh.points - last.points).mean() < _STILL * mesh.scale
        return 2 * interval if is_still and self.stack.is_calm and interval > 1 else interval

    def _is_far(self, mesh: Mesh) -> bool:
        """Whether waiting for the next frame that is due could leave a gap."""
        last, distance = self._last_taken, self._settings.loops.key_frame_distance * mesh.scale
        return last is None or (self.is_layered and abs(mesh.centre - last.centre) > distance)

    def _advance(self, paint: bool) -> None:
        """Lay the frame that was prepared, and prepare the one that was offered."""
        newcomer, tracked, self._prepared, self._offered = self._prepared, self._offered, None, None
        if newcomer is not None:
            self.stack.lay(newcomer)
            self.trims_edge = True
            if paint:
                self.is_full = not self.renderer.paint(newcomer.layer, self.canvas, self.raster, sharp=self._sharp)
        if tracked is None or (view := tracked.view) is None:
            return
        mesh, pixel_penalties = tracked.estimate.mesh, find_penalties(view, self._settings.cleaning)
        source = SourceImage(view.rgb, encode(pixel_penalties.total, pixel_penalties.visible))
        sigma, contrast = tracked.estimate.sigma / mesh.scale, view.detail.contrast[0]
        layer = Layer(tracked.index, mesh, sigma, source, tracked.exposure, contrast)
        if self.is_layered:
            self._prepared = self.stack.prepare(layer, view, pixel_penalties)
        else:
            self._blend_in(layer, paint and self._waited == 0, is_key=tracked.key is not None)

    def _blend_in(self, layer: Layer, paint: bool, is_key: bool) -> None:
        if paint:
            self.is_full = not self.renderer.paint(layer, self.canvas, self.raster, weight=1.0)
        if is_key:
            layer.source.compress()
            frames = {key.frame for key in self._atlas.keys}
            self.stack.layers = [kept for kept in self.stack.layers if kept.frame in frames] + [layer]
