"""Views are compared, and seams laid, on a coarse grid of cells over the frame."""

from functools import lru_cache

import cv2
import numpy as np

from ..geometry.mesh import Grid, Mesh
from ..geometry.points import lattice
from ..imaging.lighting import squared_radii
from .cell_kernels import blur, sample

CELL = 4  # working pixels


def cell_shape(grid: Grid) -> tuple[int, int]:
    return -(-grid.height // CELL), -(-grid.width // CELL)


@lru_cache(maxsize=8)
def cell_centres(grid: Grid) -> np.ndarray:
    rows, columns = cell_shape(grid)
    return lattice(
        (np.arange(columns) + 0.5) * grid.width / columns - 0.5, (np.arange(rows) + 0.5) * grid.height / rows - 0.5
    )


@lru_cache(maxsize=8)
def cell_insets(grid: Grid) -> np.ndarray:
    return grid.inset(cell_centres(grid)).astype(np.float32)


@lru_cache(maxsize=8)
def cell_radii(grid: Grid) -> np.ndarray:
    """Squared, as lighting takes them."""
    return squared_radii(grid, cell_centres(grid))


def to_cells(image: np.ndarray, grid: Grid) -> np.ndarray:
    """The mean over each cell of an image that spans the frame."""
    rows, columns = cell_shape(grid)
    if image.shape[1] > 3 * columns:  # two linear halvings are several times quicker than one averaging by area
        image = cv2.resize(image, (2 * columns, 2 * rows), interpolation=cv2.INTER_LINEAR)
    return cv2.resize(image, (columns, rows), interpolation=cv2.INTER_LINEAR).astype(np.float32, copy=False)


def carried(values: np.ndarray, into: Mesh) -> np.ndarray:
    """Another frame's cells, read at those of the frame that `into` leads from; zero beyond it."""
    found = np.empty(values.shape, np.float32)
    sample(
        np.asarray(values, np.float32)[None], into(cell_centres(into.grid)), into.grid.width, into.grid.height, found
    )
    return found


def smooth(image: np.ndarray, cells: float) -> np.ndarray:
    """About a Gaussian of this standard deviation."""
    smoothed = np.array(image, np.float32, order="C")
    blur(smoothed, float(cells), np.empty_like(smoothed))
    return smoothed


def ramp(values: np.ndarray, start: float, end: float) -> np.ndarray:
    """0 at `start`, 1 at `end`, and level beyond both."""
    return np.minimum(np.maximum((values - np.float32(start)) * np.float32(1 / (end - start)), 0), 1)
