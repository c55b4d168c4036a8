"""One Gauss-Newton step, with draws from its posterior. Every residual is in its own standard deviations.

Each key frame's own unknowns are eliminated first, so the work grows only in step with their number. Of the shared
unknowns that are left, the last are the fields of the tissue's motion.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

DRAWS = 48  # they give a spread to within a tenth
_BLOCK = 96  # rows of a triangle that are solved at once


class Terms(NamedTuple):
    """A key frame's `residuals`, with their slopes `by_own` unknowns and `by_shared` ones.

    The latter are by the unknowns at `columns`, and then by its motion: the sum of the fields, each times its `timing`.
    """

    residuals: np.ndarray
    by_own: np.ndarray
    by_shared: np.ndarray
    columns: np.ndarray
    timing: np.ndarray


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


class Misfit(NamedTuple):
    """What is `left` of residuals after the step, and the `freedom` of each: the share that no unknown can take up."""

    left: np.ndarray
    freedom: np.ndarray


class Solution:
    """`step` is of `size` shared unknowns, and `draws`, (size, DRAWS), are errors that it might have.

    `own_steps` and `misfits` are each key frame's.
    """

    def __init__(self, keys: list[Terms], priors: list[Prior], size: int) -> None:
        self._keys, self._size = [_Eliminated(terms) for terms in keys], size
        normal, forces = self._normal_equations()
        for prior in priors:
            normal[prior.span, prior.span] += (prior.slopes.T @ prior.slopes).toarray()
            forces[prior.span] -= prior.slopes.T @ prior.residuals
        self._lower = _Triangle(np.linalg.cholesky(normal))
        noise = np.random.default_rng(0).standard_normal((size, DRAWS))
        solved = self._lower.backward(np.c_[self._lower.forward(forces), noise])
        if not np.isfinite(solved).all():
            raise np.linalg.LinAlgError("the step is not finite")
        self.step, self.draws = solved[:, 0], solved[:, 1:]
        own_steps, self.misfits = zip(*(key.following(solved) for key in self._keys), strict=True)
        self.own_steps = np.array(own_steps)

    def misfit_of(self, prior: Prior) -> Misfit:
        left = prior.residuals + prior.slopes @ self.step[prior.span]
        return Misfit(left, 1 - ((prior.slopes @ self.draws[prior.span]) ** 2).mean(axis=1))

    def errors(self, first: np.ndarray) -> np.ndarray:
        """Independent errors at one standard deviation: those that go with the `first` unknowns, and all others."""
        picked = np.zeros((self._size, len(first)))
        picked[first, np.arange(len(first))] = 1
        axes = np.linalg.qr(self._lower.forward(picked))[0]
        noise = np.random.default_rng(0).standard_normal((self._size, DRAWS)) / np.sqrt(DRAWS)
        return self._lower.backward(np.c_[axes, noise - axes @ (axes.T @ noise)])

    def evidence_for(self, timings: np.ndarray, count: int) -> np.ndarray:
        """The log of the odds for two more fields, for each of (n, key frames, 2) timings.

        Only the first `count` of a field's unknowns are tried, each with a prior spread of one.
        """
        count = min(count, self._keys[0].motion)
        couplings, squares, forces = np.zeros((self._size, len(self._keys), count)), [], []
        for i, (key, misfit) in enumerate(zip(self._keys, self.misfits, strict=True)):
            by_motion = key.slopes[:, len(key.columns) :][:, :count]
            key.add(couplings[:, i], key.slopes.T @ by_motion)
            squares.append((by_motion.T @ by_motion).ravel())
            forces.append(by_motion.T @ misfit.left)
        whitened = self._lower.forward(couplings.reshape(self._size, -1)).reshape(couplings.shape)
        by_key, evidence = whitened.transpose(1, 2, 0).reshape(len(self._keys), -1), []
        for some in np.array_split(timings.swapaxes(1, 2), 1 + len(timings) // 16):
            shared = (some.reshape(-1, len(by_key)) @ by_key).reshape(len(some), 2 * count, -1)
            own = ((some[:, :, None] * some[:, None]) @ squares).reshape(-1, 2, 2, count, count).swapaxes(2, 3)
            normal = own.reshape(-1, 2 * count, 2 * count) - shared @ shared.swapaxes(1, 2) + np.eye(2 * count)
            pulls = (some @ forces).reshape(len(some), -1, 1)
            evidence.append((pulls * np.linalg.solve(normal, pulls)).sum(axis=(1, 2)) - np.linalg.slogdet(normal)[1])
        return np.concatenate(evidence) / 2

    def _normal_equations(self) -> tuple[np.ndarray, np.ndarray]:
        normal, forces, squares = np.zeros((self._size, self._size)), np.zeros(self._size), []
        for key in self._keys:
            square, count = key.slopes.T @ key.slopes, len(key.columns)
            normal[np.ix_(key.columns, key.columns)] += square[:count, :count]
            normal[key.columns, key.fields] += (key.timing[:, None] * square[:count, None, count:]).reshape(count, -1)
            squares.append(square[count:, count:].copy())
            key.add(forces, -key.slopes.T @ key.residuals)
        fields, timings = key.fields, np.array([key.timing for key in self._keys])
        normal[fields] = normal[:, fields].T
        by_fields = np.tensordot(timings[:, :, None] * timings[:, None], squares, (0, 0))
        normal[fields, fields] = by_fields.swapaxes(1, 2).reshape(normal[fields, fields].shape)
        return normal, forces


class _Eliminated:
    """A key frame's terms, as they are when its own unknowns always take their best values."""

    def __init__(self, terms: Terms) -> None:
        self.columns, self.timing, own = terms.columns, terms.timing, terms.by_own
        both, inverse = np.c_[terms.residuals, terms.by_shared], np.linalg.inv(own.T @ own) @ own.T
        self._following, self._freedom = -inverse @ both, 1 - (own * inverse.T).sum(axis=1)
        both += own @ self._following
        self.residuals, self.slopes = both[:, 0], both[:, 1:]
        self.motion = self.slopes.shape[1] - len(self.columns)
        self.fields = slice(-len(self.timing) * self.motion, None) if len(self.timing) else slice(0)

    def add(self, shared: np.ndarray, forces: np.ndarray) -> None:
        shared[self.columns] += forces[: len(self.columns)]
        shared[self.fields] += np.multiply.outer(self.timing, forces[len(self.columns) :]).reshape(
            -1, *forces.shape[1:]
        )

    def following(self, solved: np.ndarray) -> tuple[np.ndarray, Misfit]:
        """Its own step and its misfit, given the shared step and the draws."""
        fields = solved[self.fields].reshape(len(self.timing), self.motion, solved.shape[1])
        local = np.r_[solved[self.columns], np.tensordot(self.timing, fields, 1)]
        changes, step = self.slopes @ local, self._following @ np.r_[1, local[:, 0]]
        return step, Misfit(self.residuals + changes[:, 0], self._freedom - (changes[:, 1:] ** 2).mean(axis=1))


class _Triangle:
    """Solving by a lower triangle. numpy cannot, and SciPy's BLAS has threads that would spin against numpy's."""

    def __init__(self, lower: np.ndarray) -> None:
        blocks = [slice(start, start + _BLOCK) for start in range(0, len(lower), _BLOCK)]
        self._lower, self._inverses = lower, [(block, np.linalg.inv(lower[block, block])) for block in blocks]

    def forward(self, values: np.ndarray) -> np.ndarray:
        x = values.copy()
        for block, inverse in self._inverses:
            x[block] = inverse @ (x[block] - self._lower[block, : block.start] @ x[: block.start])
        return x

    def backward(self, values: np.ndarray) -> np.ndarray:
        x = values.copy()
        for block, inverse in reversed(self._inverses):
            x[block] = inverse.T @ (x[block] - self._lower[block.stop :, block].T @ x[block.stop :])
        return x
