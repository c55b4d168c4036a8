"""Vignetting and exposure, from how bright the same tissue looks in two frames.

The model is: log brightness = tissue + exposure of the frame + vignetting · radius².
"""

import numpy as np

from ..compute.arrays import Complex1D, Double2D, Float2D
from ..compute.kernels import inline, kernel
from ..imaging.masks import quantile
from ..imaging.matching.patches import Matches
from ..imaging.matching.template import THUMBNAIL_STEP, Template
from ..model.atlas import Vignetting

MOST_EXPOSURE = 0.5
_MOST_VIGNETTING = 0.7
_UNDAMPED = 1.15  # the offset in log brightness understates a ratio by this much, on tissue of usual brightness
_UNCHANGED_AT = 0.25  # the squared radius whose brightness the correction keeps


def learn_vignetting(sums: Vignetting, first: Template, second: Template, matches: Matches) -> Vignetting:
    brighter, farther = _differences(first, second, matches)
    if not len(brighter):
        return sums
    brighter, farther = np.clip(brighter - brighter.mean(), -0.3, 0.3), farther - farther.mean()
    return Vignetting(sums.covariance + float((brighter * farther).sum()), sums.variance + float((farther**2).sum()))


def exposure_step(vignetting: Vignetting, first: Template, second: Template, matches: Matches) -> float:
    """How much more exposed the first frame is than the second."""
    brighter, farther = _differences(first, second, matches)
    return quantile(brighter - _slope(vignetting) * farther, 0.5)


def evening_gain(vignetting: Vignetting, exposure: float, squared_radii: np.ndarray) -> np.ndarray:
    """What to add to a frame's log brightness at these `squared_radii`."""
    slope = _slope(vignetting)
    return squared_radii * (-_UNDAMPED * slope) + _UNDAMPED * (slope * _UNCHANGED_AT - exposure)


def _slope(sums: Vignetting) -> float:
    return min(max(sums.covariance / sums.variance, -_MOST_VIGNETTING), 0.0)


def _differences(first: Template, second: Template, matches: Matches) -> np.ndarray:
    """Two rows: how much brighter the first shows each match that both show, and how much farther out."""
    (rows, columns), found = first.detail.levels[0].shape, np.empty((2, len(matches)))
    centre = complex(columns - 1, rows - 1) / 2
    count = _compare(first.thumbnail, second.thumbnail, matches.here, matches.there, matches.information, centre, found)
    return found[:, :count]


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
