"""Points as complex numbers, and the similarities and affine maps between sets of them."""

import cmath
import math
from typing import TypeVar

import cv2
import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError

Slope = TypeVar("Slope", complex, np.ndarray)

_FARTHEST = 1e12


def as_complex(xy: ArrayLike, name: str = "xy") -> np.ndarray:
    try:
        array = np.asarray(xy, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an (n, 2) array of numbers") from error
    if array.shape == (0,):
        return np.empty(0, complex)
    if array.ndim != 2 or array.shape[1] != 2:
        raise InputError(f"{name} must have shape (n, 2), not {array.shape}")
    return np.array(array, order="C").view(complex)[:, 0]


def as_xy(points: np.ndarray) -> np.ndarray:
    return np.stack([points.real, points.imag], axis=-1)


def fit_similarity(source: np.ndarray, target: np.ndarray) -> tuple[complex, complex]:
    """With `target ≈ similarity * source + shift`. The scale is a ratio of spreads, so noise does not shrink it."""
    first, second = complex(source.sum() / source.size), complex(target.sum() / target.size)
    start, end = source - first, target - second
    spread = math.sqrt(np.vdot(end, end).real / max(np.vdot(start, start).real, 1e-12))
    similarity = cmath.rect(spread, cmath.phase(np.vdot(start, end)))
    return similarity, second - similarity * first


def nearest_similarity(across: Slope, down: Slope) -> Slope:
    """The rotation and scale nearest to the linear map that takes a step in x to `across`, and one in y to `down`."""
    return (across - 1j * down) / 2


def lattice(xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
    """Every combination of the coordinates, shaped (rows, columns)."""
    return xs[None, :] + 1j * ys[:, None]


def points_along(path: np.ndarray, most: int = 2000) -> np.ndarray:
    """About a unit apart on a polyline, or as near to that as `most` allows."""
    travelled = np.r_[0, np.cumsum(np.abs(np.diff(path)))]
    return np.interp(np.linspace(0, travelled[-1], int(min(travelled[-1] + 2, most))), travelled, path)


def points_within(polygon: np.ndarray, across: int = 100) -> np.ndarray:
    """Along its outline, and on a lattice inside it."""
    low, high = complex(polygon.real.min(), polygon.imag.min()), complex(polygon.real.max(), polygon.imag.max())
    step = max((high - low).real, (high - low).imag, 1e-6) / across
    corners = np.rint(as_xy((polygon - low) / step)).astype(np.int32)
    rows, columns = np.nonzero(cv2.fillPoly(np.zeros((across + 1, across + 1), np.uint8), [corners], 1))
    return np.r_[points_along(np.r_[polygon, polygon[0]]), low + step * (columns + 1j * rows)]


def within_reach(points: np.ndarray) -> np.ndarray:
    """NaN for those that are so far off that arithmetic on them would overflow."""
    is_near = (np.abs(points.real) < _FARTHEST) & (np.abs(points.imag) < _FARTHEST)
    return np.where(is_near, points, complex(np.nan, np.nan))
