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
from .atlas import Atlas
from .bearings import take_bearing
from .clarity import Clarity
from .correction import Moves
from .culling import choose_anchors, choose_redundant, hand_over_links
from .fix import Fix, Placed
from .key_frames import KeyFrame, connect
from .key_policy import KeyPolicy
from .places import Places
from .refinement import refine_patch
from .trajectory import Trajectory, follow
from .upkeep import Upkeep

_EXPOSURE_MEMORY = 0.9  # less than 1, so that errors in the chain of exposures fade
_TRACKED_ONLY = (0.05, 0.0, 0.05)  # the information of a link that rests on tracking alone


class Mapper:
    """`on_move` is told the former meshes of key frames that a loop closure has moved."""

    def __init__(self, settings: Settings, grid: Grid, on_move: Callable[[Moves], None]) -> None:
        self._cleaning, self._on_move = settings.cleaning, on_move
        self._aligned = settings.tracking.align_to_map
        self.atlas, self.trajectory, self.lighting = Atlas(grid), Trajectory(grid), Lighting(grid)
        self.places = Places(self.atlas)
        self.upkeep = Upkeep(settings.loops, self.atlas, self.places, self._loop_closed, self._cull)
        self._policy = KeyPolicy(settings, self.atlas)
        self.last: Placed | None = None
        self.clarity = Clarity()

    def add(self, index: int, view: View, fix: Fix) -> Placed:
        before = self.last
        self.last = placed = Placed(index, view.sight, view.thumbnail, fix, self._exposure(view, fix), view)
        placed.clear = self.clarity.judge(view.detail, fix) or not (fix.references and self._cleaning.poor_frames)
        if before is None or not fix.references:  # a patch begins
            self._keep(placed)
            return placed
        survey = self._policy.survey(fix)
        if self._policy.wants(placed.fix, survey.crowd, placed.clear):
            self._keep(placed)
        else:
            placed.fix = replace(placed.fix, references=self._policy.anchors(placed.fix, survey))
            self.trajectory.record(index, fix.mesh, self._anchors(placed.fix))
        return placed

    def refine(self) -> Iterator[float]:
        """Yields the share done."""
        if self.last is not None and self.last.can_be_kept:
            self._keep(self.last)
        yield from at(0.0, self.upkeep.finish())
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
            self.places,
            self.upkeep,
            self.upkeep.flattener,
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
            self.upkeep.strained = [link for link in self.upkeep.strained if key not in (link.first, link.second)]
            yield

    @property
    def _busy(self) -> set[KeyFrame]:
        return {*self.upkeep.unlinked, *(self.last.fix.references if self.last else ())}

    def _exposure(self, view: View, fix: Fix) -> float:
        for key, matches in fix.references.items():
            if matches is not None:
                step = self.lighting.exposure_step(view.thumbnail, key.thumbnail, matches)
                return float(np.clip(_EXPOSURE_MEMORY * key.exposure + step, -MOST_EXPOSURE, MOST_EXPOSURE))
        return next((key.exposure for key in fix.references), 0.0)

    def _keep(self, placed: Placed) -> KeyFrame:
        fix, number = placed.fix, self.atlas.next_number
        sigma = fix.sigma / fix.mesh.scale
        key = KeyFrame(
            number, placed.index, fix.mesh, sigma, placed.sight, placed.thumbnail, placed.clear, placed.exposure
        )
        key.parents = self._anchors(fix)
        key.tilt = key.parents[0].tilt if key.parents else 0j
        for other, matches in fix.references.items():
            if matches is not None:
                connect(key, other, matches)
                self.lighting.learn(key.thumbnail, other.thumbnail, matches)
        if fix.references and not key.links:  # every key frame must hang on to its patch
            other, here = next(iter(fix.references)), self.atlas.grid.coarser.vertices.ravel()
            there = other.mesh.inverse(key.mesh(here))
            connect(key, other, Matches(here, there, np.tile(_TRACKED_ONLY, (len(here), 1)), np.zeros(len(here))))
        take_bearing(key)
        self.atlas.add(key)
        self.trajectory.record_key(placed.index, key)
        self.upkeep.welcome(key)
        self._policy.note_key()
        placed.key, placed.fix = key, replace(fix, references={key: None})
        return key

    def _anchors(self, fix: Fix) -> tuple[KeyFrame, ...]:
        """What a frame moves with: its references, and the newest key frame, whose errors it has inherited."""
        newest = [key for key in self.atlas.keys[-1:] if not key.links.keys().isdisjoint(fix.references)]
        return tuple(dict.fromkeys([*fix.references, *newest]))

    def _loop_closed(self, before: Moves) -> None:
        self._follow(before)
        self._on_move(before)

    def _follow(self, before: Moves) -> None:
        if self.last is not None:
            fix = self.last.fix
            anchors = tuple((key, before.get(key, key.mesh)) for key in self._anchors(fix))
            self.last.fix = replace(fix, mesh=follow(fix.mesh, anchors, self.last.index))
