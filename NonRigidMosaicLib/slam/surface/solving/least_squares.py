"""One Gauss-Newton step, with draws from its posterior. Every residual is in its own standard deviations.

Each key frame's own unknowns are eliminated first, so the work grows only in step with their number.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....compute.arrays import Double1D, Double2D, Long1D
from ....compute.kernels import kernel
from .elimination import Eliminated, Misfit, Terms
from .triangle import Triangle

DRAWS = 48  # they give a spread to within a tenth


class Prior(NamedTuple):
    """Its `slopes` are by the shared unknowns from number `start` on."""

    start: int
    slopes: sparse.csr_matrix
    residuals: np.ndarray

    @classmethod
    def on(cls, start: int, offsets: np.ndarray, spreads: np.ndarray | float) -> "Prior":
        """That each of these unknowns, now so far from its usual value, lies within its spread of that."""
        weights = np.broadcast_to(1 / spreads, offsets.shape).ravel()
        return cls(start, sparse.csr_matrix(sparse.diags(weights)), weights * offsets.ravel())

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + self.slopes.shape[1])


class Solution:
    """`step` is of `size` shared unknowns, and `draws`, (size, DRAWS), are errors that it might have.

    `own_steps` and `misfits` are each key frame's.
    """

    def __init__(self, keys: list[Terms], priors: list[Prior], size: int) -> None:
        self._keys, self._size = [Eliminated(terms) for terms in keys], size
        self._timings, motion = np.array([terms.timing for terms in keys]), keys[0].motion
        self._fields = slice(size - len(keys[0].timing) * motion, size)
        self._common = slice(self._fields.start - keys[0].by_common.shape[1] + motion, self._fields.start)
        normal, forces = self._normal_equations()
        for prior in priors:
            slopes = prior.slopes.sorted_indices()
            _add_square(normal, slopes.indptr.astype(int), slopes.indices.astype(int) + prior.start, slopes.data)
            forces[prior.span] -= prior.residuals @ slopes
        self._triangle = Triangle(normal)
        solved = self._triangle.backward(np.c_[self._triangle.forward(forces), _noise(size)])
        if not np.isfinite(solved).all():
            raise np.linalg.LinAlgError("the step is not finite")
        self.step, self.draws = solved[:, 0], solved[:, 1:]
        moves = solved[: self._common.start].reshape(-1, 3, 1 + DRAWS)
        parts = moves, solved[self._common], solved[self._fields].reshape(self._timings.shape[1], motion, 1 + DRAWS)
        own_steps, self.misfits = zip(*(key.following(*parts) for key in self._keys), strict=True)
        self.own_steps = np.array(own_steps)

    def misfit_of(self, prior: Prior) -> Misfit:
        left = prior.residuals + prior.slopes @ self.step[prior.span]
        return Misfit(left, 1 - ((prior.slopes @ self.draws[prior.span]) ** 2).mean(axis=1))

    def errors(self, first: np.ndarray) -> np.ndarray:
        """Independent errors at one standard deviation: those that go with the `first` unknowns, and all others."""
        picked = np.zeros((self._size, len(first)))
        picked[first, np.arange(len(first))] = 1
        axes, noise = np.linalg.qr(self._triangle.forward(picked))[0], _noise(self._size) / np.sqrt(DRAWS)
        return self._triangle.backward(np.c_[axes, noise - axes @ (axes.T @ noise)])

    def evidence_for(self, timings: np.ndarray, count: int) -> np.ndarray:
        """The log of the odds for two more fields, for each of (n, key frames, 2) timings.

        Only the first `count` of a field's unknowns are tried, each with a prior spread of one.
        """
        count, first = min(count, self._keys[0].terms.motion), 1 + self._common.stop - self._common.start
        couplings, squares, forces = np.zeros((self._size, len(self._keys), count)), [], []
        on_points = couplings[: self._common.start].reshape(-1, 3, len(self._keys), count)
        for i, (key, misfit) in enumerate(zip(self._keys, self.misfits, strict=True)):
            by_motion, products = key.by_motion[:, :count], key.square[:, first : first + count]
            on_points[key.terms.points, :, i], couplings[self._common, i] = key.on_points(by_motion), products[1:first]
            couplings[self._fields, i] = np.multiply.outer(key.terms.timing, products[first:]).reshape(-1, count)
            squares.append(products[first : first + count].ravel())
            forces.append(by_motion.T @ misfit.left)
        whitened = self._triangle.forward(couplings.reshape(self._size, -1)).reshape(couplings.shape)
        by_key, evidence = whitened.transpose(1, 2, 0).reshape(len(self._keys), -1), []
        for some in np.array_split(timings.swapaxes(1, 2), 1 + len(timings) // 16):
            shared = (some.reshape(-1, len(by_key)) @ by_key).reshape(len(some), 2 * count, -1)
            own = ((some[:, :, None] * some[:, None]) @ squares).reshape(-1, 2, 2, count, count).swapaxes(2, 3)
            normal = own.reshape(-1, 2 * count, 2 * count) - shared @ shared.swapaxes(1, 2) + np.eye(2 * count)
            pulls = (some @ forces).reshape(len(some), -1, 1)
            evidence.append((pulls * np.linalg.solve(normal, pulls)).sum(axis=(1, 2)) - np.linalg.slogdet(normal)[1])
        return np.concatenate(evidence) / 2

    def _normal_equations(self) -> tuple[np.ndarray, np.ndarray]:
        """Only the upper triangle is true."""
        normal, forces = np.zeros((self._size, self._size)), np.zeros(self._size)
        for key in self._keys:
            key.add_points(normal, forces)
        common, fields, timings = self._common, self._fields, self._timings
        squares, first = np.array([key.square for key in self._keys]), 1 + common.stop - common.start
        plain, timed = (
            squares[:, :first, 1:first].sum(axis=0),
            np.tensordot(timings, squares[:, :first, first:], (0, 0)),
        )
        beside = np.hstack([plain, *timed])
        forces[common.start :], normal[common, common.start :] = -beside[0], beside[1:]
        by_fields = np.tensordot(timings[:, :, None] * timings[:, None], squares[:, first:, first:], (0, 0))
        normal[fields, fields] = by_fields.swapaxes(1, 2).reshape(normal[fields, fields].shape)
        return normal, forces


@lru_cache(maxsize=1)
def _noise(size: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((size, DRAWS))


@kernel
def _add_square(normal: Double2D, starts: Long1D, columns: Long1D, values: Double1D) -> None:
    """Of a sparse matrix by sorted rows, to the upper triangle."""
    for row in range(len(starts) - 1):
        for first in range(starts[row], starts[row + 1]):
            line, value = normal[columns[first]], values[first]
            for second in range(np.uintp(first), np.uintp(starts[row + 1])):
                line[np.uintp(columns[second])] += value * values[second]
