"""Laying the scope's path, as the pictures tell it, over the tracker's: its lag, and what is wrong if it cannot be."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...errors import UnusableEvidenceError
from ...geometry.rigid import nearest_rotations, rigid
from .pose_track import PoseTrack

TOO_STILL = "the scope has moved too little for them to give a size"
NOT_FOLLOWING = "they do not follow the picture; check that they are this scope's, and its hand-eye calibration"
_USUAL_LAG, _OTHER_CLOCK = 0.3, 4.0  # seconds, and a cost; they decide only where the scope hardly moved
_CLOSE = 0.03  # radians: by about this much, breathing alone parts the two paths
_MOST_UNEXPLAINED = 0.4  # of the scope's motion, beyond that
_DISTANCES = 12.0, 250.0  # mm from the scope to the tissue
_LIKE_STEREO = 1.5  # the most that the tracker's scale may differ from that of two eyes
_UNITS = {"metres": 1000.0, "inches": 25.4, "centimetres": 10.0, "micrometres": 0.001}


@dataclass(frozen=True, eq=False)
class PosedFrames:
    """The poses, and the `times` of the key frames by frame, on the video's clock."""

    track: PoseTrack
    times: Mapping[int, float]


class Path(NamedTuple):
    """For each key frame: its time, its camera's (4, 4) matrix to the fit's space, and the tissue's distance there."""

    times: np.ndarray
    cameras: np.ndarray
    distances: np.ndarray


class Alignment(NamedTuple):
    """`placing` leads from the fit's space, once that is in mm by `scale`, to the tracker's.

    `miss` is the angle by which the two paths differ, and `motion` that by which the scope moved, from the tissue.
    """

    placing: np.ndarray
    scale: float
    lag: float
    miss: float
    motion: float

    @property
    def fits(self) -> bool:
        return self.miss < _CLOSE + _MOST_UNEXPLAINED * self.motion


def align(path: Path, track: PoseTrack, stereo_scale: float | None) -> Alignment:
    """`stereo_scale` is the mm to a unit of the path, if two eyes tell that."""
    if not len(path.times):
        raise UnusableEvidenceError("the frames have no times")
    found = _best(path, track, stereo_scale)
    inverted = _best(path, replace(track, matrices=np.linalg.inv(track.matrices)), stereo_scale)
    if inverted.fits and inverted.miss < found.miss / 2 and found.miss > _CLOSE:
        raise UnusableEvidenceError("they seem inverted: each must lead from the camera to the tracker, and not back")
    free = _best(path, track, None) if stereo_scale else found
    if free.fits and free.motion > 2 * _CLOSE:
        _check_unit(free.scale * float(np.median(path.distances)), stereo_scale and stereo_scale / free.scale)
    elif stereo_scale is None and found.fits:
        raise UnusableEvidenceError(TOO_STILL)
    if not found.fits:
        raise UnusableEvidenceError(NOT_FOLLOWING)
    return found


def _check_unit(distance: float, stereo_over_tracker: float | None) -> None:
    """`distance` is the tissue's from the scope, in the poses' unit."""
    low, high = distance * stereo_over_tracker * _LIKE_STEREO ** np.r_[-1, 1] if stereo_over_tracker else _DISTANCES
    if not low < distance < high:
        units = " or ".join(name for name, size in _UNITS.items() if low < size * distance < high)
        cause = f"they seem to be in {units} and not millimetres" if units else "check the hand-eye calibration"
        raise UnusableEvidenceError(f"they put the tissue {distance:.3g} from the scope, so {cause}")


def _best(path: Path, track: PoseTrack, scale: float | None) -> Alignment:
    lags, known = track.likely_lags(path.times)
    if not len(lags):
        raise UnusableEvidenceError("none has the time of a frame")
    found = [
        _at_lag(Path(*(part[mine] for part in path)), track, lag, scale) for lag, mine in zip(lags, known, strict=True)
    ]
    costs = [np.log(each.miss**2 + (_CLOSE / 10) ** 2) * known.sum(axis=1).max() for each in found]
    surprises = ((lags[:, None] - track.clock_guesses(path.times)) / _USUAL_LAG) ** 2 + [0, _OTHER_CLOCK, _OTHER_CLOCK]
    return found[np.argmin(costs + surprises.min(axis=1))]


def _at_lag(path: Path, track: PoseTrack, lag: float, scale: float | None) -> Alignment:
    """By the points that the scope looks at. Pictures know those well, and may take a turn for a move."""
    tracked, cameras = track.at(path.times + lag), path.cameras
    turns = tracked[:, :3, :3] @ cameras[:, :3, :3].swapaxes(1, 2)
    rotation, reach = nearest_rotations(turns.sum(axis=0)), path.distances[:, None]
    seen = (cameras[:, :3, 3] + reach * cameras[:, :3, 2]) @ rotation.T
    ours, theirs = seen - reach * tracked[:, :3, 2], tracked[:, :3, 3]
    centred, target = ours - ours.mean(axis=0), theirs - theirs.mean(axis=0)
    scale = scale or float(np.sqrt(((target**2).sum() + 1e-12) / ((centred**2).sum() + 1e-12)))
    angles = ((turns - rotation) ** 2).sum(axis=(1, 2)) / 2 + (((centred - target / scale) / reach) ** 2).sum(axis=1)
    swing = ((cameras[:, :3, :3] - cameras[:, :3, :3].mean(axis=0)) ** 2).sum(axis=(1, 2)) / 2
    motion = swing + (((cameras[:, :3, 3] - cameras[:, :3, 3].mean(axis=0)) / reach) ** 2).sum(axis=1)
    placing = rigid(rotation, (theirs - scale * ours).mean(axis=0))
    return Alignment(placing, scale, float(lag), float(np.sqrt(angles.mean())), float(np.sqrt(motion.mean())))
