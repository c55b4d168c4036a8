"""One scan, as the rest of the package knows it. `Mosaicker` is its public face."""

import math
import operator
from collections.abc import Callable
from dataclasses import replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from .canvas.canvas import blank_mosaic
from .canvas.tiles import TILE, Box
from .engine import Engine
from .errors import InputError
from .geometry.cameras.optics import Optics
from .geometry.meshes.mesh import Mesh
from .geometry.points import as_complex, as_xy, within_reach
from .imaging.resolution import LEAST_TRACKED_SIDE, Resolution, check_frame_size
from .measuring.gauge import Gauge
from .picture.reading.close_ups import CloseUp, closest_view
from .picture.reading.hatching import hatching
from .picture.reading.layer_copies import LayerCopies
from .picture.reading.live_image import LiveImage
from .picture.reading.mosaics import check_size, check_zoom, read, submap_boxes
from .preprocessing.viewfinder import Viewfinder
from .results import FrameResult, Mosaic, Status
from .settings import Settings
from .slam.map.atlas import submap_of
from .slam.surface.recovery import travels_enough


class Scan:
    """Exports and displays use the methods here. Only `io.storage`, which saves all its stages, uses `engine`
    and `viewfinder`.

    There is no engine until a frame has told its size. Meshes are in working pixels, and all else in the video's.
    """

    def __init__(self, settings: Settings, lens: Optics | None = None) -> None:
        self.settings, self.lens = settings, lens
        self.frames: list[FrameResult] = []
        self.engine: Engine | None = None
        self.viewfinder: Viewfinder | None = None
        self.is_refined: bool | None = False  # since its last frame; files before version 7 do not tell

    # Mapping

    def add_frame(
        self, rgb: np.ndarray, ignored: np.ndarray | None = None, timestamp: float | None = None
    ) -> FrameResult:
        """`rgb` is uint8 (h, w, 3), and `ignored` is bool (h, w)."""
        if timestamp is not None and not (isinstance(timestamp, Real) and math.isfinite(timestamp)):
            raise InputError(f"timestamp must be a number of seconds, not {timestamp!r}")
        index, seconds = len(self.frames), None if timestamp is None else float(timestamp)
        viewfinder = self._aim(index, rgb, ignored)
        picture, ignored = viewfinder.picture(rgb), None if ignored is None else viewfinder.window.cut(ignored)
        size = rgb.shape[1], rgb.shape[0]
        is_too_small = not self.has_map and math.prod(size) < LEAST_TRACKED_SIDE**2
        needs_a_look = is_too_small or (self.lens and not self.lens.suits(*size))
        if needs_a_look and not self._started.look(picture, ignored).fault:  # a card's blank screen may have any size
            if is_too_small:
                least = f"{LEAST_TRACKED_SIDE} x {LEAST_TRACKED_SIDE}"
                raise InputError(
                    f"frames of {size[0]} x {size[1]} are too small to track; they need the area of {least}"
                )
            self.lens = self.lens and self.lens.for_frames(*size)
        status, reason = self._started.add_frame(index, picture, ignored)
        self.frames.append(FrameResult(index=index, status=status, reason=reason, timestamp=seconds))
        self.is_refined = False
        self._note_late_frames()
        return self.frames[-1]

    def refine(self, progress: Callable[[float], object] | None = None) -> bool:
        """False if `progress` stopped it, which leaves the scan as it was."""
        is_done = self.engine is None or self.engine.refine(progress, self._rays_of if self.lens else None)
        self.is_refined = is_done or self.is_refined
        self._note_late_frames()
        return is_done

    def paint_backlog(self) -> bool:
        """A step on a watched picture that would otherwise wait for the next frame. False if there is none."""
        if self.engine is None or not (self.engine.painter.is_watched and self.engine.painter.is_behind):
            return False
        self.engine.painter.step()
        return True

    def finish_picture(self) -> None:
        if self.engine is not None:
            self.engine.painter.catch_up()

    # Where frames lie

    @property
    def has_map(self) -> bool:
        """Whether any frame was placed. Until then, frames may change size."""
        return self.engine is not None and self.engine.mapper.last is not None

    @property
    def resolution(self) -> Resolution:
        """The mosaic's."""
        return self._started.resolution

    def resolution_of(self, index: int) -> Resolution:
        assert self.viewfinder is not None
        return self.viewfinder.resolution_of(index)

    def placement(self, index: int) -> Mesh | None:
        return self._started.mapper.trajectory.mesh(index)

    @property
    def last_placement(self) -> Mesh:
        last = self._started.mapper.last
        assert last is not None
        return last.estimate.mesh

    def key_placements(self) -> dict[int, Mesh]:
        """By the key frames' numbers. One that has not moved since the last call has the very same mesh."""
        return {key.number: key.mesh for key in self.engine.mapper.atlas.keys} if self.engine else {}

    def to_mosaic(self, index: int, xy: ArrayLike) -> np.ndarray:
        return self._carry(index, xy, forward=True)

    def to_frame(self, index: int, xy: ArrayLike) -> np.ndarray:
        return self._carry(index, xy, forward=False)

    def scope_path(self, most_points: int) -> np.ndarray:
        """Where the middle of the view went, as (n, 2) mosaic points."""
        placements, grid = self._started.mapper.trajectory.placements, self.resolution.grid
        placed = sorted(placements)
        chosen = (placed[i] for i in np.linspace(0, len(placed) - 1, min(most_points, len(placed))).astype(int))
        return as_xy(self.resolution.to_video(np.array([placements[index].middle(grid, index) for index in chosen])))

    def footprint(self, index: int) -> np.ndarray:
        """The outline of what the scope showed in a placed frame, as complex mosaic points."""
        mesh, newest = self.placement(index), self._started.painter.layers[-1:]
        assert mesh is not None
        return self.resolution.to_video(mesh(newest[0].content.field_of_view) if newest else mesh.outline)

    # Measuring

    def take_lens(self, lens: Optics | None) -> None:
        """It counts from the next refining on."""
        if lens is not None:
            lens.check_distortion()
        self.lens = lens.for_frames(self.resolution.width, self.resolution.height) if lens and self.has_map else lens

    def gauge(self) -> Gauge:
        """Its warnings are of the picture as it was last made."""
        if not self.has_map:
            raise InputError("there is nothing to measure on until a frame has been placed")
        mapper = self._started.mapper
        shear = sum(key.mesh.shear for key in mapper.atlas.keys) / len(mapper.atlas.keys)
        return Gauge(self.resolution, mapper.surfaces.copy(), round(shear, 2), self._started.painter.easel.composition)

    def why_no_surface(self, point: complex) -> str:
        """Of the patch at this point, in a user's words. Empty if it has one."""
        mapper, patch = self._started.mapper, self._submap_at(point)
        if patch in mapper.surfaces:
            return ""
        if not travels_enough({key: key.mesh for key in mapper.atlas.submaps().get(patch, ())}):
            return "the scope did not travel far enough across the tissue"
        if self.is_refined is None:
            return "refining has not found one"
        if not self.is_refined:
            return "the scan is not refined"
        return "no one shape fits the views" + " through this lens; check its file" * bool(self.lens)

    # The picture

    def extent(self) -> Box:
        """Of the largest patch."""
        nothing = Box(0, 0, 0, 0)
        return next(submap_boxes(self.engine.painter), nothing) if self.engine else nothing

    def mosaic(self, region: Box | None = None, zoom: float = 1.0) -> Mosaic:
        check_zoom(zoom)
        box = self.extent() if region is None else region
        if region is not None or zoom != 1:
            check_size(box, zoom, self.settings.painting.memory_limit_mb)
        return read(self.engine.painter, box, float(zoom)) if self.engine else blank_mosaic(box, float(zoom))

    def patches(self) -> list[Mosaic]:
        return [read(self.engine.painter, box) for box in submap_boxes(self.engine.painter)] if self.engine else []

    def close_up(self, mosaic: Mosaic) -> CloseUp:
        """The most detailed part of a plain mosaic."""
        return closest_view(self._started.painter, mosaic)

    def suspect_lines(self, point: complex) -> np.ndarray:
        """Of the patch at this point, in the picture as it was last made; see `hatching`."""
        patch, all_marks = self._submap_at(point), self._started.painter.easel.composition.marks
        return hatching(marks for marks in all_marks if self._submap_at(complex(*marks.first) * TILE) == patch)

    def live_image(self) -> LiveImage:
        return LiveImage(self._started.painter)

    def layer_copies(self) -> LayerCopies:
        return LayerCopies(self._started.painter)

    @property
    def backend(self) -> tuple[str, str]:
        """Where the picture is painted, and why there."""
        backend = self._started.painter.canvas.backend
        return backend.name, backend.note

    @property
    def is_canvas_full(self) -> bool:
        self.finish_picture()
        canvas = self._started.painter.canvas
        return len(canvas.tiles) >= canvas.capacity

    @property
    def _started(self) -> Engine:
        assert self.engine is not None, "the scan has no frame yet"
        return self.engine

    def _submap_at(self, point: complex) -> int:
        return submap_of(self.resolution.to_working(np.array([point]))[0])

    def _aim(self, index: int, rgb: np.ndarray, ignored: np.ndarray | None) -> Viewfinder:
        """Until a frame is placed, each may have another size or window, and the engine is built anew for it."""
        height, width, _ = rgb.shape
        if self.viewfinder is None or (self.resolution.width, self.resolution.height) != (width, height):
            if self.has_map:
                own = self.resolution
                raise InputError(f"the frame is {width} x {height}, but this scan's are {own.width} x {own.height}")
            check_frame_size(width, height)
            self.engine = Engine(self.settings, Resolution.whole(width, height))
            self.viewfinder = Viewfinder(width, height)
        self.viewfinder.follow(index, rgb, ignored, afresh=not self.has_map)
        if not self.has_map and self.resolution != self.resolution_of(index):
            self.engine = Engine(self.settings, self.resolution_of(index))
        return self.viewfinder

    def _rays_of(self, index: int, pixels: np.ndarray) -> np.ndarray:
        assert self.lens is not None
        frame = self.resolution_of(index)
        return self.lens.rays(frame.to_video(pixels), frame.width, frame.height)

    def _note_late_frames(self) -> None:
        for index, reason in self.engine.placed_late() if self.engine else ():
            self.frames[index] = replace(self.frames[index], status=Status.RELOCALISED, reason=reason)

    def _carry(self, index: int, xy: ArrayLike, forward: bool) -> np.ndarray:
        points, count = within_reach(as_complex(xy)), len(self.frames)
        if not count or not -count <= operator.index(index) < count:
            raise IndexError(f"there is no frame {index}; this scan has {count}")
        if (mesh := self.placement(index % count)) is None:
            return np.full((len(points), 2), np.nan)
        frame, mosaic = self.resolution_of(index % count), self.resolution
        if forward:
            return as_xy(mosaic.to_video(mesh(frame.to_working(points))))
        return as_xy(frame.to_video(mesh.inverse(mosaic.to_working(points))))
