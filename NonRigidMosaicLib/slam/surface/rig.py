"""What ties the fit's space to millimetres and to a tracker's, and the small errors of those calibrations."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ...geometry.rigid import turned_and_shifted
from ..rig.alignment import Alignment
from ..rig.parallax import Stereo
from ..rig.pose_track import PoseTrack
from .poses import POSE_UNKNOWNS, Poses
from .solving.least_squares import Prior

# The log of the mm to a unit, that of the baseline's error, a bias of the parallax by 1, x and x², a move of the whole
# space, one of the camera on its marker, and a change of the lag.
SCALE, BASELINE, BIAS, PLACING, HAND_EYE, LAG = 0, 1, slice(2, 5), slice(5, 11), slice(11, 17), 17
RIG_UNKNOWNS = LAG + 1
_BASELINE_SPREAD, _BIAS_SPREAD = 0.004, 2.5e-4  # the second in radians, and more where the rows were off
_HAND_EYE_SPREADS = np.repeat([0.008, 1.0], 3)  # radians and mm, as published calibrations err
_UNSURPRISING = 1.5  # standard deviations
_MOST_POSE_NOISE, _MOST_CORRECTION = (0.03, 3.0), (0.09, 10.0)  # radians and mm
LAG_SPREAD = 0.1  # seconds
_STEPS = np.repeat([1.0, 300.0], 3)  # they only hold what nothing tells
_SLIGHT, _MOMENT = 1e-5, 0.02  # steps for slopes; that in time is long enough to outrun the tracker's noise


class Tracked(NamedTuple):
    """`times` are the key frames' on the tracker's clock, as first aligned; NaN for one that has none."""

    track: PoseTrack
    times: np.ndarray
    start: Alignment


@dataclass(frozen=True, eq=False)
class Rig:
    values: np.ndarray
    stereo: Stereo | None = None
    tracked: Tracked | None = None

    @classmethod
    def scaled(cls, scale: float, stereo: Stereo | None = None) -> "Rig":
        return cls(np.log(scale) * (np.arange(RIG_UNKNOWNS) == SCALE), stereo)

    @property
    def gives_millimetres(self) -> bool:
        """Else it has no `values`."""
        return len(self.values) > 0

    @property
    def scale(self) -> float:
        return float(np.exp(self.values[SCALE]))

    @property
    def baseline(self) -> float:
        """In the fit's units."""
        assert self.stereo is not None
        return self.stereo.baseline * float(np.exp(self.values[BASELINE])) / self.scale

    @property
    def placing(self) -> np.ndarray:
        """From the fit's space, in mm, to the tracker's."""
        assert self.tracked is not None
        return self.tracked.start.placing @ turned_and_shifted(self.values[PLACING])

    @property
    def spreads(self) -> np.ndarray:
        """A calibration that is found to be far off in one way is trusted less in the others."""
        spreads = np.ones(RIG_UNKNOWNS)
        spreads[BASELINE], spreads[PLACING], spreads[HAND_EYE] = _BASELINE_SPREAD, _STEPS, _HAND_EYE_SPREADS
        spreads[BIAS], spreads[LAG] = np.hypot(_BIAS_SPREAD, self.stereo.row_error if self.stereo else 0), LAG_SPREAD
        for part in (BIAS, HAND_EYE):
            spreads[part] *= max(np.abs(self.values[part] / spreads[part]).max() / _UNSURPRISING, 1)
        return spreads

    def prior(self, start: int) -> Prior:
        offsets = self.values.copy()
        offsets[SCALE] = offsets[PLACING] = 0
        return Prior.on(start, offsets, self.spreads)

    def bears_out(self, pose_noise: np.ndarray) -> bool:
        """Whether its tracker's poses, which the fit misses by so much, can be this camera's."""
        correction = np.linalg.norm(self.values[HAND_EYE].reshape(2, 3), axis=1)
        return bool((pose_noise < _MOST_POSE_NOISE).all() and (correction < _MOST_CORRECTION).all())

    def stepped(self, step: np.ndarray) -> "Rig":
        return replace(self, values=self.values + step)

    def has_pose(self) -> np.ndarray:
        """For each key frame."""
        assert self.tracked is not None
        return self.tracked.track.knows(self.tracked.times + self.values[LAG])

    def linearise(self, poses: Poses) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The (k, 6) turns and moves from the tracker's cameras to the fit's, with slopes by a pose and by this."""
        assert self.tracked is not None
        track, times = self.tracked.track, np.nan_to_num(self.tracked.times + self.values[LAG])
        now, earlier, later = (track.at(times + shift) for shift in (0, -_MOMENT, _MOMENT))
        misses, count = self._misses(poses, now), len(times)
        by_pose = [
            self._misses(poses.stepped(np.tile(step, (count, 1))), now) for step in _SLIGHT * np.eye(POSE_UNKNOWNS)
        ]
        by_own = [self.stepped(step)._misses(poses, now) for step in _SLIGHT * np.eye(RIG_UNKNOWNS)]
        slopes = [(np.stack(each, axis=2) - misses[..., None]) / _SLIGHT for each in (by_pose, by_own)]
        slopes[1][..., LAG] = (self._misses(poses, later) - self._misses(poses, earlier)) / (2 * _MOMENT)
        return misses, slopes[0], slopes[1]

    def _misses(self, poses: Poses, tracked: np.ndarray) -> np.ndarray:
        mounted = tracked @ turned_and_shifted(self.values[HAND_EYE])
        apart = np.linalg.solve(mounted, self.placing @ poses.cameras(self.scale))
        return np.c_[Rotation.from_matrix(apart[:, :3, :3]).as_rotvec(), apart[:, :3, 3]]


NO_RIG = Rig(np.zeros(0))
