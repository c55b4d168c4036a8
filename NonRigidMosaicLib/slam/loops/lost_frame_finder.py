"""Noticing that the map has reached a frame that was lost. One new key frame is looked up in each step."""

from collections import deque

from ...imaging.matching.patches import PatchMatcher
from ..map.atlas import Atlas
from ..map.estimates import Estimate
from ..map.key_frames import KeyFrame
from ..map.lost_frames import MOST_LOST_FRAMES, LostFrame, thinned
from .place_index import LEAST_VOTES, PlaceIndex
from .place_recognition import PlaceRecogniser

_TRIED_A_KEY = 3
_LEAST_OVERLAP = 0.45  # of the stray; the rest is only extrapolated, so it waits until the map has come nearer


class LostFrameFinder:
    """`strays` come oldest first. They have yet to be compared with the key frames from the number `next_key` on."""

    def __init__(self, atlas: Atlas, recogniser: PlaceRecogniser) -> None:
        self._atlas, self._recogniser = atlas, recogniser
        self.strays: list[LostFrame] = []
        self.next_key = 0
        self._likely: deque[tuple[LostFrame, KeyFrame]] = deque()
        self._index: PlaceIndex | None = None
        self._indexed: set[int] = set()

    def keep(self, stray: LostFrame) -> None:
        if not self.strays:  # it has just failed to match the map as it stands
            self.next_key, self._index = self._atlas.next_number, None
        self.strays = thinned([*self.strays, stray])

    def step(self) -> tuple[LostFrame, Estimate] | None:
        """A stray that has been recognised, and where."""
        if self.strays and not self._likely and (keys := self._atlas.since(self.next_key)):
            self.next_key = keys[0].number + 1
            self._likely.extend((stray, keys[0]) for stray in self._look_alikes(keys[0])[:_TRIED_A_KEY])
        while self._likely:
            stray, key = self._likely.popleft()
            if stray in self.strays and not key.retired:
                matcher = PatchMatcher(stray.template.detail)
                estimate = self._recogniser.place_beside(key, stray.template.features, matcher)
                is_held = estimate is not None and self._atlas.compare(estimate.mesh, [key])[1].mean() > _LEAST_OVERLAP
                return (stray, estimate) if estimate is not None and is_held else None
        return None

    def _look_alikes(self, key: KeyFrame) -> list[LostFrame]:
        if self._index is None or len(self._indexed) > 2 * MOST_LOST_FRAMES:
            self._index, self._indexed = PlaceIndex(), set()
        strays = {stray.frame: stray for stray in self.strays}
        for frame in sorted(strays.keys() - self._indexed):
            self._index.add(frame, strays[frame].template.features)
            self._indexed.add(frame)
        found = self._index.search(key.features)
        return [strays[frame] for frame, votes in found if votes >= LEAST_VOTES and frame in strays]
