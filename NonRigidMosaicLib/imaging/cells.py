"""Views are compared, and seams laid, on a coarse grid of cells over the frame."""

from collections.abc import Sequence
from functools import lru_cache

import cv2
import numpy as np

from ..geometry.meshes.mesh import Grid, Mesh, inverses
from ..geometry.points import lattice
from .masks import square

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
    return grid.squared_radii(cell_centres(grid))


def to_cells(image: np.ndarray, grid: Grid) -> np.ndarray:
    """The mean over each cell of an image that spans the frame."""
    return cv2.resize(image, cell_shape(grid)[::-1], interpolation=cv2.INTER_AREA).astype(np.float32, copy=False)


def cells_within(meshes: Sequence[Mesh], viewer: Mesh) -> np.ndarray:
    """Where the viewer's cells lie in each of these frames, in working pixels: float32 (frames, 2, rows, columns)."""
    grid, (rows, columns) = viewer.grid, cell_shape(viewer.grid)
    at_vertices = inverses(meshes, viewer.points)
    planes = np.stack([at_vertices.real, at_vertices.imag], axis=1, dtype=np.float32)
    return _interpolation(rows, grid.rows) @ planes @ _interpolation(columns, grid.columns).T


def from_vertices(values: np.ndarray, grid: Grid) -> np.ndarray:
    """At the cells."""
    rows, columns = cell_shape(grid)
    return _interpolation(rows, grid.rows) @ values @ _interpolation(columns, grid.columns).T


def as_planes(points: np.ndarray) -> np.ndarray:
    return np.array([points.real, points.imag], np.float32)


def read_at(image: np.ndarray, pixels: np.ndarray, grid: Grid) -> np.ndarray:
    """An image that spans a frame, at two planes of its working pixels. Beyond its edge, it stays as at the edge."""
    across, down = image.shape[1] / grid.width, image.shape[0] / grid.height
    x, y = pixels[0] * across + (across - 1) / 2, pixels[1] * down + (down - 1) / 2
    return cv2.remap(image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def inset_of(pixels: np.ndarray, grid: Grid) -> np.ndarray:
    """As `Grid.inset`, of two planes."""
    x, y = np.abs(pixels[0] - grid.centre.real), np.abs(pixels[1] - grid.centre.imag)
    return np.minimum(grid.width / 2 - x, grid.height / 2 - y)


def smooth(image: np.ndarray, deviation: float) -> np.ndarray:
    """About a Gaussian. Two boxes take the same time at any width."""
    if deviation < 2:
        return cv2.GaussianBlur(image, (0, 0), deviation)
    box = (2 * round(1.22 * deviation - 0.5) + 1,) * 2
    return cv2.blur(cv2.blur(image, box), box)


def local_mean(image: np.ndarray, weight: np.ndarray, deviation: float, fading: float = 1e-4) -> np.ndarray:
    """Of a colour image. It falls to zero where the weight nearby is small beside `fading`."""
    total = smooth(cv2.multiply(image, in_colour(weight)), deviation)
    return cv2.divide(total, in_colour(smooth(weight, deviation) + np.float32(fading)))


def in_colour(plane: np.ndarray) -> np.ndarray:
    """Three times over, since broadcasting along a short last axis is slow."""
    return cv2.merge([plane] * 3)


def in_grey(image: np.ndarray) -> np.ndarray:
    return cv2.transform(image, np.full((1, 3), 1 / 3, np.float32))


def grown(cells: np.ndarray) -> np.ndarray:
    """A bool image, by a cell."""
    return cv2.dilate(cells.view(np.uint8), square(1)) > 0


def means_by_part(values: np.ndarray, region: np.ndarray, where: np.ndarray) -> np.ndarray:
    """On each connected part of a region and a ring around it, the mean of the values `where` they count, or NaN."""
    count, parts = cv2.connectedComponents(grown(region).view(np.uint8))
    cells = np.bincount(parts[where], minlength=count)
    return (np.bincount(parts[where], values[where], count) / np.where(cells, cells, np.nan))[parts]


def ramp(values: np.ndarray, start: float, end: float) -> np.ndarray:
    """0 at `start`, 1 at `end`, and level beyond both."""
    return np.minimum(np.maximum((values - np.float32(start)) * np.float32(1 / (end - start)), 0), 1)


@lru_cache(maxsize=16)
def _interpolation(cells: int, vertices: int) -> np.ndarray:
    """The matrix that takes values at the vertices along one side to the cells' centres."""
    position = (np.arange(cells)[:, None] + 0.5) / cells * (vertices - 1)
    return np.maximum(1 - np.abs(position - np.arange(vertices)), 0).astype(np.float32)
