"""Which frames become layers, and when the picture is made from them."""

import time
from collections.abc import Collection, Generator, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..canvas.backends import choose_backend
from ..canvas.canvas import Canvas
from ..canvas.multiband import MultibandBackend
from ..canvas.raster import Raster
from ..canvas.tiles import Address
from ..geometry.meshes.mesh import Mesh
from ..imaging.resolution import Resolution
from ..imaging.source_image import SourceImage
from ..preprocessing.fixed_pattern import FixedPattern
from ..preprocessing.penalties import encode, find_penalties
from ..settings import Settings
from ..slam.map.estimates import TrackedFrame
from ..slam.map.key_frames import KeyFrame
from ..slam.mapper import Mapper
from .composing.composer import compose, pasted
from .composition import Composition
from .easel import Easel, Owed
from .keeping import thinned
from .layers import Content, Layer, Piece
from .renderer import Renderer

_VISIBLE_MOVE = 0.6  # working pixels; less is not worth repainting a running blend
_STEP_SECONDS = 0.008  # about what tracking takes meanwhile
_NEW_GROUND = 4.0  # working pixels


class Painter:
    """With `weighted` blending the picture follows from the `layers` alone, so it is only made when it is read.

    While it `is_watched` it is made over and over, a step in each frame, and the frames that come meanwhile are pasted
    on top. The other kinds paint live frames into a running blend, and keep only the key frames as layers.
    """

    def __init__(self, settings: Settings, resolution: Resolution, pattern: FixedPattern, mapper: Mapper) -> None:
        self._settings, self._pattern, self._mapper, painting = settings, pattern, mapper, settings.painting
        backend = MultibandBackend() if painting.blending == "multiband" else choose_backend(painting.backend)
        self.canvas, self.raster = Canvas(backend, painting.memory_limit_mb), Raster(resolution)
        self.renderer = Renderer(settings, pattern, mapper.lighting, mapper.atlas)
        self.is_composed, self.is_watched = painting.blending == "weighted", False
        self._lighting = mapper.lighting if painting.even_lighting else None
        self.layers: list[Layer] = []
        composer = self._compose if self.is_composed else None
        self.easel = Easel(self.canvas, self.raster, self.renderer, lambda: self.layers, composer)
        self._waited = 0
        self._offered: TrackedFrame | None = None
        self._last_taken: Mesh | None = None
        self._pasted: tuple[Composition, int] = self.easel.composition, -1  # over what, and up to which frame
        self._moved: set[int] = set()
        self._reached: set[Address] = set()

    @property
    def is_full(self) -> bool:
        return len(self._reached) > self.canvas.capacity

    @property
    def is_behind(self) -> bool:
        return bool(self._offered or self._moved or self.easel.is_working or self.easel.owed)

    def offer(self, tracked: TrackedFrame) -> None:
        """Take the frame if it is wanted. It is dealt with in the next step, while the next frame is being placed."""
        self._waited += 1
        if self.is_composed:  # any frame tells more of the lighting and the scope's pattern
            self.easel.owe(Owed.COMPOSING)
        if not tracked.clear:
            return
        if self._waited >= self._settings.painting.interval or self._is_far(tracked.estimate.mesh):
            self._waited, self._offered, self._last_taken = 0, tracked, tracked.estimate.mesh
        elif tracked.key is not None and not self.is_composed:
            self._offered = tracked

    def insert(self, key: KeyFrame, source: SourceImage) -> None:
        """A frame that was placed late goes where its time puts it."""
        self.take_in()
        content = Content(source, key.mesh.grid)
        layer = Layer(key.frame, key.mesh, key.sigma, content, key.exposure, key.detail.contrast[0])
        self.layers = sorted([*self.layers, layer], key=lambda each: each.frame)
        self.easel.owe(Owed.COMPOSING)

    def hide(self, mask: np.ndarray, since: int) -> None:
        """A part of the view, in the layers from that frame on."""
        self.take_in()
        self.layers = [layer.without(mask) if layer.frame >= since else layer for layer in self.layers]
        self.easel.owe(Owed.COMPOSING)

    def note_moves(self, keys: Collection[KeyFrame]) -> None:
        self._moved.update(layer.frame for layer in self.layers if self._mapper.trajectory.follows(layer.frame, keys))

    def step(self) -> None:
        """A frame's share of the work."""
        self.take_in()
        if self.is_composed and self.is_watched:
            # By the clock, which is safe since no result depends on how far a round has come.
            deadline = time.perf_counter() + _STEP_SECONDS
            if not self._paste():
                self.easel.step()
            while self.easel.is_working and time.perf_counter() < deadline:
                self.easel.step()
            self._paste()
        elif not self.is_composed and (self.is_watched or self.easel.is_working or self.easel.owed > Owed.CHECKING):
            self.easel.step()

    def take_in(self, paint: bool = True) -> None:
        """Bring the layers up to date. Only a running blend is painted here."""
        self.follow_map()
        tracked, self._offered = self._offered, None
        if tracked is None or (view := tracked.view) is None:
            return
        mesh, penalties = tracked.estimate.mesh, find_penalties(view, self._settings.cleaning)
        penalty = penalties.sparing_pale if self.is_composed else penalties.total
        content = Content(SourceImage(view.rgb, encode(penalty, penalties.visible)), mesh.grid)
        sigma, contrast = tracked.estimate.sigma / mesh.scale, view.detail.contrast[0]
        layer = Layer(tracked.index, mesh, sigma, content, tracked.exposure, contrast)
        self._reached.update(self.raster.tiles_under(mesh))
        self.easel.owe(Owed.COMPOSING if self.is_composed else Owed.CHECKING)
        if self.is_composed:
            self.layers = thinned([*self.layers, layer])
        else:
            self._blend_in(layer, paint and self._waited == 0, is_key=tracked.key is not None)

    def follow_map(self) -> None:
        """Move the layers with their frames."""
        if self._moved:
            self.layers = [self._followed(layer) if layer.frame in self._moved else layer for layer in self.layers]
            self._moved = set()

    def catch_up(self) -> None:
        self.take_in()
        if self.easel.owed is Owed.COMPOSING and not self.is_watched:
            self.easel.clear()
        self.easel.catch_up()

    @property
    def state(self) -> list[object]:
        """Every object that `repaint_all` changes."""
        contents = [layer.content for layer in self.layers]
        return [self, self.canvas, self.easel, *contents, *(content.source for content in contents)]

    def repaint_all(self, last: TrackedFrame, exposures: dict[KeyFrame, float]) -> Iterator[float]:
        """After refining; it yields the share done. `exposures` are the key frames' before they were balanced."""
        self._moved = {layer.frame for layer in self.layers}
        self.follow_map()
        if last.clear and self._adds_ground(last):
            self._offered = last
        self.take_in(paint=False)
        keys = [self._mapper.trajectory.placements[layer.frame].anchors[0][0] for layer in self.layers]
        self.layers = [
            replace(layer, exposure=layer.exposure + key.exposure - exposures.get(key, key.exposure))
            for layer, key in zip(self.layers, keys, strict=True)
        ]
        self.easel.owe(Owed.COMPOSING)
        return self.easel.begin_round()

    def _compose(self, layers: Sequence[Layer]) -> Generator[float, None, tuple[Piece, ...]]:
        return compose(layers, self._lighting, self._pattern.overlay)

    def _paste(self) -> bool:
        """The layers that are newer than the canvas. False if there are none."""
        composition, reached = self._pasted
        if composition is not self.easel.composition:
            composition = self.easel.composition
            reached = max((layer.frame for layer in composition.layers[-1:]), default=-1)
        newer = [layer for layer in self.layers if layer.frame > reached]
        for layer in newer:
            self.renderer.lay(pasted(layer, self.layers, self._lighting), self.canvas, self.raster, sharp=False)
        self._pasted = composition, newer[-1].frame if newer else reached
        return bool(newer)

    def _followed(self, layer: Layer) -> Layer:
        mesh = self._mapper.trajectory.mesh(layer.frame) or layer.mesh
        if self.is_composed or np.abs(mesh.points - layer.mesh.points).mean() > _VISIBLE_MOVE:
            self.easel.owe(Owed.COMPOSING)
        return replace(layer, mesh=mesh)

    def _adds_ground(self, tracked: TrackedFrame) -> bool:
        mesh = tracked.estimate.mesh
        return all(
            layer.frame < tracked.index and abs(mesh.centre - layer.mesh.centre) > _NEW_GROUND * mesh.scale
            for layer in self.layers[-1:]
        )

    def _is_far(self, mesh: Mesh) -> bool:
        """Whether waiting for the next frame that is due could leave a gap."""
        last, distance = self._last_taken, self._settings.loops.key_frame_distance * mesh.scale
        return last is None or (self.is_composed and abs(mesh.centre - last.centre) > distance)

    def _blend_in(self, layer: Layer, paint: bool, is_key: bool) -> None:
        if paint:
            self.renderer.blend(layer, self.canvas, self.raster, weight=1.0)
        if is_key:
            layer.content.compress()
            frames = {key.frame for key in self._mapper.atlas.keys}
            self.layers = [kept for kept in self.layers if kept.frame in frames] + [layer]
