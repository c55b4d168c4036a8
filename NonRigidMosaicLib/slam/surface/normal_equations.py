"""A Jacobian that is part sparse and part dense, and solving its normal equations."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...compute.arrays import Double2D, Int2D
from ...compute.kernels import kernel
from ...compute.lane_access import load, store
from ...compute.lane_types import LANES

_MOST_DENSE = 2500  # unknowns
_BLOCK = 96


class Jacobian(NamedTuple):
    """The columns of `dense` follow those of `thin`.

    Every row of `thin` has as many entries, and each two rows have them in the same columns.
    """

    thin: sparse.csr_matrix
    dense: np.ndarray

    def times(self, unknowns: np.ndarray) -> np.ndarray:
        return self.thin @ unknowns[: self.thin.shape[1]] + self.dense @ unknowns[self.thin.shape[1] :]

    def transposed_times(self, rows: np.ndarray) -> np.ndarray:
        return np.concatenate([self.thin_transposed_times(rows), self.dense.T @ rows])

    def thin_transposed_times(self, rows: np.ndarray) -> np.ndarray:
        if rows.ndim == 1 or rows.shape[1] < LANES:
            return self.thin.T @ rows
        product = np.zeros((self.thin.shape[1], rows.shape[1]))
        _add_rows(*self._entries, np.ascontiguousarray(rows), product)
        return product

    def thin_squared(self) -> np.ndarray:
        half = np.zeros((self.thin.shape[1],) * 2)
        _add_squares(*self._entries, half)
        return half + half.T

    @property
    def _entries(self) -> tuple[np.ndarray, np.ndarray]:
        rows = self.thin.shape[0]
        return self.thin.data.reshape(rows, -1), self.thin.indices.astype(np.int32, copy=False).reshape(rows, -1)


def solver(jacobian: Jacobian, prior: sparse.spmatrix) -> Callable[[np.ndarray], np.ndarray]:
    thin, dense = jacobian
    mixed, last = jacobian.thin_transposed_times(dense), dense.T @ dense
    if prior.shape[0] > _MOST_DENSE:
        blocks = [[thin.T @ thin, sparse.coo_matrix(mixed)], [sparse.coo_matrix(mixed.T), sparse.coo_matrix(last)]]
        normal = (sparse.bmat(blocks) + prior).tocsc()
        return splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve
    # Not scipy's Cholesky: its BLAS has threads of its own, which would spin against numpy's.
    lower = np.linalg.cholesky(np.block([[jacobian.thin_squared(), mixed], [mixed.T, last]]) + prior.toarray())
    spans = [slice(start, start + _BLOCK) for start in range(0, len(lower), _BLOCK)]
    return partial(_substitute, lower, [(block, np.linalg.inv(lower[block, block])) for block in spans])


def _substitute(lower: np.ndarray, inverses: list[tuple[slice, np.ndarray]], forces: np.ndarray) -> np.ndarray:
    """Forward and back, by the inverses of blocks on the diagonal, since numpy cannot solve triangles."""
    x = forces.astype(float)
    for block, inverse in inverses:
        x[block] = inverse @ (x[block] - lower[block, : block.start] @ x[: block.start])
    for block, inverse in reversed(inverses):
        x[block] = inverse.T @ (x[block] - lower[block.stop :, block].T @ x[block.stop :])
    return x


@kernel
def _add_rows(values: Double2D, places: Int2D, rows: Double2D, product: Double2D) -> None:
    width = rows.shape[1]
    for row in range(0, len(rows), 2):
        for entry in range(values.shape[1]):
            first, second, place = values[row, entry], values[row + 1, entry], places[row, entry]
            for column in range(0, width - LANES + 1, LANES):
                pair = first * load(rows, (row, column)) + second * load(rows, (row + 1, column))
                store(product, (place, column), load(product, (place, column)) + pair)
            for column in range(width - width % LANES, width):
                product[place, column] += first * rows[row, column] + second * rows[row + 1, column]


@kernel
def _add_squares(values: Double2D, places: Int2D, half: Double2D) -> None:
    for row in range(0, len(values), 2):
        for a in range(values.shape[1]):
            for b in range(a + 1):
                product = values[row, a] * values[row, b] + values[row + 1, a] * values[row + 1, b]
                half[np.uint32(places[row, a]), np.uint32(places[row, b])] += product / 2 if a == b else product
