"""EMDQ: a smooth deformation field from matches that hold many mismatches (Zhou and Jayender, IEEE TIP 2021)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ..points import as_complex, as_xy
from .emdq_kernels import expectation_maximisation, nearest_matches, one_point_ransac
from .warps import Warps

UNCERTAINTY_GROWTH = 3e-3  # the paper's β, at 480 x 270
MOST_VARIANCE = 1e4  # exp(βd²) overflows within a few hundred pixels
_NEIGHBOURS = 40
_FIELD_RADIUS = 0.5  # of the EM radius: a narrower kernel follows deformation better


def resolution_scale(width: float, height: float) -> float:
    """The paper's s: how much larger an image is than 480 x 270."""
    return (width / 480 + height / 270) / 2


def distance_variance(points: np.ndarray, sites: np.ndarray, growth: float) -> np.ndarray:
    """exp(βd²), capped, from each point (rows) to each site (columns)."""
    offsets = points[:, None] - sites[None, :]
    return np.exp(np.minimum(growth * (offsets.real**2 + offsets.imag**2), np.log(MOST_VARIANCE)))


@dataclass(frozen=True)
class Field:
    """A deformation field. `inliers` marks the matches it rests on; with none, it gives NaN everywhere."""

    inliers: np.ndarray
    _fit: "Fit"
    _growth: float

    def __call__(self, xy: ArrayLike) -> np.ndarray:
        """Move (n, 2) points of the source image into the target image."""
        points = as_complex(xy)
        if not self.inliers.any():
            return np.full((len(points), 2), np.nan)
        return as_xy(self._fit.warps_at(points)(points))

    def uncertainty(self, xy: ArrayLike) -> np.ndarray:
        """The paper's variance exp(βd²) at (n, 2) points, d being the distance to the nearest inlier."""
        return self._fit.variance_at(as_complex(xy), self._growth)


@dataclass(frozen=True)
class Fit:
    """The field as the engine uses it. All but `inliers` hold the inlying matches only."""

    inliers: np.ndarray
    sites: np.ndarray
    warps: Warps
    errors: np.ndarray
    probability: np.ndarray
    falloff: float

    def warps_at(self, points: np.ndarray) -> Warps:
        return self.warps.blend(self.sites, points, self.falloff, self.probability)

    def variance_at(self, points: np.ndarray, growth: float) -> np.ndarray:
        return distance_variance(points, self.sites, growth).min(axis=1, initial=MOST_VARIANCE)


def fit_field(source: np.ndarray, target: np.ndarray, width: float, height: float) -> Fit:
    size = (width / 800 + height / 600) / 2
    tolerance, radius, outlier_density = 20 * size, 80 * size, 1e-5 / size**2
    count = len(source)
    least_support = min(max(count // 100, 5), 15)
    order = np.random.default_rng(0).permutation(count)
    similarities, support, errors = one_point_ransac(source, target, order, tolerance, least_support)
    probability = np.zeros(count)
    if np.count_nonzero(support) >= max(0.05 * count, least_support):
        neighbours, weights = nearest_matches(source, target, min(_NEIGHBOURS, count - 1), radius)
        probability = expectation_maximisation(
            source, target, neighbours, weights, similarities, support, errors, tolerance, outlier_density
        )
    kept = (probability > 0.5) & (errors < tolerance)
    warps = Warps.carrying(source[kept], target[kept], similarities[kept])
    return Fit(kept, source[kept], warps, errors[kept], probability[kept], (_FIELD_RADIUS * radius) ** -2)


def emdq(source: ArrayLike, target: ArrayLike, *, image_size: tuple[int, int]) -> Field:
    """Fit a field to matches `source[i]` → `target[i]`, both (n, 2), in images of (width, height) pixels."""
    start, end = as_complex(source, "source"), as_complex(target, "target")
    if len(start) != len(end):
        raise InputError(f"source has {len(start)} points but target has {len(end)}")
    if not (np.isfinite(start).all() and np.isfinite(end).all()):
        raise InputError("source and target must hold no NaN or infinity")
    if np.shape(image_size) != (2,) or not min(image_size) > 0:
        raise InputError(f"image_size must be a positive (width, height), not {image_size!r}")
    fit = fit_field(start, end, *image_size)
    return Field(fit.inliers, fit, UNCERTAINTY_GROWTH / resolution_scale(*image_size) ** 2)
