"""When a frame is worth keeping as a key frame."""

from typing import NamedTuple

import numpy as np

from ...model.atlas import PlacedFrame
from ...settings import Settings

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


def wants_key(placed: PlacedFrame, distances: np.ndarray, waited: int, settings: Settings) -> bool:
    """`distances` are to the key frames around. The paper keeps a frame that has none nearby; alignment needs more."""
    nearby, rule = int((distances < settings.loops.key_frame_distance).sum()), _rule_for(placed.estimate.support)
    is_due = waited >= rule.least_wait and nearby < rule.most_nearby and (placed.clear or not rule.must_be_clear)
    return nearby == 0 or (is_due and settings.tracking.align_to_map)


def _rule_for(support: float) -> _Rule:
    if support < _WEAK_SUPPORT:
        return _TISSUE_HAS_CHANGED
    return _TISSUE_IS_CHANGING if support < _FAIR_SUPPORT else _SCOPE_LINGERS
