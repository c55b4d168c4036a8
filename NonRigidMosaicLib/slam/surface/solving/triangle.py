"""Cholesky's factor, and solving by it.

numpy cannot solve by a triangle and copies the matrix twice to factor it. SciPy's BLAS has threads that would spin
against numpy's. So both are done here, by products of blocks.
"""

import numpy as np

_BLOCK = 96  # rows that are worked on at once


class Triangle:
    """The U with UᵀU = `normal`, of which only the upper triangle is read. That is used up."""

    def __init__(self, normal: np.ndarray) -> None:
        self._upper, self._inverses = normal, list[tuple[slice, np.ndarray]]()
        for start in range(0, len(normal), _BLOCK):
            block, count = slice(start, start + _BLOCK), min(_BLOCK, len(normal) - start)
            rows = normal[block, start:] - normal[:start, block].T @ normal[:start, start:]
            inverse = np.linalg.inv(np.linalg.cholesky(rows[:, :count].T))
            np.matmul(inverse, rows, out=normal[block, start:])
            self._inverses.append((block, inverse))

    def forward(self, values: np.ndarray) -> np.ndarray:
        """The x with Uᵀx = `values`."""
        x = np.empty_like(values)
        for block, inverse in self._inverses:
            x[block] = inverse @ (values[block] - self._upper[: block.start, block].T @ x[: block.start])
        return x

    def backward(self, values: np.ndarray) -> np.ndarray:
        """The x with Ux = `values`."""
        x = np.empty_like(values)
        for block, inverse in reversed(self._inverses):
            x[block] = inverse.T @ (values[block] - self._upper[block, block.stop :] @ x[block.stop :])
        return x
