"""Loop closing, map correction and culling, which run a few frames behind tracking.

The long parts are errands on the map as it lay when they began. When one counts is told by frames and steps, never by
the clock, so the same frames always give the same map.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import count, repeat
from typing import Any

from ...compute.errands import Errand
from ...compute.threads import Result
from ...model.atlas import Atlas, Link
from ...model.lookups import submap_of
from ...settings import Settings
from ..map.culling import choose_redundant, is_busy, release, retire
from ..map.finding import newest, next_number
from ..map.links import CONSISTENT_GAP, disconnect, gap
from ..map.placing import FollowerIndex, moved_between
from .correction import add_link, correct, corrected
from .flattening import flatten, has_drifted, is_on_a_plane, straighten
from .place_recognition import KeyIndex, find_links

_LINKING_FRAMES = 2  # until a search counts; with three, a patch that has just joined slips before it is held
_LINKED_AT_ONCE = 2  # key frames
# Each takes a few milliseconds. With fewer, a new lane under an oblique scope drifts faster than it is corrected.
_CORRECTING_STEPS = 4  # a frame
_RELEASED_A_FRAME = 24  # frames
_DONE = object()


class LoopCloser:
    """It holds only the work in hand and its indexes, so another can take over from the atlas at any time.

    That work yields once a frame. It reads and replaces `_atlas`, which is the one that the latest call was given.
    Culling alternates with correcting, which therefore cannot lose a key frame midway.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings, self._atlas = settings, Atlas()
        self._index, self._followers = KeyIndex(), FollowerIndex()
        self._search: Errand[list[Link]] | None = None
        self._linking: Iterator[None] | None = None
        self._reshaping: Iterator[None] | None = None

    @property
    def index(self) -> KeyIndex:
        """Once the search in hand has done with it."""
        if self._search is not None:
            self._search.ends_within(math.inf)
        return self._index

    def step(self, atlas: Atlas) -> Atlas:
        """After each frame: with what has come due, and with the next errands begun."""
        self._atlas = atlas
        self._linking = _advanced(self._linking)
        self._reshaping = _advanced(self._reshaping)
        if self._reshaping is None and (self._atlas.inconsistent or self._atlas.has_grown):
            self._reshaping = _advanced(self._reshape())
        if self._linking is None and self._atlas.unlinked:
            self._linking = _advanced(self._link(self._atlas.unlinked[:_LINKED_AT_ONCE]))
        return self._atlas

    def finish(self, atlas: Atlas) -> Generator[None, None, Atlas]:
        while atlas.unlinked or atlas.inconsistent or self._reshaping:
            atlas = self.step(atlas)
            yield
        return atlas

    def _change(self, **changes: Any) -> None:
        self._atlas = replace(self._atlas, **changes)

    def _link(self, numbers: tuple[int, ...]) -> Iterator[None]:
        self._search = Errand(_search(self._atlas, self._index, numbers, joins_up(self._settings)))
        yield from repeat(None, _LINKING_FRAMES)
        before = self._atlas.keys
        for link in self._search.result():
            if link.second in before:
                self._atlas = add_link(self._atlas, link)
        self._change(unlinked=tuple(number for number in self._atlas.unlinked if number not in numbers))
        if moved_between(before, self._atlas.keys):
            self._reshaping = None  # it was working on meshes that have moved

    def _reshape(self) -> Iterator[None]:
        yield from self._correct()
        if self._atlas.has_grown:
            self._change(has_grown=False)
            if self._settings.loops.correct_map and has_drifted(self._atlas):
                yield from self._flatten()
            if self._settings.loops.correct_map and is_on_a_plane(self._atlas):
                yield from self._straighten()
            if self._settings.tracking.align_to_map:
                yield from self._cull()

    def _correct(self) -> Iterator[None]:
        keys = self._atlas.keys
        self._change(inconsistent=tuple(link for link in self._atlas.inconsistent if gap(link, keys) >= CONSISTENT_GAP))
        if not (submaps := {link: submap_of(keys[link.first].mesh.centre) for link in self._atlas.inconsistent}):
            return
        causes = [link for link in submaps if submaps[link] == submaps[self._atlas.inconsistent[0]]]
        correction = yield from _paced(correct(keys, causes))
        self._change(inconsistent=tuple(link for link in self._atlas.inconsistent if link not in causes))
        if correction is None:
            self._change(keys=disconnect(self._atlas.keys, max(causes, key=lambda link: gap(link, keys))))
        else:
            self._atlas = corrected(self._atlas, correction, next_number(keys))

    def _flatten(self) -> Iterator[None]:
        latest = newest(self._atlas.keys)
        self._change(flattened_at=(latest.number, latest.mesh.scale))
        if correction := (yield from _paced(flatten(self._atlas.keys))):
            self._change(flattened_at=(latest.number, correction.meshes[latest.number].scale))
            self._atlas = corrected(self._atlas, correction, latest.number + 1)

    def _straighten(self) -> Iterator[None]:
        first_new = next_number(self._atlas.keys)
        if correction := (yield from _paced(straighten(self._atlas))):
            self._atlas = corrected(self._atlas, correction, first_new)

    def _cull(self) -> Iterator[None]:
        while choice := choose_redundant(self._atlas, self._followers.of(self._atlas)):
            number, heir = choice
            while self._followers.of(self._atlas)[number]:
                yield
                for frame in sorted(self._followers.of(self._atlas)[number])[:_RELEASED_A_FRAME]:
                    self._atlas = release(self._atlas, frame, number)
            if is_busy(self._atlas, number):
                return
            self._atlas = retire(self._atlas, number, heir)


def joins_up(settings: Settings) -> bool:
    """Whether loops, submaps and lost frames are sought by the map itself."""
    return settings.loops.close and settings.loops.correct_map


def _advanced(work: Iterator[None] | None) -> Iterator[None] | None:
    """By a frame. None once it has ended."""
    return None if work is None or next(work, _DONE) is _DONE else work


def _paced(steps: Generator[None, None, Result]) -> Generator[None, None, Result]:
    """Their result, after as many frames as they count for."""
    errand = Errand(steps)
    for frames in count(1):
        yield
        if errand.ends_within(frames * _CORRECTING_STEPS):
            break
    return errand.result()


def _search(atlas: Atlas, index: KeyIndex, numbers: tuple[int, ...], seeks: bool) -> Generator[None, None, list[Link]]:
    """The links of these key frames. Each search knows of those that were found before it."""
    found = []
    for number in numbers:
        index.catch_up(atlas.keys, up_to=number)
        yield
        for link in find_links(lambda: atlas.keys, index, number) if seeks else ():  # noqa: B023
            if link is not None:
                atlas = add_link(atlas, link)
                found.append(link)
            yield
    return found
