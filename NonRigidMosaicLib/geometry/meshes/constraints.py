"""Point measurements on a mesh, each with a 2 x 2 information matrix (xx, xy, yy), and their normal equations."""

from collections.abc import Sequence

import numpy as np

from ...compute.arrays import Complex1D, Double2D, Float2D, Unsigned2D
from ...compute.kernels import inline, kernel
from .mesh import Grid


def locate(grid: Grid, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The four vertices around each site, in the order of the unknowns, and their bilinear shares."""
    corners, shares = np.empty((len(sites), 4), np.uint32), np.empty((len(sites), 4), np.float32)
    _locate(sites.ravel(), grid.step, grid.columns, grid.rows, corners, shares)
    return corners, shares


def carry_information(information: np.ndarray, slopes: Sequence[np.ndarray], scale: float) -> np.ndarray:
    """Express information in the plane that a mesh with these slopes maps to, in units of `scale`."""
    metric = np.array(information, float, order="C")
    _carry(metric, *slopes, scale)
    return metric


def misses(metric: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Lengths of offsets, not counting directions that the measurement says nothing about."""
    (xx, xy, yy), x, y = metric.T, offsets.real, offsets.imag
    return np.sqrt(np.maximum(2 * (xx * x * x + 2 * xy * x * y + yy * y * y) / (xx + yy + 1e-12), 0))


def robust_weights(miss: np.ndarray, tolerance: float | np.ndarray) -> np.ndarray:
    """Geman-McClure."""
    return 1 / (1 + (miss / tolerance) ** 2) ** 2


@kernel
def _locate(sites: Complex1D, step: complex, columns: int, rows: int, corners: Unsigned2D, shares: Float2D) -> None:
    for i in range(len(sites)):
        u = min(max((sites[i].real + 0.5) / step.real, 0.0), columns - 1.0)
        v = min(max((sites[i].imag + 0.5) / step.imag, 0.0), rows - 1.0)
        column, row = min(int(u), columns - 2), min(int(v), rows - 2)
        for k in range(4):
            corners[i, k] = (column + k // 2) * rows + row + k % 2
            shares[i, k] = (u - column if k // 2 else 1 - u + column) * (v - row if k % 2 else 1 - v + row)


@kernel
def _carry(information: Double2D, across: Complex1D, down: Complex1D, scale: float) -> None:
    for i in range(len(information)):
        factor = scale / max((across[i].conjugate() * down[i]).imag, 0.1 * scale * scale)
        a, b, c, d = down[i].imag * factor, -down[i].real * factor, -across[i].imag * factor, across[i].real * factor
        xx, xy, yy = information[i, 0], information[i, 1], information[i, 2]
        information[i, 0] = xx * a * a + 2 * xy * a * c + yy * c * c
        information[i, 1] = xx * a * b + xy * (a * d + b * c) + yy * c * d
        information[i, 2] = xx * b * b + 2 * xy * b * d + yy * d * d


@inline
def shift_at(unknowns: Complex1D, corners: Unsigned2D, shares: Float2D, i: int) -> complex:
    x, y = 0.0, 0.0
    for k in range(4):
        shift = unknowns[corners[i, k]]
        x, y = x + shares[i, k] * shift.real, y + shares[i, k] * shift.imag
    return complex(x, y)


@inline
def push(forces: Complex1D, corners: Unsigned2D, shares: Float2D, i: int, force: complex) -> None:
    """The transpose of `shift_at`."""
    for k in range(4):
        forces[corners[i, k]] += complex(shares[i, k] * force.real, shares[i, k] * force.imag)


@inline
def weigh(metric: Double2D, i: int, offset: complex) -> complex:
    x, y = offset.real, offset.imag
    return complex(metric[i, 0] * x + metric[i, 1] * y, metric[i, 1] * x + metric[i, 2] * y)


@inline
def add_measurement(
    band: Double2D, corners: Unsigned2D, shares: Float2D, i: int, information: tuple[float, float, float], first: int
) -> None:
    """`band` begins with the vertex numbered `first`."""
    xx, xy, yy = information
    for a in range(4):
        row = 2 * (corners[i, a] - first)
        for b in range(a, 4):
            offset, share = 2 * (corners[i, b] - first) - row, shares[i, a] * shares[i, b]
            band[row, offset] += share * xx
            band[row, offset + 1] += share * xy
            band[row + 1, offset] += share * yy
            if b > a:
                band[row + 1, offset - 1] += share * xy
