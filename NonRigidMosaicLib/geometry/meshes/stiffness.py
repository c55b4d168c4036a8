"""The quadratic penalties that keep a mesh smooth.

Unknowns are ordered column by column, x then y at each vertex, which keeps the band narrow for landscape video.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from ..cameras.tilt import flat_view, similarity_at
from .banded import empty_band
from .mesh import Grid, Mesh

_REFERENCE_CELL = 20.0  # weights are stated for this cell size, and mean the same on any grid


@dataclass(frozen=True)
class Stiffness:
    """Weights, in 1/px², on the change being solved for and on how the result departs from a rotation and scale."""

    bending: float
    stretching: float = 0.0
    moving: float = 1e-5
    shape_bending: float = 0.0
    shape_stretching: float = 0.0


@dataclass(frozen=True)
class Penalty:
    total: sparse.csr_matrix
    shape: sparse.csr_matrix
    band: np.ndarray


def to_unknowns(points: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(points.T).view(np.float64).ravel()


def from_unknowns(unknowns: np.ndarray, grid: Grid) -> np.ndarray:
    return np.ascontiguousarray(unknowns.view(complex).reshape(grid.columns, grid.rows).T)


def shape_pull(prior: Penalty, mesh: Mesh, similarity: complex | None = None, tilt: complex = 0j) -> np.ndarray:
    """The force that draws a mesh toward a view of a plane at this tilt, by default at its own rotation and scale."""
    flat = flat_view(mesh.grid, tilt)
    plain = (similarity or similarity_at(mesh, tilt)) * (flat.points - flat.centre)
    return prior.shape @ to_unknowns((mesh.centre + plain - mesh.points) / mesh.scale)


@lru_cache(maxsize=32)
def penalty(grid: Grid, stiffness: Stiffness) -> Penalty:
    bending, stretching = _energies(grid)
    area = grid.step.real * grid.step.imag / _REFERENCE_CELL**2
    shape = area * (stiffness.shape_bending * bending + stiffness.shape_stretching * stretching)
    moving = stiffness.moving * sparse.identity(bending.shape[0])
    total = (shape + area * (stiffness.bending * bending + stiffness.stretching * stretching + moving)).tocsr()
    upper = sparse.triu(total).tocoo()
    band = empty_band(total.shape[0], 4 * grid.rows + 4)
    band[upper.row, upper.col - upper.row] = upper.data
    shape.eliminate_zeros()
    return Penalty(total, shape.tocsr(), band)


@lru_cache(maxsize=8)
def _energies(grid: Grid) -> tuple[sparse.spmatrix, sparse.spmatrix]:
    def derivative(order_x: int, order_y: int) -> sparse.spmatrix:
        along_x = np.diff(np.eye(grid.columns), order_x, axis=0) * (_REFERENCE_CELL / grid.step.real) ** order_x
        along_y = np.diff(np.eye(grid.rows), order_y, axis=0) * (_REFERENCE_CELL / grid.step.imag) ** order_y
        return sparse.kron(sparse.csr_matrix(along_x), sparse.csr_matrix(along_y), "csr")

    def energy(operator: sparse.spmatrix) -> sparse.spmatrix:
        return sparse.kron(operator.T @ operator, sparse.identity(2), "csr")

    bending = energy(derivative(2, 0)) + 2 * energy(derivative(1, 1)) + energy(derivative(0, 2))
    return bending, energy(derivative(1, 0)) + energy(derivative(0, 1))
