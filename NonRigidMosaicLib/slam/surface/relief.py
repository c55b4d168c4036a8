"""The resting tissue as a height over a plane. A site is a point of that plane."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...geometry.points import as_xy, nearest_similarity
from ...geometry.spline import SplineGrid

_LEAST_SPACING = 40.0
_UNROLLING_ROUNDS = 30


@dataclass(frozen=True, eq=False)
class Relief:
    grid: SplineGrid
    heights: np.ndarray

    @classmethod
    def level(cls, sites: np.ndarray, most_controls: int) -> "Relief":
        grid = SplineGrid.around(sites, most_controls, _LEAST_SPACING)
        return cls(grid, np.zeros(grid.size))

    def around(self, sites: np.ndarray, most_controls: int) -> "Relief":
        """The same shape, on a grid that suits these sites."""
        grid = Relief.level(sites, most_controls).grid
        return Relief(grid, grid.fit(sites, self(sites)[:, 2], np.ones(len(sites)), 0.05))

    def __call__(self, sites: np.ndarray) -> np.ndarray:
        return np.c_[as_xy(sites), self.grid.design(sites) @ self.heights]

    def slopes(self, sites: np.ndarray) -> np.ndarray:
        """(n, 2)."""
        return np.c_[self.grid.design(sites, 1, 0) @ self.heights, self.grid.design(sites, 0, 1) @ self.heights]

    def tangents(self, sites: np.ndarray) -> np.ndarray:
        """(n, 3, 2): the steps in space for one in x and one in y."""
        return np.concatenate([np.tile(np.eye(2), (len(sites), 1, 1)), self.slopes(sites)[:, None]], axis=1)

    def curvature(self) -> sparse.csr_matrix:
        """From heights to the angles that the surface turns by across each cell.

        Their squares sum to the bending energy, which neither slope nor the grid's spacing changes.
        """
        middles = self.grid.sites()
        (along, stretch), rows = self._unit_steps(middles), []
        xx, xy, yy = (self.grid.design(middles, 2 - order, order) for order in range(3))
        for first, second, count in ((0, 0, 1), (0, 1, 2), (1, 1, 1)):
            (ax, ay), (bx, by) = along[:, :, first].T, along[:, :, second].T
            bend = sparse.diags(ax * bx) @ xx + sparse.diags(ax * by + ay * bx) @ xy + sparse.diags(ay * by) @ yy
            rows.append(sparse.diags(self.grid.spacing * np.sqrt(count / stretch)) @ bend)
        return sparse.vstack(rows, "csr")

    def unrolled(self, sites: np.ndarray) -> np.ndarray:
        """Where sites lie once the surface is laid flat as rigidly as possible (Liu et al., 2008)."""
        samples = self.grid.sites(2)
        along, stretch = self._unit_steps(samples)
        x, y = self.grid.design(samples, 1, 0), self.grid.design(samples, 0, 1)
        across, down = (sparse.diags(along[:, 0, i]) @ x + sparse.diags(along[:, 1, i]) @ y for i in range(2))
        area = sparse.diags(stretch)
        normal = (across.T @ area @ across + down.T @ area @ down).toarray()
        inverse, flat = np.linalg.inv(normal + 1e-9 * normal.max() * np.eye(len(normal))), self.grid.control_sites
        for _ in range(_UNROLLING_ROUNDS):
            rotations = stretch * np.exp(1j * np.angle(nearest_similarity(across @ flat, down @ flat)))
            flat = inverse @ as_xy(across.T @ rotations + down.T @ (1j * rotations)) @ [1, 1j]
        return self.grid.design(sites) @ flat

    def _unit_steps(self, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(n, 2, 2) steps of the plane that are square and of unit length on the surface, and its area a unit."""
        slopes = self.slopes(sites)
        stretch = np.sqrt(1 + (slopes**2).sum(axis=1))
        return np.eye(2) - slopes[:, :, None] * slopes[:, None] / (stretch * (1 + stretch))[:, None, None], stretch
