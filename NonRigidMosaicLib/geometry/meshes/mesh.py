"""A frame's placement: a coarse grid over its rectangle, with a point of another plane at each vertex."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...compute.caching import cached_property
from ...compute.lane_types import LANES
from ..points import lattice, nearest_similarity
from .mesh_kernels import area_within, interpolate, invert, summarise

_MOST_REACH = 100  # from its centre, in halves of the image's diagonal


@dataclass(frozen=True)
class Grid:
    """Vertices spread evenly over an image, from edge to edge."""

    width: int
    height: int
    columns: int
    rows: int

    @classmethod
    def covering(cls, width: int, height: int, cell: float) -> "Grid":
        return cls(width, height, max(2, round(width / cell)) + 1, max(2, round(height / cell)) + 1)

    @cached_property
    def step(self) -> complex:
        return complex(self.width / (self.columns - 1), self.height / (self.rows - 1))

    @cached_property
    def centre(self) -> complex:
        return complex(self.width - 1, self.height - 1) / 2

    @cached_property
    def vertices(self) -> np.ndarray:
        return lattice(np.linspace(0, self.width, self.columns) - 0.5, np.linspace(0, self.height, self.rows) - 0.5)

    @cached_property
    def coarser(self) -> "Grid":
        return Grid.covering(self.width, self.height, 2 * self.step.real)

    def inset(self, points: np.ndarray) -> np.ndarray:
        """How far inside the image each point lies; negative outside."""
        offset = points - self.centre
        return np.minimum(self.width / 2 - np.abs(offset.real), self.height / 2 - np.abs(offset.imag))

    def squared_radii(self, points: np.ndarray) -> np.ndarray:
        """1 at the image's corners."""
        return (np.abs((points - self.centre) / abs(self.centre)) ** 2).astype(np.float32)

    def sample(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Interpolate real values given at the vertices; beyond the edge they stay as at the edge."""
        return _interpolated(values.astype(complex, "C"), self.step, 0j, 0j, points).real


@dataclass(frozen=True, eq=False)
class Mesh:
    """Bilinear within the image; beyond it, it continues with its average slope. Never changed once made."""

    grid: Grid
    points: np.ndarray

    @classmethod
    def identity(cls, grid: Grid, shift: complex = 0j) -> "Mesh":
        return cls(grid, grid.vertices + shift)

    @property
    def affine(self) -> tuple[complex, complex, complex]:
        """The best affine map: the image of the centre, and the steps for one pixel in x and in y."""
        return self._summary[0]

    @property
    def centre(self) -> complex:
        return self.affine[0]

    @cached_property
    def scale(self) -> float:
        _, across, down = self.affine
        return float(abs((across.conjugate() * down).imag) ** 0.5)

    @cached_property
    def zoom_within(self) -> float:
        """The scale over the part that stays inside the image, for a mesh that leads into another frame."""
        area = area_within(self.points, self.grid.width, self.grid.height)
        return (area / (self.grid.step.real * self.grid.step.imag)) ** 0.5 if area > 0 else 1.0

    @property
    def similarity(self) -> complex:
        """The nearest rotation and scale."""
        return nearest_similarity(*self.affine[1:])

    @property
    def shear(self) -> float:
        """How far the best affine map is from a rotation and scale: 0 for none, and 1 for a collapse."""
        _, across, down = self.affine
        return abs(across + 1j * down) / abs(across - 1j * down)

    @property
    def outline(self) -> np.ndarray:
        points = self.points
        return np.concatenate([points[0, :-1], points[:-1, -1], points[-1, :0:-1], points[:0:-1, 0]])

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """Left, top, right and bottom."""
        return self._summary[1]

    @property
    def is_of_possible_size(self) -> bool:
        """No scan makes a larger one, and painting it could take any amount of memory."""
        return bool(np.abs(self.points - self.centre).max() < _MOST_REACH * abs(self.grid.centre))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        _, across, down = self.affine
        return _interpolated(self.points, self.grid.step, across, down, points)

    def inverse(self, points: np.ndarray) -> np.ndarray:
        return inverses([self], points)[0]

    def with_slopes(self, points: np.ndarray) -> np.ndarray:
        """Three rows: the values at (n,) points, and the steps for one pixel in x and in y over a cell's width."""
        _, across, down = self.affine
        found = np.empty((3, len(points) + LANES), complex)
        interpolate(self.points, self.grid.step, across, down, points.ravel(), True, found)
        return found[:, :-LANES]

    def on(self, grid: Grid) -> "Mesh":
        return self if grid == self.grid else Mesh(grid, self(grid.vertices))

    def then(self, other: "Mesh") -> "Mesh":
        return Mesh(self.grid, other(self.points))

    def into(self, other: "Mesh") -> "Mesh":
        """From this image to the other, both being placed in one plane."""
        return Mesh(self.grid, other.inverse(self.points))

    @cached_property
    def _summary(self) -> tuple[tuple[complex, complex, complex], tuple[float, float, float, float]]:
        return summarise(self.points, self.grid.step)


def overlap(first: Mesh, second: Mesh) -> bool:
    """Whether their bounding boxes do."""
    (left, top, right, bottom), (other_left, other_top, other_right, other_bottom) = first.bounds, second.bounds
    return left < other_right and other_left < right and top < other_bottom and other_top < bottom


def inverses(meshes: Sequence[Mesh], points: np.ndarray) -> np.ndarray:
    """Where the points lie in each of these images, which have one grid."""
    vertices, affines = np.array([mesh.points for mesh in meshes]), np.array([mesh.affine for mesh in meshes])
    found = np.empty(len(meshes) * points.size + LANES, complex)
    invert(vertices, meshes[0].grid.step, affines, points.ravel(), found)
    return found[:-LANES].reshape(len(meshes), *points.shape)


def _interpolated(vertices: np.ndarray, step: complex, across: complex, down: complex, at: np.ndarray) -> np.ndarray:
    found = np.empty((1, at.size + LANES), complex)
    interpolate(vertices, step, across, down, at.ravel(), False, found)
    return found[0, :-LANES].reshape(at.shape)
