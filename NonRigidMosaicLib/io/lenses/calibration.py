"""A lens from a short clip of a board (Zhang, 2000), or the reason why the clip cannot give one."""

from collections.abc import Iterable
from typing import NamedTuple, TypeVar

import cv2
import numpy as np

from ...errors import InputError
from ...geometry.cameras.optics import USUAL_FOCAL_LENGTH, Optics
from ...geometry.rigid import turned_and_shifted
from .boards import LEAST_CORNERS, BoardView, find_boards

Picture = TypeVar("Picture")

_MOST_FRAMES = 80
LEAST_VIEWS = 6
_LEAST_MOVE = 0.01  # of the frame's diagonal, between views that count as two
_LEAST_TILT = 15.0  # degrees between the two views that differ most
_MOST_FOCAL_SIGMA = 0.02
MOST_ERROR = 0.002  # of the diagonal
_LEAST_REACH, _FULL_REACH = 0.45, 0.75  # of the picture's radius
_LIT = 25
_HOW = "tilt the board by about 30° to each side, and bring it to the picture's edge"


class Calibration(NamedTuple):
    """`error` is the RMS reprojection error in pixels. `reach` is the share of the picture's radius that was seen.

    It rests on so many `views`, of all that were `found`.
    """

    lens: Optics
    board: str
    views: int
    error: float
    reach: float
    found: list[BoardView]

    @property
    def warnings(self) -> list[str]:
        short = f"the board reached only {self.reach:.0%} of the way to the picture's edge, so the rest is less sure"
        return [short] * (self.reach < _FULL_REACH)


class _Calibration(NamedTuple):
    matrix: np.ndarray
    distortion: np.ndarray
    normals: np.ndarray
    focal_sigma: float
    misses: list[np.ndarray]


def calibrate_lens(greys: list[np.ndarray]) -> Calibration:
    """From grey frames of one size."""
    if not greys:
        raise InputError("the clip has no frames")
    board, found = find_boards(greys)
    if not found:
        raise InputError("no chessboard or ChArUco board was found; it must show at least 4 x 3 sharp inner corners")
    height, width = greys[0].shape
    views = _distinct(found, _LEAST_MOVE * np.hypot(width, height))
    _require_views(views, f"the {board} was found in {len(found)} of {len(greys)} frames tried")
    centre, radius = _picture_of(greys)
    reach = float(np.percentile(np.linalg.norm(np.vstack([view.pixels for view in views]) - centre, axis=1), 99.5))
    fit = _fit(views, (width, height), centre, radius, reach / radius)
    for _ in range(3):  # corners at the rim, or in blur, are often off
        views = _without_outliers(views, fit.misses)
        _require_views(views, f"the {board}'s corners are blurred, or it is not flat")
        fit = _fit(views, (width, height), centre, radius, reach / radius)
    error = float(np.sqrt((np.concatenate(fit.misses) ** 2).mean()))
    _judge(fit, error, np.hypot(width, height), reach / radius)
    lens = fitted_lens((width, height), fit.matrix, fit.distortion)
    return Calibration(lens, board, len(views), error, min(reach / radius, 1.0), found)


def fitted_lens(size: tuple[int, int], matrix: np.ndarray, distortion: np.ndarray) -> Optics:
    """From what OpenCV's calibrations give."""
    (fx, _, cx), (_, fy, cy), _ = matrix.tolist()
    return Optics(size=size, focal_lengths=(fx, fy), centre=(cx, cy), distortion=tuple(distortion.ravel().tolist()))


def board_pose(view: BoardView, lens: Optics, square: float = 1.0) -> np.ndarray:
    """From the board to the camera."""
    corners, pixels = view.corners(square), view.pixels.astype(float)
    _, turn, shift = cv2.solvePnP(corners, pixels, lens.matrix, np.array(lens.distortion))
    return turned_and_shifted(np.r_[turn.ravel(), shift.ravel()])


def evenly(frames: Iterable[Picture]) -> list[Picture]:
    """From a clip of any length, without holding all of it."""
    kept: list[Picture] = []
    stride = 1
    for index, frame in enumerate(frames):
        if index % stride == 0:
            kept.append(frame)
        if len(kept) > _MOST_FRAMES:
            kept, stride = kept[::2], 2 * stride
    return kept


def _distinct(views: list[BoardView], least_move: float) -> list[BoardView]:
    """A board that rests would otherwise count many times, and pass for a sure result."""
    kept: list[tuple[BoardView, np.ndarray]] = []
    for view in views:
        extent = np.r_[view.pixels.min(axis=0), view.pixels.max(axis=0)]
        if all(np.abs(extent - other).max() > least_move for _, other in kept):
            kept.append((view, extent))
    return [view for view, _ in kept]


def _require_views(views: list[BoardView], cause: str) -> None:
    if len(views) < LEAST_VIEWS:
        raise InputError(f"too few different views, {len(views)} where {LEAST_VIEWS} are needed: {cause}; {_HOW}")


def _picture_of(greys: list[np.ndarray]) -> tuple[np.ndarray, float]:
    """The middle and the radius of what is lit in any frame."""
    lit = cv2.medianBlur(np.max([grey[::4, ::4] for grey in greys], axis=0), 5) > _LIT
    centre, radius = cv2.minEnclosingCircle(4 * np.argwhere(lit if lit.any() else ~lit)[:, ::-1].astype(np.float32))
    return np.array(centre), radius


def _fit(
    views: list[BoardView], size: tuple[int, int], centre: np.ndarray, radius: float, reach: float
) -> _Calibration:
    """The highest power of the distortion runs wild beyond the board, so it is used only if that reached the edge."""
    points = [view.corners().astype(np.float32) for view in views]
    focal, flags = USUAL_FOCAL_LENGTH * 2 * radius, cv2.CALIB_USE_INTRINSIC_GUESS
    guess = np.array([[focal, 0, centre[0]], [0, focal, centre[1]], [0, 0, 1]])
    flags |= cv2.CALIB_FIX_K3 if reach < _FULL_REACH else 0
    try:
        _, matrix, distortion, rotations, shifts, sigmas, _, _ = cv2.calibrateCameraExtended(
            points, [view.pixels for view in views], size, guess, np.zeros(5), flags=flags
        )
    except cv2.error as error:
        raise InputError(f"no lens fits these views; {_HOW}") from error
    misses = [
        np.linalg.norm(
            cv2.projectPoints(own, rotation, shift, matrix, distortion)[0].reshape(-1, 2) - view.pixels, axis=1
        )
        for own, rotation, shift, view in zip(points, rotations, shifts, views, strict=True)
    ]
    normals = np.array([cv2.Rodrigues(rotation)[0][:, 2] for rotation in rotations])
    return _Calibration(matrix, distortion.ravel(), normals, float(sigmas.ravel()[0] / abs(matrix[0, 0])), misses)


def _without_outliers(views: list[BoardView], misses: list[np.ndarray]) -> list[BoardView]:
    most = 4 * np.median(np.concatenate(misses))
    kept = [(view, own <= most) for view, own in zip(views, misses, strict=True)]
    return [view.only(good) for view, good in kept if good.sum() >= max(LEAST_CORNERS - 2, 0.7 * len(good))]


def _judge(fit: _Calibration, error: float, diagonal: float, reach: float) -> None:
    if error > MOST_ERROR * diagonal:
        raise InputError(
            f"the best lens misses the corners by {error:.1f} pixels; keep the board flat, and the zoom as it is"
        )
    tilt = np.degrees(np.arccos(np.abs(fit.normals @ fit.normals.T).min().clip(0, 1)))
    if not (tilt > _LEAST_TILT and fit.focal_sigma < _MOST_FOCAL_SIGMA):
        raise InputError(f"the views are too similar to tell the focal length; {_HOW}")
    if reach < _LEAST_REACH:
        raise InputError(f"the board stayed within {reach:.0%} of the way to the picture's edge; {_HOW}")
