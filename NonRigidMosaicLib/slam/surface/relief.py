"""The resting tissue, as points in space for a lattice of the mosaic, and what is known of its shape beforehand."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...compute.caching import cached_property
from ...geometry.points import as_xy
from ...geometry.spline import SplineGrid
from .solving.least_squares import Prior

_USUAL_WARPING = 0.7  # of the mosaic's steps across a cell, in one step of the fit; so loose that it slows nothing seen
_RESTLESS = 1.25  # pixels of unrest, under which the mosaic draws the relief as hard as the brake holds it
_HELD = 1e-4  # the gauge's give, as a share of the scan's size


class Lattice:
    """A spline's grid, and the operators on it that stay as they are while its points move.

    `support` is the weight of each point's sightings. `across` and `down` give the slopes in the middle of each cell.
    """

    def __init__(self, grid: SplineGrid, support: np.ndarray) -> None:
        self.grid, middles = grid, grid.sites()
        self.flat = np.c_[as_xy(grid.control_sites), np.zeros(grid.size)]
        self.across, self.down = grid.design(middles, 1, 0), grid.design(middles, 0, 1)
        self.cells_seen = grid.design(middles) @ (seen := support / (support + 1))
        self.waves = _each_axis(_second_differences(grid.cells) / grid.spacing)
        self.warping = _each_axis(grid.bends() / (grid.spacing * _USUAL_WARPING))
        self.gauge = _gauge(self.flat, seen / seen.sum())


@dataclass(frozen=True, eq=False)
class Relief:
    """`points` is (controls, 3)."""

    lattice: Lattice
    points: np.ndarray

    @cached_property
    def tangents(self) -> tuple[np.ndarray, np.ndarray]:
        """The steps in space for one in x and in y, in each cell."""
        return self.lattice.across @ self.points, self.lattice.down @ self.points

    @cached_property
    def stretch(self) -> np.ndarray:
        """Each cell's area in space over that in the mosaic."""
        return np.linalg.norm(np.cross(*self.tangents), axis=1)

    def strains(self, moves: np.ndarray) -> np.ndarray:
        """By what share these moves of its points would stretch or tilt each cell."""
        squared = (self.lattice.across @ moves) ** 2 + (self.lattice.down @ moves) ** 2
        return np.sqrt(squared.sum(axis=1) / (2 * self.stretch))

    def smoothness(self, waviness: float) -> Prior:
        """That curvature changes little from cell to cell. A dome costs nothing, and shrinking a part gains nothing."""
        (across, down), lattice, area = self.tangents, self.lattice, self.stretch[:, None]
        normals, count = np.cross(across, down) / area, len(area)
        turns = np.cross(normals, down)[:, None] * lattice.across.data.reshape(count, -1, 1)
        turns += np.cross(across, normals)[:, None] * lattice.down.data.reshape(count, -1, 1)
        blocks = (turns[..., None] * (normals / area)[:, None, None]).reshape(-1, 3, 3)
        slopes = sparse.bsr_matrix(
            (blocks, lattice.across.indices, lattice.across.indptr), (3 * count, self.points.size)
        )
        waves = lattice.waves @ normals.ravel() / waviness
        return Prior(0, lattice.waves @ slopes.tocsr() / waviness, waves)

    def ties_to_mosaic(self, unrest: float) -> list[Prior]:
        """A brake on rough steps, for points that no view shows; the gauge; and a pull, as unrest passes for depth."""
        lattice, offsets = self.lattice, (self.points - self.lattice.flat).ravel()
        pulls = [Prior(0, rows, rows @ offsets) for rows in (lattice.gauge, lattice.warping * unrest / _RESTLESS)]
        return [Prior(0, lattice.warping, np.zeros(lattice.warping.shape[0])), *pulls]


def _gauge(flat: np.ndarray, shares: np.ndarray) -> sparse.csr_matrix:
    """Moving, rotating or scaling everything changes no view. These seven rows measure each against the mosaic."""
    offsets = flat - shares @ flat
    radius = np.sqrt(shares @ (offsets**2).sum(axis=1))
    shifts = [np.broadcast_to(radius * axis, offsets.shape) for axis in np.eye(3)]
    motions = np.array([*shifts, *(np.cross(axis, offsets) for axis in np.eye(3)), offsets])
    return sparse.csr_matrix((motions * shares[:, None]).reshape(7, -1) / (_HELD * radius**2))


def _second_differences(cells: np.ndarray) -> sparse.csr_matrix:
    """In x, in y and in both, of values in these cells."""

    def along(count: int, order: int) -> sparse.csr_matrix:
        return sparse.csr_matrix(np.diff(np.eye(count), order, axis=0))

    rows, columns = cells.shape
    parts = [sparse.kron(along(rows, order), along(columns, 2 - order), "csr") for order in range(3)]
    every = sparse.vstack(parts, "csr")
    return every[abs(every) @ ~cells.ravel() == 0][:, cells.ravel()]


def _each_axis(rows: sparse.spmatrix) -> sparse.csr_matrix:
    return sparse.kron(rows, sparse.identity(3), "csr")
