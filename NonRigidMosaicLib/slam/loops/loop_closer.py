"""Loop closing, map correction and culling, done a few milliseconds at a time between frames.

Work is counted in steps, never by the clock, so the same frames always give the same map. Most steps only read
the map, and run while a frame is being placed. One that changes it is announced by yielding `_ALONE`.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import Any

from ...model.atlas import Atlas
from ...model.lookups import submap_of
from ...settings import Settings
from ..map.culling import choose_redundant, is_busy, release, retire
from ..map.finding import newest, next_number
from ..map.links import CONSISTENT_GAP, disconnect, gap
from ..map.placing import FollowerIndex, moved_between
from .correction import add_link, correct, corrected
from .flattening import flatten, has_drifted, is_on_a_plane, straighten
from .place_recognition import KeyIndex, find_links

_DONE, _ALONE = object(), object()
_STEPS = 4  # a frame; each takes a few milliseconds
# While a link is inconsistent. With fewer, a new lane under an oblique scope drifts faster than it is corrected.
_URGENT_LINKING_STEPS, _URGENT_CORRECTING_STEPS = 2, 4
_RELEASED_A_STEP = 12  # frames


class LoopCloser:
    """It holds only the work in hand and its indexes, so another can take over from the atlas at any time.

    That work lasts several frames. It reads and replaces `_atlas`, which is the one that the latest call was given.
    Culling alternates with correcting, which therefore cannot lose a key frame midway.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings, self._atlas = settings, Atlas()
        self.index, self._followers = KeyIndex(), FollowerIndex()
        self._linking: Iterator[object] | None = None
        self._correcting: Iterator[object] | None = None
        self._waiting: list[Iterator[object]] = []  # those whose next step changes the map

    def step(self, atlas: Atlas) -> Atlas:
        """A frame's steps, as far as they change nothing but the lists of what is left to do."""
        self._atlas = atlas
        linking_steps, correcting_steps = self._share_steps()
        for _ in range(linking_steps):
            while self._atlas.unlinked and self._linking not in self._waiting:
                self._linking = self._linking or self._link(self._atlas.unlinked[0])
                if self._advance(self._linking):
                    break
        if self._correcting is None and (self._atlas.inconsistent or self._atlas.has_grown):
            self._correcting = self._reshape()
        for _ in range(correcting_steps):
            if self._correcting is not None and self._correcting not in self._waiting:
                self._advance(self._correcting)
        return self._atlas

    def changes(self, atlas: Atlas) -> Iterator[Atlas]:
        """After each of the steps that were waiting to have the map to themselves."""
        self._atlas = atlas
        for _ in range(_STEPS):
            if self._waiting and (steps := self._waiting.pop(0)) in (self._linking, self._correcting):
                self._advance(steps)
                yield self._atlas

    def finish(self, atlas: Atlas) -> Generator[None, None, Atlas]:
        while atlas.unlinked or atlas.inconsistent or self._correcting:
            atlas = self.step(atlas)
            *_, atlas = atlas, *self.changes(atlas)
            yield
        return atlas

    def _share_steps(self) -> tuple[int, int]:
        """This frame's, for linking and for correcting."""
        if self._atlas.inconsistent:
            return min(len(self._atlas.unlinked), _URGENT_LINKING_STEPS), _URGENT_CORRECTING_STEPS
        linking_steps = min(len(self._atlas.unlinked), 1 if self._correcting else _STEPS - 1)
        return linking_steps, _STEPS - linking_steps

    def _advance(self, steps: Iterator[object]) -> bool:
        """False if there was no step left."""
        sign = next(steps, _DONE)
        if sign is _ALONE:
            self._waiting.append(steps)
        elif sign is _DONE and steps is self._linking:
            self._linking = None
            self._change(unlinked=self._atlas.unlinked[1:])
        elif sign is _DONE:
            self._correcting = None
        return sign is not _DONE

    def _change(self, **changes: Any) -> None:
        self._atlas = replace(self._atlas, **changes)

    def _link(self, number: int) -> Iterator[object]:
        self.index.catch_up(self._atlas.keys, up_to=number)
        yield None
        for link in find_links(lambda: self._atlas.keys, self.index, number) if joins_up(self._settings) else ():
            if link is not None:
                yield _ALONE
                if link.second in (before := self._atlas.keys):
                    self._atlas = add_link(self._atlas, link)
                if moved_between(before, self._atlas.keys):
                    self._correcting = None  # it was working on meshes that have moved
            yield None

    def _reshape(self) -> Iterator[object]:
        yield from self._correct()
        if self._atlas.has_grown:
            self._change(has_grown=False)
            if self._settings.loops.correct_map and has_drifted(self._atlas):
                yield from self._flatten()
            if self._settings.loops.correct_map and is_on_a_plane(self._atlas):
                yield from self._straighten()
            yield _ALONE
            yield from self._cull()

    def _correct(self) -> Iterator[object]:
        keys = self._atlas.keys
        self._change(inconsistent=tuple(link for link in self._atlas.inconsistent if gap(link, keys) >= CONSISTENT_GAP))
        if not (submaps := {link: submap_of(keys[link.first].mesh.centre) for link in self._atlas.inconsistent}):
            return
        causes = [link for link in submaps if submaps[link] == submaps[self._atlas.inconsistent[0]]]
        correction = yield from correct(keys, causes)
        yield _ALONE
        self._change(inconsistent=tuple(link for link in self._atlas.inconsistent if link not in causes))
        if correction is None:
            self._change(keys=disconnect(self._atlas.keys, max(causes, key=lambda link: gap(link, keys))))
        else:
            self._atlas = corrected(self._atlas, correction, next_number(keys))

    def _flatten(self) -> Iterator[object]:
        yield None  # a correction may just have had the map to itself
        latest = newest(self._atlas.keys)
        self._change(flattened_at=(latest.number, latest.mesh.scale))
        if correction := (yield from flatten(self._atlas.keys)):
            self._change(flattened_at=(latest.number, correction.meshes[latest.number].scale))
            yield _ALONE
            self._atlas = corrected(self._atlas, correction, latest.number + 1)

    def _straighten(self) -> Iterator[object]:
        yield None  # as before flattening
        first_new = next_number(self._atlas.keys)
        if correction := (yield from straighten(self._atlas)):
            yield _ALONE
            self._atlas = corrected(self._atlas, correction, first_new)

    def _cull(self) -> Iterator[object]:
        while self._settings.tracking.align_to_map and (choice := choose_redundant(self._atlas)):
            number, heir = choice
            while self._followers.followers(self._atlas, number):
                yield _ALONE
                for frame in self._followers.followers(self._atlas, number)[:_RELEASED_A_STEP]:
                    self._atlas = release(self._atlas, frame, number)
            if is_busy(self._atlas, number):
                return
            self._atlas = retire(self._atlas, number, heir)
            yield _ALONE


def joins_up(settings: Settings) -> bool:
    """Whether loops, submaps and lost frames are sought by the map itself."""
    return settings.loops.close and settings.loops.correct_map
