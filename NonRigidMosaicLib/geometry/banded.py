"""Symmetric positive-definite band matrices. Row i holds the entries (i, i), (i, i + 1) and so on.

LAPACK would do, but it wakes BLAS's thread pool for half a millisecond of work.
Indices are unsigned so that numba omits its negative-index checks and the loops vectorise.
"""

import numpy as np

from ..compute import kernel


@kernel
def factorise(band: np.ndarray) -> None:
    """Replace the matrix with its Cholesky factor."""
    size, width = band.shape
    flat, pivot_row = band.reshape(-1), np.zeros(width + 8)
    for i in range(size):
        inverse_root = 1 / np.sqrt(max(band[i, 0], 1e-12))
        for k in range(width):
            band[i, k] *= inverse_root
            pivot_row[k] = band[i, k]
        for j in range(1, min(width, size - i)):
            factor, row, offset = pivot_row[j], np.uint64((i + j) * width), np.uint64(j)
            for k in range(np.uint64(width - j)):
                flat[row + np.uint64(k)] -= factor * pivot_row[offset + np.uint64(k)]


@kernel
def solve(factor: np.ndarray, right_side: np.ndarray) -> np.ndarray:
    size, width = factor.shape
    x = np.zeros(size + width)
    x[:size] = right_side
    for i in range(size):
        value = x[i] / factor[i, 0]
        for k in range(width):
            x[np.uint64(i + k)] -= value * factor[i, k]
        x[i] = value
    for i in range(size - 1, -1, -1):
        total, x[i] = x[i], 0.0
        for k in range(width):
            total -= factor[i, k] * x[np.uint64(i + k)]
        x[i] = total / factor[i, 0]
    return x[:size]
