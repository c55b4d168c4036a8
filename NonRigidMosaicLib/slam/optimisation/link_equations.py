"""The normal equations of many key frames' meshes, in parts that the cores can share."""

import numpy as np

from ...compute.arrays import Complex1D, Double2D, Float2D, Int1D, Unsigned2D
from ...compute.kernels import kernel
from ...compute.threads import in_parts, spread
from ...geometry.meshes import banded
from ...geometry.meshes.constraints import add_measurement, misses, push, robust_weights, shift_at, weigh
from ...geometry.meshes.stiffness import Penalty

_MATCHES_A_PART, _UNKNOWNS_A_PART = 30_000, 12_000  # less is not worth waking a thread


class LinkEquations:
    """`corners` and `shares` have two rows a match, one for each end. The ends' shifts should add up to `wanted`."""

    def __init__(
        self, prior: Penalty, keys: int, corners: np.ndarray, shares: np.ndarray, metric: np.ndarray, wanted: np.ndarray
    ) -> None:
        self._prior, self._corners, self._shares, self._metric, self._wanted = prior, corners, shares, metric, wanted
        self._weighted, self._factors = metric, banded.room_for_factor(prior.band, keys)
        self._vertices = len(prior.band) // 2  # of a key frame
        owners = np.where(shares.any(axis=1), corners[:, 0] // self._vertices, keys).astype(np.uint16)
        order = np.argsort(owners, kind="stable").astype(np.int32)
        self._ends_of = np.split(order, np.searchsorted(owners[order], np.arange(1, keys + 1)))

    def __len__(self) -> int:
        return len(self._wanted)

    def weigh(self, change: np.ndarray, tolerance: float) -> np.ndarray:
        """Weigh each match by how far this change leaves it, and give the forces that remain."""
        remaining, forces = self._wanted.copy(), np.zeros(len(change))
        _subtract_shifts(change.view(complex), self._corners, self._shares, remaining)
        self._weighted = self._metric * robust_weights(misses(self._metric, remaining), tolerance)[:, None]
        _push_all(forces.view(complex), self._corners, self._shares, self._weighted, remaining)
        return forces - self._resistance(change)

    def factorise(self, keys: range) -> None:
        """These key frames' own equations, as they were last weighed."""

        def factorise_one(key: int) -> None:
            band = self._prior.band.copy()
            _add_ends(band, self._corners, self._shares, self._weighted, self._ends_of[key], key * self._vertices)
            banded.factorise(band, self._factors[key])

        spread(factorise_one, keys)

    def precondition(self, forces: np.ndarray) -> np.ndarray:
        """How each key frame would yield if all others stayed."""
        change = forces.reshape(len(self._factors), -1).copy()
        parts = in_parts(len(change), _UNKNOWNS_A_PART // change.shape[1])
        spread(lambda part: banded.solve(self._factors[part], change[part].ravel()), parts)
        return change.ravel()

    def response(self, change: np.ndarray) -> np.ndarray:
        def of_part(part: slice) -> np.ndarray:
            ends, forces = slice(2 * part.start, 2 * part.stop), np.zeros(len(change))
            corners, shares, shifts = self._corners[ends], self._shares[ends], np.zeros(part.stop - part.start, complex)
            _subtract_shifts(change.view(complex), corners, shares, shifts)
            _push_all(forces.view(complex), corners, shares, self._weighted[part], shifts)
            return forces

        return self._resistance(change) - sum(spread(of_part, in_parts(len(self), _MATCHES_A_PART)))

    def _resistance(self, change: np.ndarray) -> np.ndarray:
        return (self._prior.total @ change.reshape(len(self._factors), -1).T).T.ravel()


@kernel
def _subtract_shifts(change: Complex1D, corners: Unsigned2D, shares: Float2D, offsets: Complex1D) -> None:
    for end in range(len(corners)):
        offsets[end // 2] -= shift_at(change, corners, shares, end)


@kernel
def _push_all(forces: Complex1D, corners: Unsigned2D, shares: Float2D, metric: Double2D, offsets: Complex1D) -> None:
    for end in range(len(corners)):
        push(forces, corners, shares, end, weigh(metric, end // 2, offsets[end // 2]))


@kernel
def _add_ends(band: Double2D, corners: Unsigned2D, shares: Float2D, metric: Double2D, ends: Int1D, first: int) -> None:
    for end in ends:
        information = metric[end // 2, 0], metric[end // 2, 1], metric[end // 2, 2]
        add_measurement(band, corners, shares, np.int64(end), information, first)
