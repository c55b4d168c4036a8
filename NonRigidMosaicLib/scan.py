"""One scan, as the rest of the package knows it. `Mosaicker` is its public face."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .canvas.canvas import blank_mosaic
from .canvas.tiles import Box
from .compute.compiling import compiling
from .errors import InputError
from .geometry.cameras.optics import Optics
from .geometry.cameras.second_eye import SecondEye
from .geometry.meshes.mesh import Mesh
from .geometry.points import as_complex, as_xy, within_reach
from .imaging.resolution import Resolution
from .measuring.extents import flat_distortion
from .measuring.gauge import Gauge
from .model.atlas import Keys
from .model.frames import Observation, Pose
from .model.lookups import follow_points, mesh_of, mosaic_resolution, resolution_of, submap_of, unpacked
from .model.picture import Picture
from .model.state import ScanState, Snapshot
from .picture.painter import Painter
from .picture.reading.mosaics import check_size, check_zoom, read, submap_boxes
from .pipeline import Pipeline, admit, check_timestamp, refining, surveyed
from .preprocessing.fixed_pattern import reviewed
from .results import FrameResult, Mosaic
from .settings import Settings
from .slam.loops.loop_closer import LoopCloser
from .slam.map.finding import submaps, travel
from .slam.rig.evidence import has_rig
from .slam.rig.pose_track import with_poses
from .slam.surface.recovery import travels_enough
from .slam.surface.survey import Survey
from .steps import watch


class Scan:
    """Only it replaces its `state`. Any thread may keep a reference to that, and read it while the scan goes on.

    Meshes are in working pixels, and all else in the video's.
    """

    def __init__(self, settings: Settings) -> None:
        self.state = ScanState(settings)
        self.pipeline: Pipeline | None = None
        self._survey: tuple[object, Survey] | None = None
        # Once glibc has freed a large block, it keeps smaller ones instead of faulting them in again every frame.
        np.empty(30 * 2**20, np.uint8)

    @classmethod
    def resumed(cls, snapshot: Snapshot) -> "Scan":
        scan, state = cls(snapshot.state.settings), snapshot.state
        if (painting := state.settings.painting).backend == "cuda" and state.frames:  # it must open on any machine
            scan.painter = Painter(replace(painting, backend="auto"))
        state = replace(state, screen=replace(state.screen, pattern=reviewed(state.screen.pattern)))
        scan.state = scan.painter.resume(state, snapshot.tiles) if snapshot.tiles else state
        return scan

    def snapshot(self, *, canvas: bool = True, notes: Mapping[str, Any] | None = None) -> Snapshot:
        if not (canvas and self.has_map):
            self.take_in()
            return Snapshot(self.state, notes=dict(notes or {}))
        self.finish_picture()
        self.painter.canvas.backend.sync()
        return Snapshot(self.state, self.painter.canvas.tiles, self.painter.canvas.revisions, dict(notes or {}))

    @property
    def settings(self) -> Settings:
        return self.state.settings

    @property
    def lens(self) -> Optics | None:
        return self.state.lens

    @property
    def frames(self) -> Sequence[FrameResult]:
        return self.state.frames

    # Mapping

    def add(self, observation: Observation) -> FrameResult:
        for _ in compiling():
            pass
        state = admit(self.state, observation)
        # It is put aside meanwhile, since after an error its work in hand would be ahead of the state.
        pipeline, self.pipeline = (self.has_map and self.pipeline) or Pipeline(state, self.painter), None
        self.state, self.pipeline = pipeline.add(state, observation), pipeline
        return self.frames[-1]

    def add_pose(self, matrix: np.ndarray, seconds: float) -> None:
        check_timestamp(seconds)
        if (poses := self.state.poses) and seconds < poses[-1].time:
            raise InputError(f"poses must come in order, but one of {seconds:g} s follows one of {poses[-1].time:g} s")
        if len(more := with_poses(poses, [Pose(float(seconds), matrix)])) > len(poses):
            self.state = replace(self.state, poses=more, is_refined=False)

    def refine(self, progress: Callable[[float], object] | None = None) -> bool:
        """False if `progress` stopped it, which leaves the scan as it was."""
        if not self.has_map:
            self.state = replace(self.state, is_refined=True)
            return True
        self.take_in()
        if progress is None:  # it cannot be cancelled, so the old canvas need not take memory beside the new
            self.state = self.painter.clear(self.state)
        if (refined := watch(refining(self.state, self.painter.canvas), progress)) is None:
            return False
        self.state, self._survey = self.painter.show(*refined), None
        if self.pipeline is not None:  # its work in hand was on the map as it lay before
            self.pipeline.loop_closer = LoopCloser(self.settings)
        return True

    # Where frames lie

    @property
    def has_map(self) -> bool:
        """Whether any frame was placed. Until then, frames may change size."""
        return self.state.atlas.last is not None

    @property
    def resolution(self) -> Resolution:
        """The mosaic's."""
        return mosaic_resolution(self.state)

    def resolution_of(self, index: int) -> Resolution:
        return resolution_of(self.state.screen.cropping, index)

    def placement(self, index: int) -> Mesh | None:
        atlas = self.state.atlas
        return mesh_of(atlas, index) if 0 <= index < len(atlas.placements) and atlas.placements[index] else None

    @property
    def last_placement(self) -> Mesh:
        assert self.state.atlas.last is not None
        return self.state.atlas.last.estimate.mesh

    def to_mosaic(self, index: int, xy: ArrayLike) -> np.ndarray:
        return self._carry(index, xy, forward=True)

    def to_frame(self, index: int, xy: ArrayLike) -> np.ndarray:
        return self._carry(index, xy, forward=False)

    def scope_path(self, most_points: int) -> np.ndarray:
        """Where the middle of the view went, as (n, 2) mosaic points."""
        atlas, middle = self.state.atlas, np.array([self.resolution.grid.centre])
        placed = [(frame, placement) for frame, placement in enumerate(atlas.placements) if placement]
        chosen = (placed[i] for i in np.linspace(0, len(placed) - 1, min(most_points, len(placed))).astype(int))
        path = [follow_points(unpacked(each)(middle), each.anchors, atlas.keys, frame)[0] for frame, each in chosen]
        return as_xy(self.resolution.to_video(np.array(path)))

    def footprint(self, index: int) -> np.ndarray:
        """The outline of what the scope showed in a placed frame, as complex mosaic points."""
        mesh, layers = mesh_of(self.state.atlas, index), self.state.picture.layers
        return self.resolution.to_video(mesh(layers[-1].image.field_of_view) if layers else mesh.outline)

    # Measuring

    def take_lens(self, lens: Optics | None, second_eye: SecondEye | None = None) -> None:
        """It counts from the next refining on."""
        if lens is not None:
            lens.check_distortion()
            lens = lens.for_frames(*self.state.screen.cropping.size) if self.has_map else lens
        self.state = replace(self.state, lens=lens, second_eye=second_eye)

    @property
    def needs_survey(self) -> bool:
        """Whether a second eye or poses have more to tell than the last survey or refining has."""
        state = self.state
        return not state.is_refined and has_rig(state) and not (self._survey and self._survey[0] == _basis_of(state))

    def survey(self) -> None:
        """Bring the millimetres up to date. Another thread may do so while the scan goes on."""
        if self.has_map and self.needs_survey:
            self._survey = _basis_of(state := self.state), surveyed(state)

    def showing(self, picture: Picture) -> "Scan":
        """Another scan, with this one's map and surfaces, and no canvas yet."""
        other = Scan.resumed(Snapshot(replace(self.state, picture=picture)))
        other._survey = self._survey
        return other

    def gauge(self) -> Gauge:
        """It has the picture as that was last made, and the last survey."""
        if not self.has_map:
            raise InputError("there is nothing to measure on until a frame has been placed")
        atlas, (surfaces, unused) = self.state.atlas, self._surfaces()
        distortions = {submap: _distortion(keys) for submap, keys in submaps(atlas.keys).items()}
        picture, is_refined = self.state.picture.composition, bool(self.state.is_refined)
        return Gauge(self.resolution, surfaces, distortions, picture, is_refined, unused)

    def _surfaces(self) -> Survey:
        atlas = self.state.atlas
        if self.state.is_refined or self._survey is None:
            return Survey(atlas.surfaces, atlas.unused)
        return (live := self._survey[1])._replace(surfaces={**atlas.surfaces, **live.surfaces})

    def why_no_surface(self, point: complex) -> str:
        """Of the submap at this point, in a user's words. Empty if it has one."""
        atlas, submap = self.state.atlas, submap_of(self.resolution.to_working(np.array([point]))[0])
        if submap in self._surfaces().surfaces:
            return ""
        if not travels_enough(submaps(atlas.keys)[submap]):
            return "the scope did not travel far enough across the tissue"
        if self.state.is_refined is None:
            return "refining has not found one"
        if not self.state.is_refined:
            return "the scan is not refined"
        return "no one shape fits the views" + " through this lens; check its file" * bool(self.lens)

    # The picture

    @cached_property
    def painter(self) -> Painter:
        """Made when it is first needed, since that looks for a GPU."""
        return Painter(self.settings.painting)

    def paint_backlog(self) -> bool:
        """A step on a watched picture that would otherwise wait for the next frame. False if there is none."""
        picture = self.state.picture
        if not (
            (picture.takes_last or picture.moved or picture.pending or picture.is_being_made)
            and self.painter.is_watched
        ):
            return False
        self.state = self.painter.use_idle_time(self.state)
        return True

    def show_latest(self) -> None:
        """Put the latest frames on the canvas, without waiting for the picture to be composed."""
        if self.has_map:
            self.state = self.painter.paste(self.state)

    def take_in(self) -> None:
        """Bring the layers up to date with the last frame and with the map."""
        if self.has_map:
            self.state = self.painter.take_in(self.state)

    def finish_picture(self) -> None:
        if self.has_map:
            self.state = self.painter.catch_up(self.state)

    def extent(self) -> Box:
        """Of the largest submap."""
        return next(iter(self._submap_boxes()), Box(0, 0, 0, 0))

    def mosaic(self, region: Box | None = None, zoom: float = 1.0) -> Mosaic:
        check_zoom(zoom)
        box = self.extent() if region is None else region
        if region is not None or zoom != 1:
            check_size(box, zoom, self.settings.painting.memory_limit_mb)
        self.finish_picture()
        return (
            read(self.state, self.painter.canvas, box, float(zoom)) if self.has_map else blank_mosaic(box, float(zoom))
        )

    def submaps(self) -> list[Mosaic]:
        """The largest first."""
        return [read(self.state, self.painter.canvas, box) for box in self._submap_boxes()]

    @property
    def backend(self) -> tuple[str, str]:
        """Where the picture is painted, and why there."""
        return self.painter.canvas.backend.name, self.painter.canvas.backend.note

    @property
    def is_canvas_full(self) -> bool:
        self.finish_picture()
        return len(self.painter.canvas.tiles) >= self.painter.canvas.capacity

    def _submap_boxes(self) -> list[Box]:
        self.finish_picture()
        return submap_boxes(self.state, self.painter.canvas) if self.has_map else []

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


def _basis_of(state: ScanState) -> object:
    return state.atlas.keys, state.lens, state.second_eye, len(state.poses)


def _distortion(keys: Keys) -> float:
    """Rounded, so that a live gauge stays the same from frame to frame."""
    shear = sum(key.mesh.shear for key in keys.values()) / len(keys)
    return flat_distortion(round(shear, 2), round(travel(keys), 2))
