"""The public face of a lens."""

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field

from ...errors import InputError
from ...geometry.cameras.optics import Optics
from ...geometry.cameras.second_eye import SecondEye
from ..sources.stereo import SECOND_EYES
from .lens_file import read_lens, read_second_eye


@dataclass(frozen=True, kw_only=True)
class Lens:
    """OpenCV's camera model of a scope. It suits frames of any size that has the aspect of `size`.

    `focal_lengths` and `centre` are (x, y), in pixels of that size. `distortion` is k1, k2, p1, p2 and any more.
    A `size` of None is that of the frames that it is first used with.

    A stereo scope's is its left eye's, and lenses are equal if those are. It also has the `right` one, and
    `left_to_right`: the four rows of the matrix from the left eye's space to the right's, in mm.
    """

    size: tuple[int, int] | None
    focal_lengths: tuple[float, float]
    centre: tuple[float, float]
    distortion: tuple[float, ...]
    right: "Lens | None" = field(default=None, compare=False)
    left_to_right: tuple[tuple[float, ...], ...] | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        for name, value in asdict(optics_of(self)).items():
            object.__setattr__(self, name, value)
        if isinstance(self.right, Mapping):  # as `dataclasses.asdict` leaves it
            object.__setattr__(self, "right", Lens(**self.right))
        if not isinstance(self.right, Lens | None) or (self.right is None) != (self.left_to_right is None):
            raise InputError("a stereo lens needs both a Lens as its right eye, and left_to_right")
        if second := second_eye_of(self):
            object.__setattr__(self, "left_to_right", second.left_to_right)

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, eye: str | None = None) -> "Lens":
        """Read a calibration file. Of one that has two eyes, an `eye` of right or bottom takes that one alone."""
        return lens_of(read_lens(path, eye), None if eye in SECOND_EYES else read_second_eye(path))


def optics_of(lens: Lens) -> Optics:
    return Optics.from_dict(vars(lens))


def second_eye_of(lens: Lens) -> SecondEye | None:
    if lens.right is None or lens.left_to_right is None:
        return None
    return SecondEye(optics=optics_of(lens.right), left_to_right=lens.left_to_right)


def lens_of(optics: Optics, second: SecondEye | None = None) -> Lens:
    if second is None:
        return Lens(**asdict(optics))
    return Lens(**asdict(optics), right=lens_of(second.optics), left_to_right=second.left_to_right)
