"""As-rigid-as-possible smoothing of node warps (the paper's section III-D)."""

import numpy as np

from ...geometry.warps import Warps

_MOST_ROUNDS = 5


def rigid_warps(rest: np.ndarray, moved: np.ndarray, weights: np.ndarray) -> Warps:
    """For each node, the rotation, scale and shift that best explain its neighbours' motion."""
    before, after = weights * (rest - rest[:, None]), weights * (moved - moved[:, None])
    # In the plane the best rotation is an argument, which unlike the SVD cannot give a reflection.
    rotation = np.exp(1j * np.angle((before.conj() * after).sum(axis=1)))
    scale = np.sqrt(((abs(after) ** 2).sum(axis=1) + 1e-12) / ((abs(before) ** 2).sum(axis=1) + 1e-12))
    total = weights.sum(axis=1)
    return Warps.carrying((weights * rest).sum(axis=1) / total, (weights * moved).sum(axis=1) / total, scale * rotation)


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
