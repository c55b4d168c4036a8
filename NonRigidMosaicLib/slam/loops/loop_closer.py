"""Loop closing, map correction and culling, done a few milliseconds at a time between frames.

Work is counted in steps, never by the clock, so the same frames always give the same map. Most steps only read
the map, and run while a frame is being placed. One that changes it is announced by yielding `_ALONE`.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterator

from ...settings import Loops
from ..map.atlas import Atlas, is_within_strip, submap_of
from ..map.key_frames import CONSISTENT_GAP, RECENT, KeyFrame, Link, Moves, connect, disconnect, links_of
from ..map.trajectory import follow
from .correction import LOCAL_GAP, Correction, correct, join, joins_submaps
from .flattening import Flattener
from .place_recognition import PlaceRecogniser

_DONE, _ALONE = object(), object()
_STEPS = 4  # a frame; each takes a few milliseconds
# While a link is inconsistent. With fewer, a new lane under an oblique scope drifts faster than it is corrected.
_URGENT_LINKING_STEPS, _URGENT_CORRECTING_STEPS = 2, 4


class LoopCloser:
    """`on_move` is told the former meshes of key frames that have just moved.

    `unlinked` key frames wait to be matched with earlier ones, and `inconsistent` links for a correction.
    `cull` gives the steps that retire a key frame. They take turns with corrections, which cannot lose one midway.
    """

    def __init__(
        self,
        settings: Loops,
        atlas: Atlas,
        recogniser: PlaceRecogniser,
        on_move: Callable[[Moves], None],
        cull: Callable[[], Iterator[None]],
    ) -> None:
        self._settings, self._atlas, self._recogniser, self._on_move = settings, atlas, recogniser, on_move
        self.unlinked: deque[KeyFrame] = deque()
        self._linking: Iterator[object] | None = None
        self._correcting: Iterator[object] | None = None
        self._waiting: list[Iterator[object]] = []  # those whose next step changes the map
        self.inconsistent: list[Link] = []
        self.flattener = Flattener(atlas)
        self._cull, self._has_grown = cull, False

    def enqueue(self, key: KeyFrame) -> None:
        self.unlinked.insert(1, key)  # the newest matters most, after the one in hand
        self._has_grown = True

    def forget(self, key: KeyFrame) -> None:
        """It is retired."""
        self.inconsistent = [link for link in self.inconsistent if key not in (link.first, link.second)]

    def step(self) -> None:
        """A frame's steps, as far as they only read the map."""
        linking_steps, correcting_steps = self._share_steps()
        for _ in range(linking_steps):
            while self.unlinked and self._linking not in self._waiting:
                self._linking = self._linking or self._link(self.unlinked[0])
                if self._advance(self._linking):
                    break
        if self._correcting is None and (self.inconsistent or self._has_grown):
            self._correcting = self._reshape()
        for _ in range(correcting_steps):
            if self._correcting is not None and self._correcting not in self._waiting:
                self._advance(self._correcting)

    def change_map(self) -> None:
        """The steps that were waiting to have the map to themselves."""
        for _ in range(_STEPS):
            if self._waiting and (steps := self._waiting.pop(0)) in (self._linking, self._correcting):
                self._advance(steps)

    def finish(self) -> Generator[None, None, None]:
        """All that is left. Steps in hand begin again, so that they can still be resumed if this is undone."""
        self._linking, self._correcting, self._waiting = None, None, []
        self._recogniser.forget()
        while self.unlinked or self._correcting or self.inconsistent:
            self.step()
            self.change_map()
            yield

    def accept(self, link: Link | None) -> None:
        """A new link may join two submaps, or call for a correction."""
        if link is None:
            return
        if joins_submaps(link):
            older = min(submap_of(key.mesh.centre) for key in (link.first, link.second))
            moves = join(self._atlas, link)
            if not all(is_within_strip(mesh, older) for mesh in moves.values()):
                disconnect(link)
                return
            self._correcting = None  # it was working on meshes that are about to move
            self._move(moves)
        if link.gap >= CONSISTENT_GAP:
            self.inconsistent.append(link)

    def _share_steps(self) -> tuple[int, int]:
        """This frame's, for linking and for correcting."""
        if self.inconsistent:
            return min(len(self.unlinked), _URGENT_LINKING_STEPS), _URGENT_CORRECTING_STEPS
        linking_steps = min(len(self.unlinked), 1 if self._correcting else _STEPS - 1)
        return linking_steps, _STEPS - linking_steps

    def _advance(self, steps: Iterator[object]) -> bool:
        """False if there was no step left."""
        sign = next(steps, _DONE)
        if sign is _ALONE:
            self._waiting.append(steps)
        elif sign is _DONE and steps is self._linking:
            self._linking = None
            self.unlinked.popleft()
        elif sign is _DONE:
            self._correcting = None
        return sign is not _DONE

    def _link(self, key: KeyFrame) -> Iterator[object]:
        self._recogniser.catch_up(key)
        yield None
        if self._settings.close and self._settings.correct_map:
            for overlap in self._recogniser.find_overlaps(key):
                if overlap is not None:
                    yield _ALONE
                    self.accept(None if overlap.other.retired else connect(key, *overlap))
                yield None

    def _reshape(self) -> Iterator[object]:
        yield from self._correct()
        if self._has_grown:
            self._has_grown = False
            if self._settings.correct_map and self.flattener.is_due:
                yield from self._flatten()
            yield _ALONE
            for _ in self._cull():
                yield _ALONE

    def _flatten(self) -> Iterator[object]:
        yield None  # a correction may just have had the map to itself
        known = self._atlas.next_number
        if correction := (yield from self.flattener.flatten()):
            yield _ALONE
            self._apply(correction, known, is_large=True)

    def _correct(self) -> Iterator[object]:
        self.inconsistent = [link for link in self.inconsistent if link.gap >= CONSISTENT_GAP]
        if not self.inconsistent:
            return
        submap = submap_of(self.inconsistent[0].first.mesh.centre)
        causes = [link for link in self.inconsistent if submap_of(link.first.mesh.centre) == submap]
        known, is_large = self._atlas.next_number, max(link.gap for link in causes) > LOCAL_GAP
        correction = yield from correct(self._atlas, causes)
        yield _ALONE
        self.inconsistent = [link for link in self.inconsistent if link not in causes]
        if correction is None:
            disconnect(max(causes, key=lambda link: link.gap))
        else:
            self._apply(correction, known, is_large)

    def _apply(self, correction: Correction, known: int, is_large: bool) -> None:
        """Key frames from the number `known` on were made while it was being worked out."""
        before = {key: key.mesh for key in correction.moves}
        self._atlas.move(correction.moves)
        for key in correction.moves:
            if correction.similarity_priors is not None:
                key.similarity_prior = correction.similarity_priors[key]
            elif correction.tilts is not None:
                key.take_tilt(correction.tilts[key])
        for key in self._atlas.since(known):  # they go with those they were placed against
            anchors = tuple((other, before.get(other, other.mesh)) for other in key.parents)
            if (mesh := follow(key.mesh, anchors, key.frame)) is not key.mesh:
                before[key] = key.mesh
                self._atlas.move({key: mesh})
            if correction.tilts is not None and key.parents:
                key.take_tilt(key.parents[0].tilt)
        self.inconsistent += [link for link in links_of(self._atlas.since(known)) if link not in self.inconsistent]
        if is_large:  # the latest key frames may now lie near enough to others to be linked
            self.unlinked.extend([key for key in self._atlas.keys[: -RECENT - 1 : -1] if key not in self.unlinked])
        self._on_move(before)

    def _move(self, moves: Moves) -> None:
        before = {key: key.mesh for key in moves}
        self._atlas.move(moves)
        self._on_move(before)
