"""Breathing and the heartbeat, which would otherwise pass for relief.

A cycle moves the tissue by two smooth fields in space, in turn: one by the cosine of its phase and one by the sine.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from ...geometry.points import as_xy

_SHAPES, _ANCHORS = 24, 120
_REACH = 200.0  # over which tissue moves alike
_USUAL_MOTION = 2.0
_PERIODS = 8, 320  # frames
_BREATHS = 40, 100  # their usual periods, in frames
_DEEP, _NEGLIGIBLE = 2.5, 0.1  # of the usual motion
_FREQUENCIES, _CANDIDATES = 1500, 5
AXIS_MOTION = np.array([1.0, 1.0, 3.0])  # tissue rises and falls more than it slides


@dataclass(frozen=True, eq=False)
class Cycles:
    """With m fields, two a cycle: `fields` is (shapes, 3, m), and `timing`, (k, m), says how much of each there is at
    each key frame. It departs by `unevenness` from the steady `rhythm`. `sizes` is the prior's spread of each field.

    The shapes are the leading eigenfunctions of a Gaussian process, which `anchors` and `mixing` give.
    """

    anchors: np.ndarray
    mixing: np.ndarray
    fields: np.ndarray
    timing: np.ndarray
    rhythm: np.ndarray
    sizes: np.ndarray
    unevenness: float = 0.3

    @classmethod
    def still(cls, sites: np.ndarray, keys: int) -> "Cycles":
        anchors = np.random.default_rng(0).permutation(sites)[:_ANCHORS]
        values, vectors = np.linalg.eigh(_likeness(anchors, anchors))
        kept = np.flatnonzero(values > 1e-4 * values[-1])[-_SHAPES:]
        mixing, none = vectors[:, kept] / np.sqrt(values[kept]), np.zeros((keys, 0))
        return cls(anchors, mixing, np.zeros((len(kept), 3, 0)), none, none, np.zeros(0))

    def shapes(self, sites: np.ndarray) -> np.ndarray:
        """(n, shapes)."""
        return _likeness(sites, self.anchors) @ self.mixing

    @property
    def spreads(self) -> np.ndarray:
        """The prior's, of each of `fields`."""
        return np.broadcast_to(AXIS_MOTION[:, None] * self.sizes, self.fields.shape)

    def with_cycle(self, rhythm: np.ndarray) -> "Cycles":
        fields, sizes = np.pad(self.fields, ((0, 0), (0, 0), (0, 2))), np.r_[self.sizes, _USUAL_MOTION, _USUAL_MOTION]
        timing, rhythm = np.c_[self.timing, rhythm], np.c_[self.rhythm, rhythm]
        return replace(self, fields=fields, timing=timing, rhythm=rhythm, sizes=sizes)

    def unnoticed(self, frames: np.ndarray) -> "Cycles":
        """In place of these: the breaths that may pass for relief, because key frames at `frames` span too few."""
        breaths = replace(
            self, fields=self.fields[..., :0], timing=self.timing[:, :0], rhythm=self.rhythm[:, :0], sizes=np.zeros(0)
        )
        for period in _BREATHS:
            phases, depth = 2 * np.pi * frames / period, _DEEP * np.exp(-((np.ptp(frames) / (2 * period)) ** 2))
            if depth > _NEGLIGIBLE:
                breaths = breaths.with_cycle(depth * 2**0.5 * np.c_[np.cos(phases), np.sin(phases)])
        return breaths


def likely_rhythms(frames: np.ndarray, pulls: np.ndarray, ends: np.ndarray) -> list[np.ndarray]:
    """(k, 2) cosines and sines, at the peaks of the spectrum of the (k, ...) forces on the tissue at each key frame."""
    phases = np.exp(2j * np.pi * np.linspace(1 / _PERIODS[1], 1 / _PERIODS[0], _FREQUENCIES)[:, None] * frames)
    # Two frames at one phase say nothing of a cycle, so slow ones are seen by fewer links.
    pairs, counts = np.unique(ends, axis=0, return_counts=True)
    seen = np.abs(phases[:, pairs[:, 0]] - phases[:, pairs[:, 1]]) ** 2 @ counts
    power = (np.abs(phases @ pulls.reshape(len(frames), -1)) ** 2).sum(axis=1) / (seen + 0.1 * seen.mean())
    peaks = np.flatnonzero(power == ndimage.maximum_filter1d(power, 9))
    return [2**0.5 * np.c_[each.real, each.imag] for each in phases[peaks[np.argsort(-power[peaks])[:_CANDIDATES]]]]


def _likeness(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.exp(cdist(as_xy(first), as_xy(second), "sqeuclidean") * (-0.5 / _REACH**2))
