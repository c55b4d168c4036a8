"""A pinhole camera tilted over a plane. A tilt is a complex tangent that points, in the image, to the far side."""

from functools import lru_cache

import numpy as np

from ..meshes.mesh import Grid, Mesh
from .optics import USUAL_FOCAL_LENGTH

_MOST_TO_HORIZON = 0.6  # the farthest corner's share of the way; beyond it, a flat view strains a mesh as a fold does


def rectify(grid: Grid, pixels: np.ndarray, tilt: complex | np.ndarray) -> np.ndarray:
    """Where pixels fall on the plane, from where the image's centre does and at its scale across the tilt."""
    offsets = pixels - grid.centre
    if isinstance(tilt, complex) and not tilt:
        return offsets
    return _stretch(offsets, tilt, 1) / np.maximum(1 - (offsets * np.conj(tilt)).real / _focal(grid), 0.1)


def project(grid: Grid, points: np.ndarray, tilt: complex | np.ndarray) -> np.ndarray:
    """The inverse of `rectify`."""
    offsets = _stretch(points, tilt, -1)
    return grid.centre + offsets / np.maximum(1 + (offsets * np.conj(tilt)).real / _focal(grid), 0.1)


def within_limit(grid: Grid, tilts: np.ndarray) -> np.ndarray:
    to_horizon = (np.abs(tilts.real) * grid.centre.real + np.abs(tilts.imag) * grid.centre.imag) / _focal(grid)
    return tilts * (_MOST_TO_HORIZON / np.maximum(to_horizon, _MOST_TO_HORIZON))


@lru_cache(maxsize=512)
def flat_view(grid: Grid, tilt: complex) -> Mesh:
    """A whole image, rectified."""
    return Mesh(grid, rectify(grid, grid.vertices, tilt))


def similarity_at(mesh: Mesh, tilt: complex) -> complex:
    """A mesh's rotation and scale, apart from what this tilt accounts for."""
    return mesh.similarity / flat_view(mesh.grid, tilt).similarity if tilt else mesh.similarity


def _focal(grid: Grid) -> float:
    return USUAL_FOCAL_LENGTH * 2 * abs(grid.centre)


def _stretch(offsets: np.ndarray, tilt: complex | np.ndarray, power: float) -> np.ndarray:
    """Foreshortening: lengths along the tilt grow by 1/cos of it, raised to `power`."""
    squared = tilt.real**2 + tilt.imag**2
    return offsets + tilt * (offsets * np.conj(tilt)).real * ((1 + squared) ** (power / 2) - 1) / (squared + 1e-18)
