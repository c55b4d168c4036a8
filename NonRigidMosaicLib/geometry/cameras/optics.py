"""Which way each pixel looks. A ray is x + iy at unit depth, with y down."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import cv2
import numpy as np

from ...errors import InputError
from ..points import as_xy

USUAL_FOCAL_LENGTH = 0.72  # of the picture's diameter: a field of 70°, usual for laparoscopes
USUAL_BARREL = 0.08
FOCAL_SIGMA, BARREL_SIGMA = 0.15, 0.08  # standard deviations among scopes, of the log of the first and of the second
_LIKE_ASPECT = 0.01
_COEFFICIENTS = (4, 5, 8, 12, 14)
_NEWTON_ROUNDS = 8
_OFF_CENTRE = 0.15  # of the frame; the eyes of a stereo scope are up to a tenth off
_SURELY_SEEN, _MOST_BENDING = 0.4, 2.0  # a radius, in the frame's shorter side; and a factor on a ray's slope there


@dataclass(frozen=True, kw_only=True)
class Optics:
    """OpenCV's camera model, for frames of `size`. `focal_lengths` and `centre` are (x, y) in their pixels.

    Many files state no size. Then it is None until `for_frames` gives it one.
    """

    size: tuple[int, int] | None
    focal_lengths: tuple[float, float]
    centre: tuple[float, float]
    distortion: tuple[float, ...]

    def __post_init__(self) -> None:
        size = self._likely_size
        if not all(map(math.isfinite, [*size, *self.focal_lengths, *self.centre, *self.distortion])):
            raise InputError("a value of the lens is not a finite number")
        if min(size) < 1:
            raise InputError(f"the lens's image size of {size[0]} x {size[1]} is impossible")
        if not all(0.05 < focal / max(size) < 100 for focal in self.focal_lengths):
            raise InputError(f"the lens's focal lengths {self.focal_lengths} do not fit its image size in pixels")
        if not all(0 <= at <= side for at, side in zip(self.centre, size, strict=True)):
            raise InputError(f"the lens's centre {self.centre} lies outside its image")
        if len(self.distortion) not in _COEFFICIENTS:
            raise InputError(f"a lens has 4, 5, 8, 12 or 14 distortion coefficients, not {len(self.distortion)}")

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """The inverse of `dataclasses.asdict`, after JSON."""
        try:
            (fx, fy), (cx, cy) = (map(float, values[name]) for name in ("focal_lengths", "centre"))
            size, distortion = None, tuple(map(float, values["distortion"]))
            if values["size"] is not None:
                width, height = (round(float(side)) for side in values["size"])
                size = width, height
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise InputError(
                "a lens has pairs of numbers as its size, focal_lengths and centre, and a distortion"
            ) from error
        return cls(size=size, focal_lengths=(fx, fy), centre=(cx, cy), distortion=distortion)

    @property
    def matrix(self) -> np.ndarray:
        (fx, fy), (cx, cy) = self.focal_lengths, self.centre
        return np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])

    def suits(self, width: int, height: int) -> bool:
        """As it is."""
        return self.size is not None and abs(math.log(width / height * self.size[1] / self.size[0])) < _LIKE_ASPECT

    def for_frames(self, width: int, height: int) -> Self:
        """With a size, if it can be of such frames."""
        if self.size is None:
            if any(abs(at / side - 0.5) > _OFF_CENTRE for at, side in zip(self.centre, (width, height), strict=True)):
                raise InputError(
                    "the lens file states no image size, and its centre, ({:.0f}, {:.0f}), ".format(*self.centre)
                    + f"is far from that of these {width} x {height} frames; use frames as they were calibrated"
                )
            return replace(self, size=(width, height))
        if not self.suits(width, height):
            raise InputError(
                f"the lens is for frames of {self.size[0]} x {self.size[1]}, and these of {width} x {height} have "
                "another aspect; calibrate with the same eye and region as the scan"
            )
        return self

    def check_distortion(self) -> None:
        """Only in the middle: a good calibration may fold over in the corners, where a rim hid the board."""
        size = self._likely_size
        offsets = (
            _SURELY_SEEN * min(size) * np.outer([0.25, 0.5, 0.75, 1], np.exp(0.25j * np.pi * np.arange(8))).ravel()
        )
        with np.errstate(all="ignore"):
            rays = self.rays(complex(*self.centre) + offsets, *size)
            bending = np.abs(rays) / np.hypot(*(as_xy(offsets) / self.focal_lengths).T)
        if not ((bending > 1 / _MOST_BENDING) & (bending < _MOST_BENDING)).all():
            raise InputError(f"the lens's distortion {self.distortion} is impossible: it folds or crushes the picture")

    def rays(self, pixels: np.ndarray, width: float, height: float) -> np.ndarray:
        """For frames of this size. NaN beyond where the distortion can be undone."""
        own = (as_xy(pixels) + 0.5) * np.divide(self._likely_size, (width, height)) - 0.5
        wanted = (own - self.centre) / self.focal_lengths
        # cv2.undistortPoints stops short under strong distortion, and differs between OpenCV 4 and 5 in how to say so.
        rays, still, coefficients = wanted.copy(), np.zeros(3), np.array(self.distortion)
        for _ in range(_NEWTON_ROUNDS):
            seen, slopes = cv2.projectPoints(np.c_[rays, np.ones(len(rays))], still, still, np.eye(3), coefficients)
            miss, (a, b, c, d) = wanted - seen.reshape(-1, 2), slopes[:, 3:5].reshape(-1, 4).T
            area = a * d - b * c
            step = np.c_[d * miss[:, 0] - b * miss[:, 1], a * miss[:, 1] - c * miss[:, 0]]
            rays += (step / np.maximum(area, 1e-3)[:, None]).clip(-0.5, 0.5)
        return np.where((np.abs(miss).max(axis=1) < 1e-5) & (area > 0) & (a > 0), rays @ [1, 1j], np.nan)

    @property
    def _likely_size(self) -> tuple[float, float]:
        return self.size or (2 * self.centre[0] + 1, 2 * self.centre[1] + 1)


def guessed_rays(offsets: np.ndarray, diameter: float, barrel: float) -> np.ndarray:
    """For want of a calibration. `offsets` are from the middle of a picture of this diameter."""
    bent = offsets / (USUAL_FOCAL_LENGTH * diameter)
    return bent * (1 + barrel * np.abs(bent) ** 2)
