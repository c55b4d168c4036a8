"""When a frame is worth keeping as a key frame."""

from typing import NamedTuple

import numpy as np

from ...imaging.matching.patches import Matches
from ...settings import Settings
from .atlas import Atlas
from .estimates import Estimate
from .key_frames import KeyFrame

_WEAK_SUPPORT, _FAIR_SUPPORT = 0.35, 0.7  # shares of a frame's patches that agreed with the map


class _Rule(NamedTuple):
    """A key frame is added `least_wait` frames after the last one, while fewer than `most_nearby` are nearby."""

    least_wait: int
    most_nearby: int
    must_be_clear: bool


# The map hardly matches any longer, so even a blurred frame is kept, before tracking is lost.
_TISSUE_HAS_CHANGED = _Rule(least_wait=3, most_nearby=32, must_be_clear=False)
_TISSUE_IS_CHANGING = _Rule(least_wait=6, most_nearby=32, must_be_clear=True)
# A few, so that one of them shows each phase of the tissue's motion.
_SCOPE_LINGERS = _Rule(least_wait=10, most_nearby=4, must_be_clear=True)


class Survey(NamedTuple):
    """The key frames around a frame, nearest first, and how many are `nearby`: within the key-frame distance."""

    nearest: list[KeyFrame]
    nearby: int


class KeyPolicy:
    """The paper keeps a frame that has no key frame nearby. Alignment to the map needs a few more."""

    def __init__(self, settings: Settings, atlas: Atlas) -> None:
        self._distance, self._atlas = settings.loops.key_frame_distance, atlas
        self._aligned = settings.tracking.align_to_map
        self._frames_since_key = 0

    def survey(self, estimate: Estimate) -> Survey:
        # Where frames are aligned to the map, a key frame counts only once it is known to agree with this one.
        keys = estimate.neighbourhood if self._aligned else self._atlas.around(estimate.mesh)
        distances, _ = self._atlas.compare(estimate.mesh, keys)
        nearest = [keys[index] for index in np.argsort(distances, kind="stable")]
        return Survey(nearest, nearby=int((distances < self._distance).sum()))

    def wants(self, estimate: Estimate, survey: Survey, is_clear: bool) -> bool:
        """Ask once for each frame, since this counts them."""
        self._frames_since_key += 1
        if survey.nearby == 0:
            return True
        if not self._aligned:
            return False
        rule = _rule_for(estimate.support)
        has_waited, has_room = self._frames_since_key >= rule.least_wait, survey.nearby < rule.most_nearby
        return has_waited and has_room and (is_clear or not rule.must_be_clear)

    def anchors(self, estimate: Estimate, survey: Survey) -> dict[KeyFrame, Matches | None]:
        """The key frames that a frame should follow when the map is corrected."""
        return estimate.references if self._aligned else dict.fromkeys(survey.nearest[:1])

    def note_key(self) -> None:
        self._frames_since_key = 0


def _rule_for(support: float) -> _Rule:
    if support < _WEAK_SUPPORT:
        return _TISSUE_HAS_CHANGED
    return _TISSUE_IS_CHANGING if support < _FAIR_SUPPORT else _SCOPE_LINGERS
