"""Keeping frames that were lost, and noticing that the map has reached one."""

from collections import deque
from dataclasses import replace

import numpy as np

from ...imaging.matching.patches import PatchMatcher
from ...model.atlas import MOST_LOST_FRAMES, Atlas, KeyFrame
from ...model.frames import LostFrame, View
from ...preprocessing.penalties import source_image
from ...settings import Settings
from ..map.finding import newest, next_number, overlaps, since
from ..map.growing import add_found
from .loop_closer import joins_up
from .place_index import LEAST_VOTES, PlaceIndex
from .place_recognition import place_beside

_MOST_BYTES = 256 * 2**20  # of their pictures
_TRIED_A_KEY = 3  # one is tried a frame, and key frames come about so often
_LEAST_OVERLAP = 0.45  # of the lost frame; the rest is only extrapolated, so it waits until the map has come nearer

Found = list[tuple[LostFrame, KeyFrame]]


def found_between(before: Atlas, after: Atlas) -> Found:
    """The lost frames that have become key frames."""
    lost = {each.frame: each for each in before.lost}
    return [(lost[key.frame], key) for key in since(after.keys, next_number(before.keys)) if key.frame in lost]


class LostFrameFinder:
    """It holds only an index, and the likely pairs that it has yet to try."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._likely: deque[tuple[LostFrame, int]] = deque()
        self._index: PlaceIndex | None = None
        self._indexed: set[int] = set()

    def keep(self, atlas: Atlas, view: View) -> Atlas:
        if not joins_up(self._settings):
            return atlas
        if not atlas.lost:  # it has just failed to match the map as it stands
            atlas, self._index = replace(atlas, lost_sought_from=next_number(atlas.keys)), None
        image = source_image(view, newest(atlas.keys).mesh.grid, self._settings.cleaning).compressed()
        return replace(atlas, lost=_thinned([*atlas.lost, LostFrame(view.frame, view.template, image)]))

    def step(self, atlas: Atlas) -> Atlas:
        """One new key frame is looked up, and one likely pair is tried."""
        if atlas.lost and not self._likely and (keys := since(atlas.keys, atlas.lost_sought_from)):
            atlas = replace(atlas, lost_sought_from=keys[0].number + 1)
            self._likely.extend((lost, keys[0].number) for lost in self._look_alikes(atlas, keys[0])[:_TRIED_A_KEY])
        while self._likely:
            lost, number = self._likely.popleft()
            if lost in atlas.lost and (key := atlas.keys.get(number)):
                estimate = place_beside(key, lost.template, PatchMatcher(lost.template.detail))
                if estimate is not None and overlaps(estimate.mesh, [key])[0] > _LEAST_OVERLAP:
                    return add_found(atlas, lost, estimate, self._settings)
                break
        return atlas

    def _look_alikes(self, atlas: Atlas, key: KeyFrame) -> list[LostFrame]:
        if self._index is None or len(self._indexed) > 2 * MOST_LOST_FRAMES:
            self._index, self._indexed = PlaceIndex(), set()
        lost = {each.frame: each for each in atlas.lost}
        for frame in sorted(lost.keys() - self._indexed):
            self._index.add(frame, lost[frame].template.features)
            self._indexed.add(frame)
        found = self._index.search(key.template.features)
        return [lost[frame] for frame, votes in found if votes >= LEAST_VOTES and frame in lost]


def _thinned(lost: list[LostFrame]) -> tuple[LostFrame, ...]:
    """As many as may be kept. Those go whose neighbours lie closest in time, and so show the same."""
    while len(lost) > MOST_LOST_FRAMES or (len(lost) > 2 and sum(len(each.image.jpeg) for each in lost) > _MOST_BYTES):
        frames = np.array([each.frame for each in lost])
        del lost[1 + int(np.argmin(frames[2:] - frames[:-2]))]
    return tuple(lost)
