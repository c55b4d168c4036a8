"""Keeping the map: key frames, each frame's placement, and their correction."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..geometry.meshes.mesh import Grid, Mesh
from ..imaging.matching.patches import Matches
from ..imaging.source_image import SourceImage
from ..model.surface import Surface
from ..preprocessing.lighting import MOST_EXPOSURE, Lighting
from ..preprocessing.view import View
from ..settings import Settings
from ..steps import at, within
from .loops.loop_closer import LoopCloser
from .loops.lost_frame_finder import LostFrameFinder
from .loops.place_recognition import PlaceRecogniser
from .map.atlas import Atlas, submap_of
from .map.clarity import Clarity
from .map.culling import choose_anchors, choose_redundant, hand_over_links
from .map.estimates import Estimate, TrackedFrame
from .map.key_frames import KeyFrame, Moves, connect
from .map.key_policy import KeyPolicy
from .map.lost_frames import LostFrame
from .map.trajectory import Trajectory, follow
from .optimisation.similarity_priors import initial_prior
from .refinement.global_adjustment import refine_submap
from .refinement.joining import Member, join_all
from .surface.ray_pairs import RaysOf

_EXPOSURE_MEMORY = 0.9  # less than 1, so that errors in the chain of exposures fade
_SPARSE = 0.7  # key frames to a frame
_OFF_THE_SURFACE = 2.0  # working pixels that a key frame may move before its submap's surface no longer fits
_TRACKED_ONLY = (0.05, 0.0, 0.05)  # the information of a link that rests on tracking alone


class Mapper:
    """`on_move` is told the former meshes of key frames that a loop closure has moved.

    `on_late` is told of each key frame that was lost at first, with its pixels. `late` lists those not yet reported.
    `surfaces` are by submap, from the last refining.
    """

    def __init__(
        self,
        settings: Settings,
        grid: Grid,
        on_move: Callable[[Moves], None],
        on_late: Callable[[KeyFrame, SourceImage], None],
    ) -> None:
        self._cleaning, self._loops, self._on_move, self._on_late = settings.cleaning, settings.loops, on_move, on_late
        self._aligned = settings.tracking.align_to_map
        self.atlas, self.trajectory, self.lighting = Atlas(grid), Trajectory(grid), Lighting(grid)
        self.recogniser = PlaceRecogniser(self.atlas)
        self.loop_closer = LoopCloser(settings.loops, self.atlas, self.recogniser, self._loop_closed, self._cull)
        self.stray_finder = LostFrameFinder(self.atlas, self.recogniser)
        self.late: list[KeyFrame] = []
        self._policy = KeyPolicy(settings, self.atlas)
        self.last: TrackedFrame | None = None
        self.clarity = Clarity()
        self.surfaces: dict[int, Surface] = {}

    def add(self, index: int, view: View, estimate: Estimate) -> TrackedFrame:
        before = self.last
        exposure = self._exposure(view.thumbnail, estimate)
        self.last = tracked = TrackedFrame(index, view.template, view.thumbnail, estimate, exposure, view)
        may_be_left_out = bool(estimate.references) and self._cleaning.poor_frames
        tracked.clear = self.clarity.judge(view.detail, estimate) or not may_be_left_out
        if before is None or not estimate.references:  # a submap begins
            self._keep(tracked)
            return tracked
        survey = self._policy.survey(estimate)
        if self._policy.wants(tracked.estimate, survey, tracked.clear):
            self._keep(tracked)
        else:
            tracked.estimate = replace(tracked.estimate, references=self._policy.anchors(tracked.estimate, survey))
            self.trajectory.record(index, estimate.mesh, self._anchors(tracked.estimate))
        return tracked

    def add_lost(self, index: int, view: View) -> None:
        if self._joins:
            self.stray_finder.keep(LostFrame.of(index, view, self._cleaning))

    def seek_strays(self) -> None:
        """A frame's share of the search for lost frames that the map has reached."""
        if found := self.stray_finder.step():
            self._adopt(*found)

    @property
    def has_loose_parts(self) -> bool:
        """Lost frames, separate submaps, or frames so far apart that they may be photographs in any order."""
        is_sparse = len(self.atlas.keys) > _SPARSE * len(self.trajectory.placements)
        return self._joins and bool(self.stray_finder.strays or len(self.atlas.submaps()) > 1 or is_sparse)

    def connect_all(self) -> Iterator[float]:
        """The first half of refining: close every loop, and join what can be joined. Yields the share done."""
        if self.last is not None and self.last.can_be_kept:
            self._keep(self.last)
        yield from at(0.0, self.loop_closer.finish())
        if self.has_loose_parts:
            yield from join_all(self.atlas, self.stray_finder.strays, self._enter_overlap)
            yield from at(1.0, self.loop_closer.finish())

    def adjust_all(self, rays_of: RaysOf | None) -> Iterator[float]:
        """The second half. `rays_of` is the lens, if that is known."""
        self.surfaces = {}
        before, done = {key: key.mesh for key in self.atlas.keys}, 0.0
        for submap, keys in self.atlas.submaps().items():
            share = len(keys) / len(before)
            surface = yield from within(done, done + share, refine_submap(self.atlas, keys, self.lighting, rays_of))
            if surface is not None:
                self.surfaces[submap] = surface
            done += share
        self._follow(before)

    @property
    def state(self) -> list[object]:
        """Every object that refining changes."""
        parts = (
            self.atlas,
            self.trajectory,
            self.lighting,
            self.recogniser,
            self.loop_closer,
            self.loop_closer.flattener,
            self.stray_finder,
            self._policy,
        )
        return [self, *parts, *self.atlas.keys, *filter(None, [self.last])]

    @property
    def _joins(self) -> bool:
        return self._loops.close and self._loops.correct_map

    def _enter_overlap(self, source: Member, target: Member, mesh: Mesh, matches: Matches) -> dict[LostFrame, KeyFrame]:
        """See `joining.Joint`. Two strays that overlap begin a submap."""
        became = {}
        if isinstance(target, LostFrame) and isinstance(source, KeyFrame):
            mesh, matches = (
                Mesh.identity(mesh.grid).into(mesh),
                replace(matches, here=matches.there, there=matches.here),
            )
            source, target = target, source
        if isinstance(target, LostFrame):
            if not self._loops.separate_patches:
                return {}
            became[target] = self._adopt(target, Estimate.founding(self.atlas.grid, self.atlas.free_origin()))
            target = became[target]
        if isinstance(source, KeyFrame):
            self.loop_closer.accept(connect(source, target, matches))
        elif estimate := Estimate.beside(target, mesh, matches):
            became[source] = self._adopt(source, estimate)
        return became

    def _adopt(self, stray: LostFrame, estimate: Estimate) -> KeyFrame:
        may_be_left_out = bool(estimate.references) and self._cleaning.poor_frames
        clear = not may_be_left_out or self.clarity.is_clear(stray.template.detail, estimate)
        exposure = self._exposure(stray.thumbnail, estimate)
        key = self._make_key(
            TrackedFrame(stray.frame, stray.template, stray.thumbnail, estimate, exposure, None, clear)
        )
        self.trajectory.record_late(key)
        self.stray_finder.strays.remove(stray)
        self.late.append(key)
        self._on_late(key, stray.source)
        return key

    def _cull(self) -> Iterator[None]:
        while self._aligned and (choice := choose_redundant(self.atlas, self._busy)):
            key, heir = choice
            yield from self.trajectory.hand_over(key, partial(choose_anchors, self.atlas))
            if key in self._busy:
                return
            hand_over_links(key, heir)
            self.atlas.remove(key, heir)
            self.loop_closer.forget(key)
            yield

    @property
    def _busy(self) -> set[KeyFrame]:
        return {*self.loop_closer.unlinked, *(self.last.estimate.references if self.last else ())}

    def _exposure(self, thumbnail: np.ndarray, estimate: Estimate) -> float:
        for key, matches in estimate.references.items():
            if matches is not None:
                step = self.lighting.exposure_step(thumbnail, key.thumbnail, matches)
                return float(np.clip(_EXPOSURE_MEMORY * key.exposure + step, -MOST_EXPOSURE, MOST_EXPOSURE))
        return next((key.exposure for key in estimate.references), 0.0)

    def _keep(self, tracked: TrackedFrame) -> None:
        key = self._make_key(tracked)
        self.trajectory.record_key(tracked.index, key)
        self._policy.note_key()
        tracked.key, tracked.estimate = key, replace(tracked.estimate, references={key: None})

    def _make_key(self, tracked: TrackedFrame) -> KeyFrame:
        estimate, number = tracked.estimate, self.atlas.next_number
        sigma = estimate.sigma / estimate.mesh.scale
        key = KeyFrame(
            number,
            tracked.index,
            estimate.mesh,
            sigma,
            tracked.template,
            tracked.thumbnail,
            tracked.clear,
            tracked.exposure,
        )
        key.parents = self._anchors(estimate)
        key.tilt = key.parents[0].tilt if key.parents else 0j
        for other, matches in estimate.references.items():
            if matches is not None:
                connect(key, other, matches)
                self.lighting.learn(key.thumbnail, other.thumbnail, matches)
        if estimate.references and not key.links:  # every key frame must hang on to its submap
            other, here = next(iter(estimate.references)), self.atlas.grid.coarser.vertices.ravel()
            there = other.mesh.inverse(key.mesh(here))
            connect(key, other, Matches(here, there, np.tile(_TRACKED_ONLY, (len(here), 1)), np.zeros(len(here))))
        initial_prior(key)
        self.atlas.add(key)
        self.loop_closer.enqueue(key)
        return key

    def _anchors(self, estimate: Estimate) -> tuple[KeyFrame, ...]:
        """What a frame moves with: its references, and the newest key frame, whose errors it has inherited."""
        newest = [key for key in self.atlas.keys[-1:] if not key.links.keys().isdisjoint(estimate.references)]
        return tuple(dict.fromkeys([*estimate.references, *newest]))

    def _loop_closed(self, before: Moves) -> None:
        for key, mesh in before.items():
            if np.abs(key.mesh.points - mesh.points).mean() > _OFF_THE_SURFACE:
                self.surfaces.pop(submap_of(mesh.centre), None)
        self._follow(before)
        self._on_move(before)

    def _follow(self, before: Moves) -> None:
        if self.last is not None:
            estimate = self.last.estimate
            anchors = tuple((key, before.get(key, key.mesh)) for key in self._anchors(estimate))
            self.last.estimate = replace(estimate, mesh=follow(estimate.mesh, anchors, self.last.index))
