"""Rigid motions as 4 x 4 matrices that act on column vectors."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from ..errors import InputError

_ROUNDING = 0.01  # of a rotation that was written with few digits
_FARTHEST = 1e7


def rigid(rotations: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """From (..., 3, 3) and (..., 3)."""
    matrices = np.zeros((*np.shape(shifts)[:-1], 4, 4))
    matrices[..., :3, :3], matrices[..., :3, 3], matrices[..., 3, 3] = rotations, shifts, 1
    return matrices


def turned_and_shifted(values: np.ndarray) -> np.ndarray:
    """From (..., 6): a rotation vector and a shift."""
    return rigid(Rotation.from_rotvec(values[..., :3]).as_matrix(), values[..., 3:])


def carried(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(n, 3) points through one matrix, which may also scale."""
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def is_identity(matrix: np.ndarray) -> bool:
    return bool(np.abs(matrix - np.eye(4)).max() < 1e-6)


def nearest_rotations(matrices: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(matrices)
    left[..., 2] *= np.linalg.det(left @ right)[..., None]
    return left @ right


def as_rigid(values: ArrayLike, name: str) -> np.ndarray:
    """A copy, or an error that says in which way it is no rigid motion."""
    try:
        matrix = np.array(values, float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a 4 x 4 matrix of numbers") from error
    if matrix.shape != (4, 4):
        raise InputError(f"{name} must be a 4 x 4 matrix, not of shape {matrix.shape}")
    if not (np.abs(matrix) < _FARTHEST).all():
        raise InputError(f"{name} has a value that is not finite, or is impossibly large")
    if np.abs(matrix[3] - (0, 0, 0, 1)).max() > _ROUNDING:
        hint = "" if matrix[:3, 3].any() else "; this one is transposed"
        raise InputError(f"the last row of {name} must be 0, 0, 0, 1{hint}")
    if np.abs(matrix[:3, :3].T @ matrix[:3, :3] - np.eye(3)).max() > _ROUNDING:
        raise InputError(f"{name} scales or shears, and must only rotate and shift")
    if np.linalg.det(matrix[:3, :3]) < 0:
        raise InputError(f"{name} is a mirror image; one of its axes is reversed")
    return matrix
