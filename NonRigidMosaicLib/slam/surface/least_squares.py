"""One Gauss-Newton step, with draws from its posterior. Every residual is in its own standard deviations."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .normal_equations import Jacobian, solver

DRAWS = 32


class Prior(NamedTuple):
    """Its `slopes` are by the unknowns from number `start` on."""

    start: int
    slopes: sparse.spmatrix
    residuals: np.ndarray

    @classmethod
    def on(cls, unknowns: np.ndarray, spreads: np.ndarray | float, offsets: np.ndarray | float = 0.0) -> "Prior":
        """That each of these unknowns, now so far from its usual value, lies within its spread of that."""
        weights, count = np.broadcast_to(1 / spreads, unknowns.shape).ravel(), unknowns.size
        slopes = sparse.csr_matrix(
            (weights, unknowns.ravel(), np.arange(count + 1)), (count, unknowns.max(initial=0) + 1)
        )
        return cls(0, slopes, weights * np.broadcast_to(offsets, unknowns.shape).ravel())

    def over(self, size: int) -> sparse.csr_matrix:
        own = self.slopes.tocsr()
        return sparse.csr_matrix((own.data, own.indices + self.start, own.indptr), (own.shape[0], size))


class Solution:
    """`draws`, (unknowns, DRAWS), are errors that the `step` might have."""

    def __init__(self, jacobian: Jacobian, residuals: np.ndarray, priors: list[Prior]) -> None:
        self._jacobian = jacobian
        size, random = jacobian.thin.shape[1] + jacobian.dense.shape[1], np.random.default_rng(0)
        slopes = sparse.vstack([prior.over(size) for prior in priors], "csr")
        self._solve = solver(jacobian, slopes.T @ slopes)

        def with_noise(values: np.ndarray) -> np.ndarray:
            return np.c_[-values, random.standard_normal((len(values), DRAWS))]

        forces = jacobian.transposed_times(with_noise(residuals))
        solved = self._solve(forces + slopes.T @ with_noise(np.concatenate([prior.residuals for prior in priors])))
        if not np.isfinite(solved).all():
            raise np.linalg.LinAlgError("the step is not finite")
        self.step, self.draws = solved[:, 0], solved[:, 1:]
        self.remaining = residuals + jacobian.times(self.step)

    def response(self, residuals: np.ndarray) -> np.ndarray:
        """How the step would change with these changes of the measurements' residuals."""
        return -self._solve(self._jacobian.transposed_times(residuals))

    def slope_and_curvature(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of half the sum of squares by further unknowns with these columns, while all others follow them."""
        return columns.T @ self.remaining, columns.T @ (columns + self._jacobian.times(self.response(columns)))

    def spread_factor(self, prior: Prior, rank: int) -> float:
        """By how much the evidence would widen a prior that binds so many unknowns (MacKay, 1992)."""
        slopes = prior.over(len(self.step))
        determined = rank - ((slopes @ self.draws) ** 2).sum() / DRAWS
        return float(np.sqrt(((prior.residuals + slopes @ self.step) ** 2).sum() / max(determined, 3)))

    def evidence_for(self, columns: np.ndarray) -> float:
        """Twice the log of the odds for further unknowns with these columns, at a prior spread of one."""
        slope, curvature = self.slope_and_curvature(columns)
        normal = curvature + np.eye(len(slope))
        return float(slope @ np.linalg.solve(normal, slope) - np.linalg.slogdet(normal)[1])

    def draws_for(self, columns: np.ndarray) -> np.ndarray:
        """Errors of the step from leaving such further unknowns out, as far as the measurements allow them."""
        normal = self.slope_and_curvature(columns)[1] + np.eye(columns.shape[1])
        noise = np.random.default_rng(1).standard_normal((len(normal), DRAWS))
        return -self.response(columns @ np.linalg.solve(np.linalg.cholesky(normal).T, noise))
