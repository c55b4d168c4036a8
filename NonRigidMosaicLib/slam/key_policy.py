"""When a frame is worth keeping as a key frame."""

from typing import NamedTuple

import numpy as np

from ..imaging.patches import Matches
from ..settings import Settings
from .atlas import Atlas
from .fix import Fix
from .key_frames import KeyFrame

_LINGER = 10  # frames between key frames while the scope lingers, so that one of them shows each phase of its motion
_CROWD, _CROWD_WHEN_CHANGED = 4, 32
_WEAK_SUPPORT, _FAIR_SUPPORT = 0.35, 0.7


class Survey(NamedTuple):
    """The key frames around a frame, nearest first, and how many are within the key-frame distance."""

    nearest: list[KeyFrame]
    crowd: int


class KeyPolicy:
    def __init__(self, settings: Settings, atlas: Atlas) -> None:
        self._distance, self._atlas = settings.loops.key_frame_distance, atlas
        self._aligned = settings.tracking.align_to_map
        self._age = 0

    def survey(self, fix: Fix) -> Survey:
        # Where frames are aligned to the map, a key frame counts only once it is known to agree with this one.
        keys = fix.neighbourhood if self._aligned else self._atlas.around(fix.mesh)
        distance, _ = self._atlas.compare(fix.mesh, keys)
        return Survey([keys[i] for i in np.argsort(distance, kind="stable")], int((distance < self._distance).sum()))

    def wants(self, fix: Fix, crowd: int, clear: bool) -> bool:
        self._age += 1
        if crowd == 0:
            return True
        if not self._aligned:
            return False
        if fix.support < _WEAK_SUPPORT:
            return self._age >= 3 and crowd < _CROWD_WHEN_CHANGED
        if fix.support < _FAIR_SUPPORT:
            return clear and self._age >= 6 and crowd < _CROWD_WHEN_CHANGED
        return clear and self._age >= _LINGER and crowd < _CROWD

    def anchors(self, fix: Fix, survey: Survey) -> dict[KeyFrame, Matches | None]:
        """The key frames that a frame should follow when the map is corrected."""
        return fix.references if self._aligned else dict.fromkeys(survey.nearest[:1])

    def note_key(self) -> None:
        self._age = 0
