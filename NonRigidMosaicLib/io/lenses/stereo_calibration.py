"""Both eyes of a stereo scope, and the pose between them, from each one's views of a board."""

from typing import NamedTuple

import cv2
import numpy as np

from ...errors import InputError
from ...geometry.cameras.optics import Optics
from ...geometry.cameras.second_eye import SecondEye
from ...geometry.rigid import rigid
from .boards import CHARUCO, LEAST_CORNERS, BoardView
from .calibration import LEAST_VIEWS, MOST_ERROR, Calibration, board_pose, fitted_lens

_SAME_POSE = 0.4  # squares; two rectangles of a chessboard that are not the same one lie at least one apart


class StereoCalibration(NamedTuple):
    """`error` is the RMS reprojection error in pixels, over so many `views` of both eyes."""

    lens: Optics
    second_eye: SecondEye
    views: int
    error: float


def calibrate_pair(left: Calibration, right: Calibration, square: float) -> StereoCalibration:
    """`square` is the side of the board's, in mm."""
    others, is_charuco = {view.frame: view for view in right.found}, left.board == CHARUCO
    pairs = [_shared(view, others[view.frame], is_charuco) for view in left.found if view.frame in others]
    pairs = _agreeing([pair for pair in pairs if len(pair[0].squares) >= LEAST_CORNERS], left.lens, right.lens)
    if len(pairs) < LEAST_VIEWS:
        hint = "" if is_charuco else "; a chessboard must be seen whole"
        raise InputError(f"both eyes show the same corners in {len(pairs)} views, and {LEAST_VIEWS} are needed{hint}")
    assert left.lens.size is not None
    points = [view.corners(square).astype(np.float32) for view, _ in pairs]
    guesses = [part for each in (left, right) for part in (each.lens.matrix, np.array(each.lens.distortion))]
    flags = cv2.CALIB_USE_INTRINSIC_GUESS | cv2.CALIB_FIX_K3  # each eye's own views reach farther
    pixels = ([pair[eye].pixels for pair in pairs] for eye in (0, 1))
    error, *found = cv2.stereoCalibrate(points, *pixels, *guesses, left.lens.size, flags=flags)
    if error > MOST_ERROR * np.hypot(*left.lens.size):
        raise InputError(f"the best pair of eyes misses the corners by {error:.1f} pixels; check that they are in step")
    if (shift := found[5].ravel())[0] > abs(shift[1]):
        raise InputError("the right eye lies to the left of the other; swap the eyes")
    lens, other = fitted_lens(left.lens.size, *found[:2]), fitted_lens(left.lens.size, *found[2:4])
    second = SecondEye(optics=other, left_to_right=rigid(found[4], shift).tolist())
    return StereoCalibration(lens, second, len(pairs), float(error))


def _shared(left: BoardView, right: BoardView, is_charuco: bool) -> tuple[BoardView, BoardView]:
    """A chessboard's corners have no names, so its rectangle must be alike in both, though perhaps begun elsewhere."""
    if not is_charuco:
        shape, other = (tuple(view.squares.max(axis=0)[::-1] + 1) for view in (left, right))
        grid = right.pixels.reshape(*other, 2)
        turns = [np.rot90(side, turn) for side in (grid, grid[::-1]) for turn in range(4)]
        alike = [each.reshape(-1, 2) for each in turns if each.shape[:2] == shape]
        if not alike:
            return left._replace(squares=left.squares[:0]), right
        return left, left._replace(pixels=min(alike, key=lambda pixels: (pixels - left.pixels).var(axis=0).sum()))
    _, here, there = np.intersect1d(left.squares @ [1, 1j], right.squares @ [1, 1j], return_indices=True)
    return left.only(here), right.only(there)


def _agreeing(
    pairs: list[tuple[BoardView, BoardView]], left: Optics, right: Optics
) -> list[tuple[BoardView, BoardView]]:
    if not pairs:
        return []
    shifts = np.array([(board_pose(b, right) @ np.linalg.inv(board_pose(a, left)))[:3, 3] for a, b in pairs])
    is_near = np.linalg.norm(shifts[:, None] - shifts, axis=2) < _SAME_POSE
    return [pairs[i] for i in np.flatnonzero(is_near[is_near.sum(axis=1).argmax()])]
