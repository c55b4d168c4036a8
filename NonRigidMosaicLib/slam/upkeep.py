"""Loop closing and map correction, done a few milliseconds at a time between frames.

Work is counted in steps, never by the clock, so the same frames always give the same map.
"""

from collections import deque
from collections.abc import Callable, Iterator

from ..settings import Loops
from .alignment import CONSISTENT_GAP
from .atlas import Atlas, patch_of
from .correction import Moves, correct, join, joins_patches
from .key_frames import KeyFrame, Link, disconnect
from .places import Places
from .trajectory import follow

_DONE = object()
_BACKLOG = 2
_CORRECTION_STEPS = 3


class Upkeep:
    """`on_move` is told the former meshes of key frames that have just moved."""

    def __init__(self, settings: Loops, atlas: Atlas, places: Places, on_move: Callable[[Moves], None]) -> None:
        self._settings, self._atlas, self._places, self._on_move = settings, atlas, places, on_move
        self._linking: deque[Iterator[None]] = deque()
        self._correcting: Iterator[None] | None = None
        self._strained: list[Link] = []

    def welcome(self, key: KeyFrame) -> None:
        self._linking.append(self._link(key))

    def step(self, busy: bool = False) -> None:
        """A `busy` frame has already had more than its share of work."""
        for _ in range((not busy) + (len(self._linking) > _BACKLOG)):
            while self._linking and next(self._linking[0], _DONE) is _DONE:
                self._linking.popleft()
        if self._correcting is None and self._strained:
            self._correcting = self._correct()
        for _ in range(1 if busy else _CORRECTION_STEPS):
            if self._correcting is not None and next(self._correcting, _DONE) is _DONE:
                self._correcting = None

    def finish(self) -> None:
        while self._linking or self._correcting or self._strained:
            self.step()

    def accept(self, link: Link | None) -> None:
        if link is None:
            return
        if joins_patches(link):
            self._correcting = None  # it was working on meshes that are about to move
            self._move(join(self._atlas, link))
        if link.gap >= CONSISTENT_GAP:
            self._strained.append(link)

    def _link(self, key: KeyFrame) -> Iterator[None]:
        yield from self._places.index_up_to(key)
        if self._settings.close and self._settings.correct_map:
            for link in self._places.find_links(key):
                self.accept(link)
                yield

    def _correct(self) -> Iterator[None]:
        self._strained = [link for link in self._strained if link.gap >= CONSISTENT_GAP]
        if not self._strained:
            return
        patch = patch_of(self._strained[0].first.mesh.centre)
        causes = [link for link in self._strained if patch_of(link.first.mesh.centre) == patch]
        known = len(self._atlas.keys)
        moves = yield from correct(self._atlas, causes)
        self._strained = [link for link in self._strained if link not in causes]
        if moves is None:
            disconnect(max(causes, key=lambda link: link.gap))
            return
        before = {key: key.mesh for key in moves}
        self._atlas.move(moves)
        for key in self._atlas.keys[known:]:  # made meanwhile: they go with those they were placed against
            anchors = tuple((other, before.get(other, other.mesh)) for other in key.parents)
            if (mesh := follow(key.mesh, anchors)) is not key.mesh:
                before[key] = key.mesh
                self._atlas.move({key: mesh})
        self._on_move(before)

    def _move(self, moves: Moves) -> None:
        before = {key: key.mesh for key in moves}
        self._atlas.move(moves)
        self._on_move(before)
