"""As-rigid-as-possible smoothing of node warps (the paper's section III-D)."""

import numpy as np

from ...compute.kernels import kernel
from ...geometry.fields.warps import Warps

_MOST_ROUNDS = 5  # at most; it stops once the cost no longer falls


def rigid_warps(rest: np.ndarray, moved: np.ndarray, weights: np.ndarray) -> Warps:
    """For each node, the rotation, scale and shift that best explain its neighbours' motion."""
    middles, moved_middles, similarities = np.empty((3, len(rest)), complex)
    _fit_neighbours(rest, moved, weights, middles, moved_middles, similarities)
    return Warps.carrying(middles, moved_middles, similarities)


@kernel
def _fit_neighbours(
    rest: np.ndarray,
    moved: np.ndarray,
    weights: np.ndarray,
    middles: np.ndarray,
    moved_middles: np.ndarray,
    similarities: np.ndarray,
) -> None:
    for i in range(len(rest)):
        total, middle, moved_middle, product, size, moved_size = 0.0, 0j, 0j, 0j, 1e-12, 1e-12
        for j in range(len(rest)):
            weight = weights[i, j]
            before, after = weight * (rest[j] - rest[i]), weight * (moved[j] - moved[i])
            total, middle, moved_middle = total + weight, middle + before, moved_middle + after
            product += before.conjugate() * after
            size, moved_size = size + (before.conjugate() * before).real, moved_size + (after.conjugate() * after).real
        middles[i], moved_middles[i] = rest[i] + middle / total, moved[i] + moved_middle / total
        # In the plane the best rotation is an argument, which unlike the SVD cannot give a reflection.
        similarities[i] = np.sqrt(moved_size / size) * (product / abs(product) if product else 1)


def smooth(rest: np.ndarray, measured: Warps, variance: np.ndarray, falloff: float, rigid_variance: float) -> Warps:
    """Pull each node toward its rigid warp, the harder the less certain it is."""
    weights = np.exp(-falloff * abs(rest - rest[:, None]) ** 2)
    stiffness = (1 + variance) / (1 + rigid_variance)
    best, least_cost = measured, np.inf
    for _ in range(_MOST_ROUNDS):
        rigid = rigid_warps(rest, best(rest), weights)
        trial = measured.mix(rigid, stiffness / (1 + stiffness), rest)
        moved = trial(rest)
        cost = (abs(measured(rest) - moved) ** 2 + stiffness * abs(rigid(rest) - moved) ** 2).sum()
        if cost >= least_cost:
            break
        best, least_cost = trial, cost
    return best
