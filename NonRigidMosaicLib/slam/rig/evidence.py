"""All that a scan's equipment adds to its pictures, for the surface's fit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...errors import InputError, UnusableEvidenceError
from ...model.atlas import Keys
from ...model.lookups import resolution_of
from ...model.state import ScanState
from .alignment import PosedFrames
from .parallax import Stereo, stereo_of
from .pose_track import PoseTrack
from .rectification import Rectification, rectification_of

RaysOf = Callable[[int, np.ndarray], np.ndarray]
"""From a frame's index and working pixels to their rays."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """`rays_of` is the lens, if that is known. `unused` says what the scan has that is left out, and why."""

    rays_of: RaysOf | None = None
    stereo: Stereo | None = None
    tracking: PosedFrames | None = None
    unused: tuple[str, ...] = ()


def has_rig(state: ScanState) -> bool:
    """Whether it was given anything that may tell millimetres."""
    return bool(state.poses) or any(key.eyes is not None for key in state.atlas.keys.values())


def evidence_of(state: ScanState, keys: Keys) -> Evidence:
    evidence = Evidence(partial(_rays_of, state) if state.lens else None, tracking=_tracking(state, keys))
    if state.lens is None:
        evidence = without_poses(evidence, "they need the scope's lens file")
    try:
        return replace(evidence, stereo=_stereo(state, keys))
    except (UnusableEvidenceError, InputError) as error:  # the latter if the lens was changed after the frames came
        return without_stereo(evidence, error)


def without_stereo(evidence: Evidence, cause: object) -> Evidence:
    return replace(evidence, stereo=None, unused=(*evidence.unused, f"the second eye gives no millimetres: {cause}"))


def without_poses(evidence: Evidence, cause: object) -> Evidence:
    unused = (f"the tracker's poses are not used: {cause}",) if evidence.tracking else ()
    return replace(evidence, tracking=None, unused=evidence.unused + unused)


def rectification_at(state: ScanState, frame: int) -> Rectification:
    assert state.lens is not None and state.second_eye is not None
    return rectification_of(state.lens, state.second_eye, resolution_of(state.screen.cropping, frame))


def _stereo(state: ScanState, keys: Keys) -> Stereo | None:
    if not (pairs := {key.frame: key.eyes for key in keys.values() if key.eyes is not None}):
        return None
    if state.second_eye is None:
        raise UnusableEvidenceError("the lens has only one eye")
    return stereo_of(pairs, partial(rectification_at, state))


def _tracking(state: ScanState, keys: Keys) -> PosedFrames | None:
    if not state.poses:
        return None
    times = {key.frame: time for key in keys.values() if (time := state.frames[key.frame].timestamp) is not None}
    return PosedFrames(PoseTrack.of(state.poses), times)


def _rays_of(state: ScanState, index: int, pixels: np.ndarray) -> np.ndarray:
    assert state.lens is not None
    frame = resolution_of(state.screen.cropping, index)
    return state.lens.rays(frame.to_video(pixels), frame.width, frame.height)
