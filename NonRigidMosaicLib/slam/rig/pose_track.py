"""A tracker's poses as a smooth path through time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...compute.caching import cached_property
from ...geometry.rigid import is_identity, nearest_rotations, rigid
from ...model.frames import Pose
from ...model.rows import Rows

_NEIGHBOURS = np.arange(-4, 4)
_SMOOTHING = 1.5  # in the tracker's own steps
_LONGEST_GAP = 3.5  # likewise; a longer one is a hidden spell
_LAG_STEP, _LAG_STEPS = 0.05, 40  # seconds, and so many about each guess
_LEAST_KNOWN = 0.5  # of the times that have a pose under the best lag; a few always fit well
_SLOWEST = 0.5  # seconds; a hand's path cannot be told from poses that are farther apart


def with_poses(poses: Rows[Pose], added: Iterable[Pose]) -> Rows[Pose]:
    """Less those that a sender gives for a hidden marker, and those that are no later than the last."""
    for pose in added:
        is_new = not poses or (pose.time > poses[-1].time and not np.array_equal(pose.matrix, poses[-1].matrix))
        if is_new and not is_identity(pose.matrix):
            poses = poses.with_row(len(poses), pose)
    return poses


@dataclass(frozen=True, eq=False)
class PoseTrack:
    """`times` rise. `matrices`, (n, 4, 4), lead from the camera to the tracker's space."""

    times: np.ndarray
    matrices: np.ndarray

    @classmethod
    def of(cls, poses: Sequence[Pose]) -> "PoseTrack":
        return cls(np.array([pose.time for pose in poses]), np.array([pose.matrix for pose in poses], float))

    @cached_property
    def step(self) -> float:
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else _SLOWEST

    def knows(self, times: np.ndarray) -> np.ndarray:
        """Whether each lies between two poses that follow on, or is about the time of one."""
        padded = np.r_[-np.inf, self.times, np.inf]
        after = np.searchsorted(self.times, times) + 1
        before, after = times - padded[after - 1], padded[after] - times
        longest = min(_LONGEST_GAP * self.step, _SLOWEST)
        return (before + after < longest) | (np.minimum(before, after) < longest / _LONGEST_GAP / 2)

    def likely_lags(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those under which most of a video's `times` have a pose, and for each lag whether each time has."""
        steps = np.rint(self.clock_guesses(times)[:, None] / _LAG_STEP) + np.arange(-_LAG_STEPS, _LAG_STEPS + 1)
        known = self.knows(times + (lags := _LAG_STEP * np.unique(steps))[:, None])
        is_likely = (counts := known.sum(axis=1)) > _LEAST_KNOWN * counts.max()
        return lags[is_likely], known[is_likely]

    def clock_guesses(self, times: np.ndarray) -> np.ndarray:
        """The two share a clock, or the poses began when the video's clock or its first frame did."""
        return np.array([0, self.times[0], self.times[0] - times.min()])

    def at(self, times: np.ndarray) -> np.ndarray:
        """(n, 4, 4), from a parabola through the poses about each time. It means nothing where it `knows` none."""
        wanted = np.searchsorted(self.times, times)[:, None] + _NEIGHBOURS
        near = wanted.clip(0, len(self.times) - 1)
        offsets = ((self.times[near] - times[:, None]) / (_SMOOTHING * self.step)).clip(-8, 8)
        design = offsets[..., None] ** np.arange(3)
        weighted = (design * (np.exp(-(offsets**2) / 2) * (wanted == near))[..., None]).swapaxes(1, 2)
        shares = np.linalg.solve(weighted @ design + np.diag([0, 1e-4, 1e-3]), weighted)[:, 0]
        mixed = np.einsum("nk,nkij->nij", shares, self.matrices[near])
        return rigid(nearest_rotations(mixed[:, :3, :3]), mixed[:, :3, 3])
