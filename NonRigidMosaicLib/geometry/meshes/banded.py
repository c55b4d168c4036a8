"""Symmetric positive-definite band matrices of even size. Row i holds the entries (i, i), (i, i + 1) and so on.

LAPACK would do, but it wakes BLAS's thread pool for a tenth of a millisecond of work.
"""

import numpy as np

from ...compute.arrays import Double1D, Double2D, Float1D, Float2D, Float3D
from ...compute.kernels import kernel
from ...compute.lane_access import load, load_one, store
from ...compute.lane_types import LANES
from ...compute.lanes import sum_of, to_floats

_RUN = 2 * LANES  # columns that are worked on together


def empty_band(size: int, width: int) -> np.ndarray:
    """Each row ends in a run of zeros, so that no loop needs a last, shorter turn."""
    return np.zeros((size, -(-width // _RUN) * _RUN + _RUN))


def room_for_factor(band: np.ndarray, *count: int) -> np.ndarray:
    """Single precision is enough once they are found, and halves what each solution must read."""
    return np.empty((*count, len(band), band.shape[1] - _RUN), np.float32)


@kernel
def factorise(band: Double2D, factor: Float2D) -> None:
    """Cholesky's, two rows at a time, with the inverse of the diagonal. `band` is used up."""
    (size, width), stride = factor.shape, band.shape[1]
    for i in range(0, size, 2):
        for column in range(0, width, _RUN):
            # The second row is read a place early, which lines its columns up with the first's.
            first, second = i * stride + column, (i + 1) * stride + column - 1
            a, b, c, d = load(band, first), load(band, first + LANES), load(band, second), load(band, second + LANES)
            for back in range(1, min(i + 1, width - column)):
                at = (i - back) * stride + back
                near, far = load(band, at + column), load(band, at + column + LANES)
                upper, lower = load_one(band, at), load_one(band, at + 1)
                a, b, c, d = a - upper * near, b - upper * far, c - lower * near, d - lower * far
            store(band, first, a)
            store(band, first + LANES, b)
            store(band, second, c)
            store(band, second + LANES, d)
        band[i, stride - 1] = 0
        upper = 1 / np.sqrt(max(band[i, 0], 1e-12))
        between = band[i, 1] * upper
        lower = 1 / np.sqrt(max(band[i + 1, 0] - between * between, 1e-12))
        for column in range(0, width, LANES):
            a = load(band, (i, column)) * upper
            b = (load(band, (i + 1, column)) - load(band, (i, column + 1)) * (upper * between)) * lower
            store(band, (i, column), a)
            store(band, (i + 1, column), b)
            store(factor, (i, column), a)
            store(factor, (i + 1, column), b)
        factor[i, 0], factor[i + 1, 0] = upper, lower


def solve(factors: np.ndarray, values: np.ndarray) -> None:
    """`values` hold each factor's right side in turn, and become the solutions."""
    solve_with(factors, values, np.zeros(sum(factors.shape[1:]), np.float32))


@kernel
def solve_with(factors: Float3D, values: Double1D, x: Float1D) -> None:
    """`x` is room for one solution, followed by a row's length of zeros."""
    count, size, width = factors.shape
    for block in range(count):
        for i in range(size):
            x[i] = values[block * size + i]
        for i in range(size):
            value = x[i] * factors[block, i, 0]
            for column in range(0, width, LANES):
                store(x, i + column, load(x, i + column) - value * load(factors, (block, i, column)))
            x[i] = value
        for i in range(size - 1, -1, -1):
            value, x[i], known = x[i], 0, to_floats(0)
            for column in range(width - LANES, -1, -LANES):
                known += load(factors, (block, i, column)) * load(x, i + column)
            values[block * size + i] = x[i] = (value - sum_of(known)) * factors[block, i, 0]
