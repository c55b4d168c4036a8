"""From the key frames' matched eyes to parallaxes, once the calibration has been checked against their rows.

A parallax is the baseline over the depth in the left eye. Rows are all that one pair can tell of a calibration's error.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import UnusableEvidenceError
from ...geometry.points import as_xy
from ...imaging.matching.patches import Matches
from .rectification import Rectification, turned

_REMEDY = "under this calibration; calibrate again, or check that the eyes are in order and in step"
_NOTHING_ALIKE = "the two eyes show nothing alike; check their layout, and the lens file"
_LEAST_MATCHES = 40  # in a pair; unrelated pictures give a few by chance
_MOST_ROW_ERROR = 0.1  # of the parallax: as much sideways, where it cannot be seen, is that share of every length
_MOST_SCATTER = 0.8  # working pixels, at the median; matches alone give up to 0.3
_ROW_SAMPLES, _ROUNDS = 20_000, 8
_ROW_TOLERANCE = 0.6  # working pixels
_OVERLAP = 4.0  # patches that share each pixel
_REACH = 9.0  # working pixels about a sighting
_USUAL_SLOPE = 0.02  # of the parallax, over that reach
_STEP = 0.015  # of the parallax; a match that is farther off its neighbours lies on something else


class Parallaxes(NamedTuple):
    """One key frame's matches: the left eye's working `pixels` and `rays`, and each value's inverse variance."""

    pixels: np.ndarray
    rays: np.ndarray
    values: np.ndarray
    information: np.ndarray

    def at(self, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The value and the information of a robust plane about each of these."""
        offsets, usual = (self.pixels - pixels[:, None]) / _REACH, np.median(self.values)
        squared = offsets.real**2 + offsets.imag**2
        near = np.argpartition(squared, _LEAST_MATCHES - 1, axis=1)[:, :_LEAST_MATCHES]
        offsets, squared = (np.take_along_axis(each, near, 1) for each in (offsets, squared))
        design, values = np.dstack([np.ones(near.shape), as_xy(offsets)]), self.values[near] - usual
        weights = robust = self.information[near] * np.exp(-squared / 2)
        prior = np.diag([1.0, _USUAL_SLOPE**-2, _USUAL_SLOPE**-2]) / usual**2
        for _ in range(3):
            weighted = (design * robust[..., None]).swapaxes(1, 2)
            covariance = np.linalg.inv(weighted @ design + prior)
            plane = covariance @ weighted @ values[..., None]
            robust = weights / (1 + (((design @ plane)[..., 0] - values) / (_STEP * usual)) ** 2)
        return usual + plane[:, 0, 0], 1 / covariance[:, 0, 0] - prior[0, 0]


@dataclass(frozen=True, eq=False)
class Stereo:
    """`parallaxes` are by frame. `baseline` is in mm, and `row_error` is the angle by which rows were corrected."""

    parallaxes: Mapping[int, Parallaxes]
    baseline: float
    row_error: float


def stereo_of(pairs: Mapping[int, Matches], rectification_at: Callable[[int], Rectification]) -> Stereo:
    """Both are by frame."""
    rays = {frame: _rays(matches, rectification_at(frame)) for frame, matches in pairs.items()}
    rays = {frame: each for frame, each in rays.items() if len(each[0]) >= _LEAST_MATCHES}
    if not rays:
        raise UnusableEvidenceError(_NOTHING_ALIKE)
    first = rectification_at(next(iter(rays)))
    left, right = (np.concatenate([each[eye] for each in rays.values()]) for eye in (1, 2))
    some = slice(None, None, 1 + len(left) // _ROW_SAMPLES)
    factor, shift, row_error = _row_correction(left[some], right[some], first)
    found = {
        frame: _parallaxes(matches, left, factor * right + shift, rectification_at(frame))
        for frame, (matches, left, right) in rays.items()
    }
    found = {frame: each for frame, each in found.items() if len(each.values) >= _LEAST_MATCHES}
    if not found:
        raise UnusableEvidenceError(_NOTHING_ALIKE)
    return Stereo(found, first.baseline, row_error)


def _rays(matches: Matches, rectification: Rectification) -> tuple[Matches, np.ndarray, np.ndarray]:
    left, right = rectification.left.rays(matches.here), rectification.right.rays(matches.there)
    is_known = np.isfinite(left + right)
    return matches[is_known], left[is_known], right[is_known]


def _row_correction(
    left: np.ndarray, right: np.ndarray, rectification: Rectification
) -> tuple[complex, complex, float]:
    """The zoom and roll, and the shift, that bring the right eye's rays to the left's rows; and how far they were."""
    apart, design = (left - right).imag, np.c_[right.imag, right.real, np.ones(len(left))]
    values, pixel = np.array([0, 0, np.median(apart)]), 1 / rectification.focal_length
    for _ in range(_ROUNDS):
        scatter = np.median(misses := np.abs(apart - design @ values))
        roots = 1 / np.hypot(2 * scatter + 1e-9, misses)
        values = np.linalg.lstsq(design * roots[:, None], apart * roots, rcond=None)[0]
    error, parallax = float(np.sqrt(np.mean((design @ values) ** 2))), np.median((left - right).real)
    if scatter > _MOST_SCATTER * pixel:
        raise UnusableEvidenceError(f"the eyes' rows cannot be brought to agree {_REMEDY}")
    if parallax < pixel:
        raise UnusableEvidenceError("no depth fits the eyes, so they seem to be swapped, or to be one picture")
    if error > _MOST_ROW_ERROR * parallax:
        pixels = np.median(np.abs(apart)) * rectification.video_focal_length
        raise UnusableEvidenceError(f"the eyes' rows disagree by {pixels:.1f} pixels {_REMEDY}")
    return complex(1 + values[0], values[1]), 1j * values[2], error


def _parallaxes(matches: Matches, left: np.ndarray, right: np.ndarray, rectification: Rectification) -> Parallaxes:
    """A match on a slanting edge slides along it, so its miss of the row tells of its error along the row too."""
    along, (xx, xy, yy) = rectification.axes[0], matches.information.T
    (cos, sin), apart = along[:2], left - right
    sureness = cos**2 * xx + 2 * cos * sin * xy + sin**2 * yy
    coupling = cos * sin * (yy - xx) + (cos**2 - sin**2) * xy
    rays, depths = turned(left, rectification.axes.T)
    values = (apart.real + coupling / sureness * apart.imag) / depths
    off_row = apart.imag * rectification.focal_length / _ROW_TOLERANCE
    information = sureness * rectification.focal_length**2 / _OVERLAP / (1 + off_row**2) ** 2
    return Parallaxes(*(part[values > 0] for part in (matches.here, rays, values, information)))
