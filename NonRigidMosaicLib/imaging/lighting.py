"""Vignetting and exposure, from how bright the same tissue looks in two frames.

The model is: log brightness = tissue + exposure of the frame + vignetting · radius².
"""

from dataclasses import dataclass

import numpy as np

from ..geometry.mesh import Grid
from .patches import Matches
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
        return float(np.clip(self.covariance / self.variance, -_MOST_VIGNETTING, 0))

    def learn(self, first: np.ndarray, second: np.ndarray, matches: Matches) -> None:
        brighter, farther = self._compare(first, second, matches)
        if len(brighter):
            brighter, farther = np.clip(brighter - brighter.mean(), -0.3, 0.3), farther - farther.mean()
            self.covariance += float((brighter * farther).sum())
            self.variance += float((farther**2).sum())

    def exposure_step(self, first: np.ndarray, second: np.ndarray, matches: Matches) -> float:
        """How much more exposed the first thumbnail is than the second."""
        brighter, farther = self._compare(first, second, matches)
        return float(np.median(brighter - self.vignetting * farther)) if len(brighter) else 0.0

    def log_gain(self, exposure: float, points: np.ndarray) -> np.ndarray:
        """What to add to a frame's log brightness, at these points of it."""
        return _UNDAMPED * (-exposure - self.vignetting * (self._squared_radius(points) - _UNCHANGED_AT))

    def _squared_radius(self, points: np.ndarray) -> np.ndarray:
        return np.abs((points - self.grid.centre) / abs(self.grid.centre)) ** 2

    def _compare(self, first: np.ndarray, second: np.ndarray, matches: Matches) -> tuple[np.ndarray, np.ndarray]:
        brighter = _look_up(first, matches.here) - _look_up(second, matches.there)
        known = np.isfinite(brighter) & matches.found
        return brighter[known], self._squared_radius(matches.here[known]) - self._squared_radius(matches.there[known])


def _look_up(thumbnail: np.ndarray, points: np.ndarray) -> np.ndarray:
    rows, columns = (points.imag // THUMBNAIL_STEP).astype(int), (points.real // THUMBNAIL_STEP).astype(int)
    return thumbnail[rows.clip(0, thumbnail.shape[0] - 1), columns.clip(0, thumbnail.shape[1] - 1)]
