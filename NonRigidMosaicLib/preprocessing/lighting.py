"""Vignetting and exposure, from how bright the same tissue looks in two frames.

The model is: log brightness = tissue + exposure of the frame + vignetting · radius².
"""

from dataclasses import dataclass

import numpy as np

from ..compute.arrays import Complex1D, Double2D, Float2D
from ..compute.kernels import inline, kernel
from ..geometry.meshes.mesh import Grid
from ..imaging.masks import quantile
from ..imaging.matching.patches import Matches
from .view import THUMBNAIL_STEP

MOST_EXPOSURE = 0.5
_MOST_VIGNETTING = 0.7
_UNDAMPED = 1.15  # the offset in log brightness understates a ratio by this much, on tissue of usual brightness
_UNCHANGED_AT = 0.25  # the squared radius whose brightness the correction keeps


@dataclass
class Lighting:
    """Running sums for the least-squares vignetting, which is the same in every frame."""

    grid: Grid
    covariance: float = 0.0
    variance: float = 2.0

    @property
    def vignetting(self) -> float:
        return min(max(self.covariance / self.variance, -_MOST_VIGNETTING), 0.0)

    def learn(self, first: np.ndarray, second: np.ndarray, matches: Matches) -> None:
        brighter, farther = self._compare(first, second, matches)
        if len(brighter):
            brighter, farther = np.clip(brighter - brighter.mean(), -0.3, 0.3), farther - farther.mean()
            self.covariance += float((brighter * farther).sum())
            self.variance += float((farther**2).sum())

    def exposure_step(self, first: np.ndarray, second: np.ndarray, matches: Matches) -> float:
        """How much more exposed the first thumbnail is than the second."""
        brighter, farther = self._compare(first, second, matches)
        return quantile(brighter - self.vignetting * farther, 0.5)

    def log_gain(self, exposure: float, squared_radii: np.ndarray) -> np.ndarray:
        """What to add to a frame's log brightness at these `squared_radii`."""
        return squared_radii * (-_UNDAMPED * self.vignetting) + _UNDAMPED * (self.vignetting * _UNCHANGED_AT - exposure)

    def _compare(self, first: np.ndarray, second: np.ndarray, matches: Matches) -> np.ndarray:
        """Two rows: how much brighter the first shows each match that both show, and how much farther out."""
        found = np.empty((2, len(matches)))
        count = _compare(first, second, matches.here, matches.there, matches.information, self.grid.centre, found)
        return found[:, :count]


def squared_radii(grid: Grid, points: np.ndarray) -> np.ndarray:
    """1 at the frame's corners."""
    return (np.abs((points - grid.centre) / abs(grid.centre)) ** 2).astype(np.float32)


@inline
def _look_up(thumbnail: Float2D, point: complex, centre: complex) -> tuple[float, float]:
    """With the squared radius."""
    row, column = int(max(point.imag, 0.0)) // THUMBNAIL_STEP, int(max(point.real, 0.0)) // THUMBNAIL_STEP
    row, column = max(min(row, thumbnail.shape[0] - 1), 0), max(min(column, thumbnail.shape[1] - 1), 0)
    offset = point - centre
    return thumbnail[row, column], (offset.conjugate() * offset).real / (centre.conjugate() * centre).real


@kernel
def _compare(
    first: Float2D,
    second: Float2D,
    here: Complex1D,
    there: Complex1D,
    information: Double2D,
    centre: complex,
    found: Double2D,
) -> int:
    count = 0
    for i in range(len(here)):
        (own, own_radius), (other, other_radius) = _look_up(first, here[i], centre), _look_up(second, there[i], centre)
        if information[i, 0] > 0 and abs(own - other) < np.inf:
            found[0, count], found[1, count] = own - other, own_radius - other_radius
            count += 1
    return count
