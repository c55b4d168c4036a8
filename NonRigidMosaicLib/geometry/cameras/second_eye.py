"""What a stereo calibration adds to that of the left eye."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...errors import InputError
from ..rigid import as_rigid
from .optics import Optics

_BASELINES = 0.3, 300.0  # mm: from a chip-on-tip scope's to a pair of cameras over an open wound
_MOST_ASKEW = 0.5  # the sine of the angle between the eyes' axes, and of that between the baseline and the picture


@dataclass(frozen=True, kw_only=True)
class SecondEye:
    """`left_to_right` is the four rows of the matrix from the left eye's space to this one's, in mm."""

    optics: Optics
    left_to_right: tuple[tuple[float, ...], ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "left_to_right", tuple(map(tuple, self.matrix.tolist())))

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """The inverse of `dataclasses.asdict`, after JSON."""
        if not (isinstance(values, Mapping) and values.keys() >= {"optics", "left_to_right"}):
            raise InputError("a second eye has its optics and left_to_right")
        return cls(optics=Optics.from_dict(values["optics"]), left_to_right=values["left_to_right"])

    @property
    def matrix(self) -> np.ndarray:
        return as_rigid(self.left_to_right, "the pose between the eyes")

    @property
    def centre(self) -> np.ndarray:
        """In the left eye's space."""
        return -self.matrix[:3, :3].T @ self.matrix[:3, 3]

    @property
    def baseline(self) -> float:
        return float(np.linalg.norm(self.centre))

    def check(self) -> None:
        """Only where depth is wanted, since the left eye's calibration is of use without this."""
        if not _BASELINES[0] < self.baseline < _BASELINES[1]:
            hint = "; they may be in metres, or in a board's squares" if self.baseline < 1 else ""
            raise InputError(f"the calibration has the eyes {self.baseline:.3g} apart, which must be millimetres{hint}")
        if abs(self.centre[2]) > _MOST_ASKEW * self.baseline or self.matrix[2, 2] < (1 - _MOST_ASKEW**2) ** 0.5:
            raise InputError("the calibration's eyes do not look the same way from side by side")
        self.optics.check_distortion()
