"""Smooth functions over a part of the plane, as quadratic B-splines on square cells."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu

from ..compute.caching import cached_property
from .points import as_xy

_SUPPORT = np.ones((3, 3), bool)  # the control points that shape one cell


@dataclass(frozen=True, eq=False)
class SplineGrid:
    """`cells` is bool (rows, columns), from `origin`. A function has a value for each control point of those cells."""

    origin: complex
    spacing: float
    cells: np.ndarray

    @classmethod
    def around(cls, points: np.ndarray, most_controls: int, least_spacing: float) -> "SplineGrid":
        """Over the points' convex hull."""
        origin = complex(points.real.min(), points.imag.min())
        hull = cv2.convexHull(as_xy(points - origin).astype(np.float32))[:, 0]
        spacing = max(least_spacing, (cv2.contourArea(hull) / most_controls) ** 0.5)
        while True:
            columns, rows = (hull.max(axis=0) / spacing + 1.001).astype(int)
            fine = np.zeros((4 * rows, 4 * columns), np.uint8)
            cv2.fillConvexPoly(fine, (4 * hull / spacing).astype(np.int32), 1)
            grid = cls(origin, spacing, fine.reshape(rows, 4, columns, 4).max(axis=(1, 3)) > 0)
            if grid.size <= most_controls:
                return grid
            spacing *= 1.04

    @cached_property
    def size(self) -> int:
        return int(self._controls.sum())

    @property
    def control_sites(self) -> np.ndarray:
        rows, columns = np.nonzero(self._controls)
        return self.origin + self.spacing * (columns - 0.5 + 1j * (rows - 0.5))

    def sites(self, a_side: int = 1) -> np.ndarray:
        """Points spread evenly over the cells, so many along each cell's side."""
        rows, columns = np.nonzero(self.cells.repeat(a_side, 0).repeat(a_side, 1))
        return self.origin + self.spacing / a_side * (columns + 0.5 + 1j * (rows + 0.5))

    def contains(self, points: np.ndarray) -> np.ndarray:
        rows, columns, within = self._locate(np.where(np.isfinite(points), points, self.origin - self.spacing))
        offsets = within - (0.5 + 0.5j)
        return self.cells[rows, columns] & (np.maximum(np.abs(offsets.real), np.abs(offsets.imag)) < 0.501)

    def design(self, points: np.ndarray, along_x: int = 0, along_y: int = 0) -> sparse.csr_matrix:
        """From control values to the function at these points, or to its derivative of these orders."""
        rows, columns, within = self._locate(points)
        shares = _basis(within.imag, along_y)[:, :, None] * _basis(within.real, along_x)[:, None, :]
        steps = np.arange(3)
        controls = self._numbers[rows[:, None, None] + steps[:, None], columns[:, None, None] + steps]
        values, starts = shares.ravel() / self.spacing ** (along_x + along_y), 9 * np.arange(len(points) + 1)
        return sparse.csr_matrix((values, controls.ravel(), starts), (len(points), self.size))

    def bends(self) -> sparse.csr_matrix:
        """From control values to their second differences, in x, in y and in both, in the middle of each cell."""
        return (
            sparse.vstack([self.design(self.sites(), order, 2 - order) for order in range(3)], "csr") * self.spacing**2
        )

    def fit(self, points: np.ndarray, values: np.ndarray, weights: np.ndarray, smoothing: float) -> np.ndarray:
        """Control values for real (n, ...) values. `smoothing` is in points a cell; beyond them it goes on straight."""
        design, bending = self.design(points), self.bends()
        weighted = design.T @ sparse.diags(weights)
        normal = weighted @ design + smoothing * bending.T @ bending + 1e-9 * sparse.identity(self.size)
        solution: np.ndarray = splu(normal.tocsc()).solve(weighted @ values.reshape(len(points), -1))
        return solution.reshape(self.size, *values.shape[1:])

    @cached_property
    def _controls(self) -> np.ndarray:
        return ndimage.binary_dilation(np.pad(self.cells, 1), _SUPPORT)

    @cached_property
    def _numbers(self) -> np.ndarray:
        """Of each control point; where there is none, of the nearest."""
        numbers = np.cumsum(self._controls).reshape(self._controls.shape) - 1
        return numbers[tuple(ndimage.distance_transform_edt(~self._controls, return_indices=True)[1])]

    def _locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each point's row and column, and where it lies in that cell. Far beyond the grid, nothing changes."""
        at = (points - self.origin) / self.spacing
        x, y = at.real.clip(-1, self.cells.shape[1] + 1), at.imag.clip(-1, self.cells.shape[0] + 1)
        rows, columns = y.clip(0, self.cells.shape[0] - 1).astype(int), x.clip(0, self.cells.shape[1] - 1).astype(int)
        return rows, columns, x - columns + 1j * (y - rows)


def _basis(t: np.ndarray, order: int) -> np.ndarray:
    if order == 0:
        return np.stack([(1 - t) ** 2 / 2, 0.5 + t * (1 - t), t**2 / 2], axis=1)
    return np.stack([t - 1, 1 - 2 * t, t], axis=1) if order == 1 else np.tile([1.0, -2.0, 1.0], (len(t), 1))
