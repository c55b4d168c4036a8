"""Keeping the map: key frames, each frame's placement, and their correction."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..geometry.mesh import Grid
from ..imaging.lighting import MOST_EXPOSURE, Lighting
from ..imaging.patches import Matches
from ..imaging.view import View
from ..settings import Settings
from ..steps import at, within
from .loops.loop_closer import LoopCloser
from .loops.place_recognition import PlaceRecogniser
from .map.atlas import Atlas
from .map.clarity import Clarity
from .map.culling import choose_anchors, choose_redundant, hand_over_links
from .map.estimates import Estimate, TrackedFrame
from .map.key_frames import KeyFrame, Moves, connect
from .map.key_policy import KeyPolicy
from .map.trajectory import Trajectory, follow
from .optimisation.turn_priors import initialise_turn_prior
from .refinement.global_adjustment import refine_patch

_EXPOSURE_MEMORY = 0.9  # less than 1, so that errors in the chain of exposures fade
_TRACKED_ONLY = (0.05, 0.0, 0.05)  # the information of a link that rests on tracking alone


class Mapper:
    """`on_move` is told the former meshes of key frames that a loop closure has moved."""

    def __init__(self, settings: Settings, grid: Grid, on_move: Callable[[Moves], None]) -> None:
        self._cleaning, self._on_move = settings.cleaning, on_move
        self._aligned = settings.tracking.align_to_map
        self.atlas, self.trajectory, self.lighting = Atlas(grid), Trajectory(grid), Lighting(grid)
        self.recogniser = PlaceRecogniser(self.atlas)
        self.loop_closer = LoopCloser(settings.loops, self.atlas, self.recogniser, self._loop_closed, self._cull)
        self._policy = KeyPolicy(settings, self.atlas)
        self.last: TrackedFrame | None = None
        self.clarity = Clarity()

    def add(self, index: int, view: View, estimate: Estimate) -> TrackedFrame:
        before = self.last
        exposure = self._exposure(view, estimate)
        self.last = tracked = TrackedFrame(index, view.template, view.thumbnail, estimate, exposure, view)
        may_be_left_out = bool(estimate.references) and self._cleaning.poor_frames
        tracked.clear = self.clarity.judge(view.detail, estimate) or not may_be_left_out
        if before is None or not estimate.references:  # a patch begins
            self._keep(tracked)
            return tracked
        survey = self._policy.survey(estimate)
        if self._policy.wants(tracked.estimate, survey, tracked.clear):
            self._keep(tracked)
        else:
            tracked.estimate = replace(tracked.estimate, references=self._policy.anchors(tracked.estimate, survey))
            self.trajectory.record(index, estimate.mesh, self._anchors(tracked.estimate))
        return tracked

    def refine(self) -> Iterator[float]:
        """Yields the share done."""
        if self.last is not None and self.last.can_be_kept:
            self._keep(self.last)
        yield from at(0.0, self.loop_closer.finish())
        before, done = {key: key.mesh for key in self.atlas.keys}, 0.0
        for keys in self.atlas.patches().values():
            share = len(keys) / len(before)
            yield from within(done, done + share, refine_patch(self.atlas, keys, self.lighting))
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
            self._policy,
        )
        return [self, *parts, *self.atlas.keys, *filter(None, [self.last])]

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

    def _exposure(self, view: View, estimate: Estimate) -> float:
        for key, matches in estimate.references.items():
            if matches is not None:
                step = self.lighting.exposure_step(view.thumbnail, key.thumbnail, matches)
                return float(np.clip(_EXPOSURE_MEMORY * key.exposure + step, -MOST_EXPOSURE, MOST_EXPOSURE))
        return next((key.exposure for key in estimate.references), 0.0)

    def _keep(self, tracked: TrackedFrame) -> KeyFrame:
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
        if estimate.references and not key.links:  # every key frame must hang on to its patch
            other, here = next(iter(estimate.references)), self.atlas.grid.coarser.vertices.ravel()
            there = other.mesh.inverse(key.mesh(here))
            connect(key, other, Matches(here, there, np.tile(_TRACKED_ONLY, (len(here), 1)), np.zeros(len(here))))
        initialise_turn_prior(key)
        self.atlas.add(key)
        self.trajectory.record_key(tracked.index, key)
        self.loop_closer.enqueue(key)
        self._policy.note_key()
        tracked.key, tracked.estimate = key, replace(estimate, references={key: None})
        return key

    def _anchors(self, estimate: Estimate) -> tuple[KeyFrame, ...]:
        """What a frame moves with: its references, and the newest key frame, whose errors it has inherited."""
        newest = [key for key in self.atlas.keys[-1:] if not key.links.keys().isdisjoint(estimate.references)]
        return tuple(dict.fromkeys([*estimate.references, *newest]))

    def _loop_closed(self, before: Moves) -> None:
        self._follow(before)
        self._on_move(before)

    def _follow(self, before: Moves) -> None:
        if self.last is not None:
            estimate = self.last.estimate
            anchors = tuple((key, before.get(key, key.mesh)) for key in self._anchors(estimate))
            self.last.estimate = replace(estimate, mesh=follow(estimate.mesh, anchors, self.last.index))
