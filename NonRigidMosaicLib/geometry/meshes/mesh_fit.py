"""Robust fitting of a mesh to point measurements."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...compute.arrays import Complex1D, Double1D, Double2D, Float1D, Float2D, Float3D, Unsigned2D
from ...compute.kernels import kernel
from ...compute.lane_access import load, store
from ...compute.lane_types import LANES
from .banded import factorise, room_for_factor, solve_with
from .constraints import add_measurement, carry_information, locate, push, shift_at, weigh
from .mesh import Grid, Mesh
from .stiffness import Stiffness, from_unknowns, penalty, shape_pull


class _Room(NamedTuple):
    band: Double2D
    factor: Float3D
    line: Float1D
    unknowns: Double1D
    change: Complex1D  # the same numbers


def fit_mesh(
    guess: Mesh,
    sites: np.ndarray,
    targets: np.ndarray,
    information: np.ndarray,
    stiffness: Stiffness,
    tolerances: Sequence[float | np.ndarray],
    similarity: complex | None = None,
    tilt: complex = 0j,
    grid: Grid | None = None,
) -> tuple[Mesh, np.ndarray]:
    """Bend `guess` so that it takes `sites` to `targets`; also give each measurement's remaining miss.

    Information, tolerances and misses are in the pixels of the sites' image. There is one round a tolerance,
    and in it measurements that miss by much more count for little. `similarity` and `tilt` are as for `shape_pull`.
    The change is found on `grid`, which may be coarser than the guess's own.
    """
    grid, scale = grid or guess.grid, guess.scale
    prior, (guessed, *slopes) = penalty(grid, stiffness), guess.with_slopes(sites)
    measurements = *locate(grid, sites), carry_information(information, slopes, scale), (targets - guessed) / scale
    pull = shape_pull(prior, guess.on(grid), similarity, tilt) if prior.shape.nnz else np.zeros(len(prior.band))
    unknowns, miss, allowed = np.zeros(len(pull)), np.empty(len(sites)), np.empty((len(tolerances), len(sites)))
    for row, tolerance in zip(allowed, tolerances, strict=True):
        row[:] = tolerance
    line = np.zeros(sum(prior.band.shape), np.float32)
    room = _Room(np.empty_like(prior.band), room_for_factor(prior.band, 1), line, unknowns, unknowns.view(complex))
    _fit(prior.band, pull, *measurements, allowed, room, miss)
    shift = Mesh(grid, from_unknowns(unknowns, grid)).on(guess.grid)
    return Mesh(guess.grid, guess.points + scale * shift.points), miss


@kernel
def _fit(
    prior: Double2D,
    pull: Double1D,
    corners: Unsigned2D,
    shares: Float2D,
    metric: Double2D,
    wanted: Complex1D,
    tolerances: Double2D,
    room: _Room,
    miss: Double1D,
) -> None:
    for stage in range(len(tolerances) + 1):
        for i in range(len(wanted)):
            offset = wanted[i] - shift_at(room.change, corners, shares, i)
            squared = (offset.conjugate() * weigh(metric, i, offset)).real
            miss[i] = np.sqrt(max(2 * squared / (metric[i, 0] + metric[i, 2] + 1e-12), 0.0))
        if stage == len(tolerances):
            return
        for i in range(0, prior.size, LANES):
            store(room.band, i, load(prior, i))
        for i in range(len(pull)):
            room.unknowns[i] = pull[i]
        for i in range(len(wanted)):
            if metric[i, 0] + metric[i, 2] > 0:
                missed = miss[i] / tolerances[stage, i]
                weight = 1 / ((1 + missed * missed) * (1 + missed * missed))  # as `robust_weights`
                information = weight * metric[i, 0], weight * metric[i, 1], weight * metric[i, 2]
                add_measurement(room.band, corners, shares, i, information, 0)
                push(room.change, corners, shares, i, weight * weigh(metric, i, wanted[i]))
        factorise(room.band, room.factor[0])
        solve_with(room.factor, room.unknowns, room.line)
