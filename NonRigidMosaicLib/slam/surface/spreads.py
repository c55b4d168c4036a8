"""How far each kind of evidence may be off, which the fit learns from what it leaves."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .solving.elimination import Misfit

_CAUCHY_LOSS = 1.5  # of the misses' variance, to the robust weights
_BELIEF = 4.0  # as how many residuals a usual spread counts, when one is learnt


class Misses(NamedTuple):
    """Of each sighting's ray and parallax, in pixels, and (k, 2) of each tracked pose, in radians and mm."""

    rays: np.ndarray
    parallaxes: np.ndarray
    poses: np.ndarray


@dataclass(frozen=True, eq=False)
class Spreads:
    """Of the sightings, of each key frame's unrest, of the shaft about the port, of curvature and of each field.

    `parallax` and `pose` are as `Misses` has them.
    """

    noise: float
    unrest: np.ndarray
    wobble: float
    waviness: float
    motion: np.ndarray
    parallax: float
    pose: np.ndarray


def robust_weights(weights: np.ndarray, misses: np.ndarray, noise: np.ndarray | float) -> np.ndarray:
    """The inverse variances of measurements that were missed by so much, under a Cauchy loss."""
    return weights / (noise**2 + weights * misses**2)


def learnt_noise(noise: float, misfit: Misfit, weights: np.ndarray) -> float:
    """Of (n, rows) residuals that had `robust_weights`."""
    squares, freedom = ((weights @ part).sum() for part in (misfit.left**2, misfit.freedom))
    return float(noise * np.sqrt(_CAUCHY_LOSS * squares / max(freedom, 1)))


def learnt_spread(spread: np.ndarray | float, misfit: Misfit, usual: np.ndarray | float) -> np.ndarray:
    """From the misfit along the last axis (MacKay, 1992). The less that tells, the nearer it is to the `usual` one."""
    squares, freedom = spread**2 * (misfit.left**2).sum(axis=-1), misfit.freedom.sum(axis=-1).clip(0)
    return np.sqrt((squares + _BELIEF * usual**2) / (freedom + _BELIEF))
