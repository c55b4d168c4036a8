"""A few points of each layer, by which to tell cheaply what it shows that others do not."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..geometry.meshes.mesh import Grid, Mesh, inverses
from ..imaging.cells import cell_centres, cell_shape

_APART = 4  # cells
OUTSIDE = np.float32(-1e3)


@lru_cache(maxsize=8)
def probed_cells(grid: Grid) -> np.ndarray:
    """Their numbers. The outermost cells are among them, since a view's edge is what others lack."""
    rows, columns = (np.linspace(0, side - 1, side // _APART + 1).round().astype(int) for side in cell_shape(grid))
    return (rows[:, None] * cell_shape(grid)[1] + columns).ravel()


def probes_of(mesh: Mesh) -> np.ndarray:
    """In the mosaic."""
    return mesh(cell_centres(mesh.grid).take(probed_cells(mesh.grid)))


def look_up(points: np.ndarray, meshes: Sequence[Mesh], planes: Sequence[np.ndarray]) -> np.ndarray:
    """For each of these frames, its plane of cells at the mosaic points; OUTSIDE beyond the frame."""
    grid, (rows, columns) = meshes[0].grid, cell_shape(meshes[0].grid)
    pixels = inverses(meshes, points)
    row = ((pixels.imag + 0.5) * (rows / grid.height)).clip(0, rows - 1).astype(np.intp)
    column = ((pixels.real + 0.5) * (columns / grid.width)).clip(0, columns - 1).astype(np.intp)
    found = np.array([plane.take(cells) for plane, cells in zip(planes, row * columns + column, strict=True)])
    return np.where(grid.inset(pixels) > 0, found, OUTSIDE)
