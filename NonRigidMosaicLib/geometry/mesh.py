"""A frame's placement: a coarse grid over its rectangle, with a point of another plane at each vertex."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..compute import inline, kernel
from .points import lattice, nearest_turn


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

    def sample(self, values: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Interpolate real values given at the vertices; beyond the edge they stay as at the edge."""
        moved = _interpolate(values.astype(complex), self.step, 0j, 0j, points.ravel())
        return moved.real.reshape(points.shape)


@dataclass(frozen=True, eq=False)
class Mesh:
    """Bilinear within the image; beyond it, it continues with its average slope. Never changed once made."""

    grid: Grid
    points: np.ndarray

    @classmethod
    def identity(cls, grid: Grid, shift: complex = 0j) -> "Mesh":
        return cls(grid, grid.vertices + shift)

    @cached_property
    def affine(self) -> tuple[complex, complex, complex]:
        """The best affine map: the image of the centre, and the steps for one pixel in x and in y."""
        return _fit_affine(self.points, self.grid.step)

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
        points = self.points
        area = ((points[:-1, 1:] - points[:-1, :-1]).conj() * (points[1:, :-1] - points[:-1, :-1])).imag
        area = area[(self.grid.inset(points[:-1, :-1]) > 0) & (area > 0)]
        return float(area.mean() / (self.grid.step.real * self.grid.step.imag)) ** 0.5 if len(area) else 1.0

    @property
    def turn(self) -> complex:
        """The nearest rotation and scale."""
        return nearest_turn(*self.affine[1:])

    @property
    def shear(self) -> float:
        """How far the best affine map is from a rotation and scale: 0 for none, and 1 for a collapse."""
        _, across, down = self.affine
        return abs(across + 1j * down) / abs(across - 1j * down)

    @property
    def outline(self) -> np.ndarray:
        points = self.points
        return np.concatenate([points[0, :-1], points[:-1, -1], points[-1, :0:-1], points[:0:-1, 0]])

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """Left, top, right and bottom."""
        x, y = self.points.real, self.points.imag
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    def __call__(self, points: np.ndarray) -> np.ndarray:
        _, across, down = self.affine
        return _interpolate(self.points, self.grid.step, across, down, points.ravel()).reshape(points.shape)

    def inverse(self, points: np.ndarray) -> np.ndarray:
        return _invert(self.points, self.grid.step, *self.affine, points.ravel()).reshape(points.shape)

    def slopes(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The steps for one pixel in x and in y, averaged over a cell's width around each point."""
        _, across, down = self.affine
        return _slopes(self.points, self.grid.step, across, down, points)

    def on(self, grid: Grid) -> "Mesh":
        return self if grid == self.grid else Mesh(grid, self(grid.vertices))

    def then(self, other: "Mesh") -> "Mesh":
        return Mesh(self.grid, other(self.points))

    def into(self, other: "Mesh") -> "Mesh":
        """From this image to the other, both being placed in one plane."""
        return Mesh(self.grid, other.inverse(self.points))


@inline
def _at(
    points: np.ndarray, step: complex, across: complex, down: complex, at: complex
) -> tuple[complex, complex, complex]:
    """The mesh's value and slopes at one finite point."""
    rows, columns = points.shape
    u, v = (at.real + 0.5) / step.real, (at.imag + 0.5) / step.imag
    inner_u, inner_v = min(max(u, 0.0), columns - 1.0), min(max(v, 0.0), rows - 1.0)
    column, row = min(int(inner_u), columns - 2), min(int(inner_v), rows - 2)
    a, b = inner_u - column, inner_v - row
    corner = points[row, column]
    right, below = points[row, column + 1] - corner, points[row + 1, column] - corner
    twist = points[row + 1, column + 1] - corner - right - below
    value = corner + a * right + b * below + (a * b) * twist
    value += ((u - inner_u) * step.real) * across + ((v - inner_v) * step.imag) * down
    slope_x = (right + b * twist) * (1 / step.real) if u == inner_u else across
    slope_y = (below + a * twist) * (1 / step.imag) if v == inner_v else down
    return value, slope_x, slope_y


@inline
def _solve(slope_x: complex, slope_y: complex, miss: complex) -> complex:
    area = max((slope_x.conjugate() * slope_y).imag, 1e-9)
    return complex((miss.conjugate() * slope_y).imag / area, (slope_x.conjugate() * miss).imag / area)


@kernel
def _fit_affine(points: np.ndarray, step: complex) -> tuple[complex, complex, complex]:
    rows, columns = points.shape
    centre, across, down, spread_x, spread_y = points.sum() / points.size, 0j, 0j, 0.0, 0.0
    for row in range(rows):
        for column in range(columns):
            x, y = (column - (columns - 1) / 2) * step.real, (row - (rows - 1) / 2) * step.imag
            across += x * (points[row, column] - centre)
            down += y * (points[row, column] - centre)
            spread_x += x * x
            spread_y += y * y
    return centre, across / spread_x, down / spread_y


@kernel
def _interpolate(points: np.ndarray, step: complex, across: complex, down: complex, at: np.ndarray) -> np.ndarray:
    values = np.full(len(at), complex(np.nan, np.nan))
    for i in range(len(at)):
        if np.isfinite(at[i]):
            values[i] = _at(points, step, across, down, at[i])[0]
    return values


@kernel
def _slopes(
    points: np.ndarray, step: complex, across: complex, down: complex, at: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    slopes = np.zeros((2, len(at)), np.complex128)
    for i in range(len(at)):
        for side in range(4):
            reach = complex(step.real) if side < 2 else 1j * step.imag
            sign = 1.0 if side % 2 else -1.0
            value = _at(points, step, across, down, at[i] + sign * 0.5 * reach)[0]
            slopes[side // 2, i] += value * (sign / (reach.real + reach.imag))
    return slopes[0], slopes[1]


@kernel
def _invert(
    points: np.ndarray, step: complex, centre: complex, across: complex, down: complex, wanted: np.ndarray
) -> np.ndarray:
    """Newton's method from the affine guess, halving any step that overshoots."""
    rows, columns = points.shape
    middle = complex((columns - 1) * step.real - 1, (rows - 1) * step.imag - 1) / 2
    tolerance = 1e-8 * abs((across.conjugate() * down).imag)
    found = np.full(len(wanted), complex(np.nan, np.nan))
    for i in range(len(wanted)):
        best, least = middle + _solve(across, down, wanted[i] - centre), np.inf
        if not np.isfinite(best):
            continue
        move = 0j
        for _ in range(40):
            value, slope_x, slope_y = _at(points, step, across, down, best + move)
            miss = wanted[i] - value
            squared = miss.real * miss.real + miss.imag * miss.imag
            if squared < least:
                best, least = best + move, squared
                move = _solve(slope_x, slope_y, miss)
                if squared < tolerance or not np.isfinite(move):
                    break
            else:
                move *= 0.5
        found[i] = best
    return found
