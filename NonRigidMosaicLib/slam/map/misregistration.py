"""Expected misregistration, from how much evidence a place has and how well that evidence agrees."""

import cv2
import numpy as np

from ...compute.arrays import Double2D, Float2D, Unsigned2D
from ...compute.kernels import kernel
from ...geometry.meshes.constraints import locate, robust_weights
from ...geometry.meshes.mesh import Grid, Mesh
from ...model.atlas import Keys

_FLOOR = 0.07  # working pixels, which interpolation leaves
_PER_EVIDENCE = 0.1  # neighbouring patches overlap, so they tell less than their information says
_PER_MISS = 1.0  # what the mesh misses is error, one for one
_MOST_MISS = 3.0  # working pixels; a larger one is a false match, whose size tells nothing


def local_sums(grid: Grid, sites: np.ndarray, *values: np.ndarray) -> np.ndarray:
    """Each of `values`, summed over about a cell around every vertex: (values, rows, columns)."""
    totals = np.zeros((grid.columns, grid.rows, len(values)))
    _splat(*locate(grid, sites), np.array(values, float), totals.reshape(-1, len(values)))
    return cv2.GaussianBlur(totals, (5, 5), 0.8).reshape(totals.shape).T


@kernel
def _splat(corners: Unsigned2D, shares: Float2D, values: Double2D, totals: Double2D) -> None:
    for plane in range(len(values)):
        for i in range(len(corners)):
            for k in range(4):
                totals[corners[i, k], plane] += shares[i, k] * values[plane, i]


def expected_error(grid: Grid, sites: np.ndarray, information: np.ndarray, miss: np.ndarray) -> np.ndarray:
    """A standard deviation at each vertex, in the frame's working pixels."""
    xx, xy, yy = information.T
    weakest = (xx * yy - xy * xy) / (xx + yy + 1e-9)  # along an edge, nothing is known
    found = (xx > 0).astype(float)
    evidence, squared, count = local_sums(
        grid, sites, weakest * robust_weights(miss, 1.0), found * np.minimum(miss, _MOST_MISS) ** 2, found
    )
    return np.sqrt(_FLOOR**2 + _PER_EVIDENCE / (evidence + 0.3) + _PER_MISS * squared / (count + 0.1))


def error_in_mosaic(keys: Keys, mesh: Mesh, sigma: np.ndarray) -> np.ndarray:
    """From one frame's error to that between any two views of its tissue, both in mosaic pixels."""
    # A close view's small error says nothing of the coarser views that it must agree with.
    sigma = sigma / min(mesh.scale, 1)
    # Tissue that a submap began with is where it is by definition. All other tissue got its place with an error too.
    given = np.zeros(sigma.shape, bool)
    for key in (key for key in keys.values() if not key.parents):
        if abs(key.mesh.centre - mesh.centre) < abs(mesh.grid.centre) * (key.mesh.scale + mesh.scale):
            given |= mesh.grid.inset(key.mesh.inverse(mesh.points)) > -1
    return np.where(given, sigma / np.sqrt(2), sigma)
