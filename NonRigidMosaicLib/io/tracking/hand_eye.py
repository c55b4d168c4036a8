"""Where the camera sits on its marker, from a tracked scope's views of a board that keeps still."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from ...errors import InputError
from ...geometry.cameras.optics import Optics
from ...geometry.rigid import carried, nearest_rotations, rigid, turned_and_shifted
from ...model.frames import Pose
from ...slam.rig.pose_track import PoseTrack
from ..lenses.boards import BoardView
from ..lenses.calibration import LEAST_VIEWS, board_pose

_LEAST_TURN = 0.05  # radians, as a spread, about the second of two axes
_MOST_ERROR = 3.0  # mm
_TOLERANCE = 1.0  # mm


class HandEye(NamedTuple):
    """`matrix` leads from the camera to the marker. `error` is the RMS by which the board then seems to move, in mm."""

    matrix: np.ndarray
    lag: float
    error: float


def calibrate_hand_eye(
    views: Sequence[BoardView], times: Sequence[float], lens: Optics, square: float, poses: Sequence[Pose]
) -> HandEye:
    """`times` are the views', and `poses` the marker's. `square` is the side of the board's, in mm."""
    track, seconds = PoseTrack.of(poses), np.array(times)
    boards = np.array([board_pose(view, lens, square) for view in views])
    turns = Rotation.from_matrix(boards[:, :3, :3])
    if np.linalg.svd((turns * turns.mean().inv()).as_rotvec())[1][1] < _LEAST_TURN * len(views) ** 0.5:
        raise InputError("the scope must turn about two axes for a hand-eye calibration, and not only the board")
    lags, known = track.likely_lags(seconds)
    if known.sum(axis=1).max(initial=0) < LEAST_VIEWS:
        raise InputError("too few views of the board have a pose; check the poses' times")
    starts = [_closed_form(track.at(seconds[mine] + lag), boards[mine]) for lag, mine in zip(lags, known, strict=True)]
    (hand_eye, board, _), lag, mine = min(zip(starts, lags, known, strict=True), key=lambda each: each[0][2])
    corners = [view.corners(square) for view in views]

    def misses(values: np.ndarray) -> np.ndarray:
        seen = track.at(seconds + lag + values[12]) @ hand_eye @ turned_and_shifted(values[:6]) @ boards
        apart = seen - board @ turned_and_shifted(values[6:12])
        return np.concatenate([carried(apart[view], corners[view]).ravel() for view in np.flatnonzero(mine)])

    fit = least_squares(misses, np.zeros(13), loss="soft_l1", f_scale=_TOLERANCE, x_scale="jac")
    if (error := float(np.sqrt(3 * np.mean(fit.fun**2)))) > _MOST_ERROR:
        raise InputError(
            f"by these poses the board moves by {error:.1f} mm; keep it still, and check the size of its squares, "
            "the poses' unit, and that they lead from the marker to the tracker"
        )
    return HandEye(hand_eye @ turned_and_shifted(fit.x[:6]), float(lag + fit.x[12]), error)


def _closed_form(markers: np.ndarray, boards: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """With marker @ hand_eye @ board the same in every view (Shah, 2013): those two, and how far it is not."""
    turns, shifts = markers[:, :3, :3], markers[:, :3, 3]
    mean = np.einsum("nij,nlk->ikjl", turns, boards[:, :3, :3]).reshape(9, 9)
    left, _, right = np.linalg.svd(mean)
    lying, mounted = (
        nearest_rotations(each * np.sign(np.linalg.det(each))) for each in np.reshape([left[:, 0], right[0]], (2, 3, 3))
    )
    design = np.concatenate([turns, np.broadcast_to(-np.eye(3), turns.shape)], axis=2).reshape(-1, 6)
    wanted = -(shifts + (turns @ mounted @ boards[:, :3, 3:])[..., 0]).ravel()
    found = np.linalg.lstsq(design, wanted, rcond=None)[0]
    return rigid(mounted, found[:3]), rigid(lying, found[3:]), float(np.mean((design @ found - wanted) ** 2))
