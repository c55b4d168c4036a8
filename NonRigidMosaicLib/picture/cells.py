"""Views are compared, and seams laid, on a coarse grid of cells over the frame."""

from functools import lru_cache

import cv2
import numpy as np

from ..geometry.mesh import Grid, Mesh
from ..geometry.points import lattice

CELL = 4  # working pixels
_WIDE = 5  # cells


def cell_shape(grid: Grid) -> tuple[int, int]:
    return -(-grid.height // CELL), -(-grid.width // CELL)


@lru_cache(maxsize=8)
def cell_centres(grid: Grid) -> np.ndarray:
    rows, columns = cell_shape(grid)
    return lattice(
        (np.arange(columns) + 0.5) * grid.width / columns - 0.5, (np.arange(rows) + 0.5) * grid.height / rows - 0.5
    )


def to_cells(image: np.ndarray, grid: Grid) -> np.ndarray:
    """The mean over each cell of an image that spans the frame."""
    rows, columns = cell_shape(grid)
    if image.shape[1] > 3 * columns:  # two linear halvings are several times quicker than one averaging by area
        image = cv2.resize(image, (2 * columns, 2 * rows), interpolation=cv2.INTER_LINEAR)
    return cv2.resize(image, (columns, rows), interpolation=cv2.INTER_LINEAR).astype(np.float32, copy=False)


def carried(values: np.ndarray, into: Mesh) -> np.ndarray:
    """Another frame's cells, read at those of the frame that `into` leads from; zero beyond it."""
    grid, (rows, columns) = into.grid, cell_shape(into.grid)
    at = into(cell_centres(grid))
    x, y = (at.real + 0.5) * columns / grid.width - 0.5, (at.imag + 0.5) * rows / grid.height - 0.5
    return cv2.remap(values, x.astype(np.float32), y.astype(np.float32), cv2.INTER_LINEAR)


def smooth(image: np.ndarray, cells: float) -> np.ndarray:
    """About a Gaussian of this standard deviation."""
    if cells < 3:
        return cv2.GaussianBlur(image, (2 * round(2 * cells) + 1,) * 2, cells)
    box = (2 * round(1.2 * cells) + 1,) * 2
    return cv2.blur(cv2.blur(image, box), box)


def local_mean(values: np.ndarray, weights: np.ndarray, cells: float, prior: float = 1e-3) -> np.ndarray:
    """Weighted, of (h, w) or (h, w, 3) values. It fades to zero where the weights around average under `prior`."""
    if cells > _WIDE and min(weights.shape) >= 8:  # on fewer cells, which is quicker and as smooth
        rows, columns = weights.shape
        size = columns // 2, rows // 2
        small_weights = cv2.resize(weights, size, interpolation=cv2.INTER_LINEAR)
        weighted = cv2.resize(values * _like(weights, values), size, interpolation=cv2.INTER_LINEAR)
        total = smooth(small_weights, cells / 2) + np.float32(prior)
        return cv2.resize(smooth(weighted, cells / 2) / _like(total, values), (columns, rows))
    total = smooth(weights, cells) + np.float32(prior)
    return smooth(values * _like(weights, values), cells) / _like(total, values)


def _like(plane: np.ndarray, image: np.ndarray) -> np.ndarray:
    return cv2.merge([plane] * 3) if image.ndim == 3 else plane


def ramp(values: np.ndarray, start: float, end: float) -> np.ndarray:
    """0 at `start`, 1 at `end`, and level beyond both."""
    return np.minimum(np.maximum((values - np.float32(start)) * np.float32(1 / (end - start)), 0), 1)


def grey(colour: np.ndarray) -> np.ndarray:
    return cv2.transform(colour, np.full((1, 3), 1 / 3, np.float32))
