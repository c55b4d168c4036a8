"""Breathing and the heartbeat, which would otherwise pass for relief.

The tissue moves by a few smooth fields in space. How much there is of each at a key frame keeps near a steady rhythm.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ...geometry.points import as_xy
from .solving.least_squares import Solution

# Pixels each way, until their sizes are learnt: of a breath, and of a beat. Were the second as large, then where there
# is none it would take up the error of a guessed lens. Only two eyes can tell a third, for what those two leave.
USUAL_MOTIONS, CYCLES_WITH_ONE_EYE = np.array([2.0, 0.7, 0.7]), 2
UNEVENNESS = 0.05  # of a rhythm whose own spread is 1; with more, relief passes for motion
_PERIODS = 8, 320  # frames: from a fast heart at 20 a second to a slow breath at 60
_TRIED_SHAPES = 12  # the broadest are enough to tell a period by
_SCREENING_SHAPES, _SHORTLIST = 2, 200  # a long scan has more frequencies, and these pick those worth trying
_FREQUENCIES = 60, 1200  # the fewest and the most; between those, four to each that the scan's length tells apart
_OVERSTATED = 4.0  # the evidence for a period, since what the model leaves out is no white noise


def smooth_shapes(anchors: np.ndarray, reach: float, count: int) -> Callable[[np.ndarray], np.ndarray]:
    """From sites to (sites, count): the main eigenfunctions, over `anchors`, of a Gaussian process of unit spread."""

    def likeness(points: np.ndarray) -> np.ndarray:
        return np.exp(cdist(as_xy(points), as_xy(anchors), "sqeuclidean") * (-0.5 / reach**2))

    values, vectors = (part[..., ::-1][..., :count] for part in np.linalg.eigh(likeness(anchors)))
    return lambda sites: likeness(sites) @ (vectors / np.sqrt(np.maximum(values, 1e-6)))


@dataclass(frozen=True, eq=False)
class Cycles:
    """m `fields`, two a cycle and each (shapes, 3). Their `timing`, (k, m), keeps near the steady `rhythm`."""

    fields: np.ndarray
    timing: np.ndarray
    rhythm: np.ndarray

    @classmethod
    def still(cls, keys: int, shapes: int) -> "Cycles":
        return cls(np.zeros((0, shapes, 3)), np.zeros((keys, 0)), np.zeros((keys, 0)))

    def with_cycle(self, rhythm: np.ndarray) -> "Cycles":
        fields = np.pad(self.fields, ((0, rhythm.shape[1]), (0, 0), (0, 0)))
        return Cycles(fields, np.c_[self.timing, rhythm], np.c_[self.rhythm, rhythm])


def likeliest_rhythm(solution: Solution, frames: np.ndarray, motion: float) -> np.ndarray:
    """(k, 2): a cosine and a sine if one period explains what the solution leaves, and else a blend of those that may.

    A scan that ends within one breath so gets the slow drifts that any breath would give.
    """
    count = int(np.clip(4 * np.ptp(frames) / _PERIODS[0], *_FREQUENCIES))
    frequencies = np.linspace(1 / _PERIODS[1], 1 / _PERIODS[0], count)
    waves = 2**0.5 * np.exp(2j * np.pi * frequencies[:, None] * frames)
    waves = as_xy(waves - waves.mean(axis=1, keepdims=True))  # what never changes is shape
    if count > _SHORTLIST:
        promise = solution.evidence_for(motion * waves, 3 * _SCREENING_SHAPES) / _OVERSTATED - np.log(frequencies)
        frequencies, waves = (each[np.argsort(-promise)[:_SHORTLIST]] for each in (frequencies, waves))
    evidence = solution.evidence_for(motion * waves, 3 * _TRIED_SHAPES) / _OVERSTATED
    chances = np.exp(evidence - evidence.max()) / frequencies
    chances /= chances.sum()
    values, vectors = np.linalg.eigh(np.tensordot(waves * chances[:, None, None], waves, ((0, 2),) * 2))
    return vectors[:, -2:] * np.sqrt(np.abs(values[-2:]))
