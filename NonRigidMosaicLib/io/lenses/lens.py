"""The public face of a lens."""

import os
from dataclasses import asdict, dataclass

from ...geometry.cameras.optics import Optics
from .lens_file import read_lens


@dataclass(frozen=True, kw_only=True)
class Lens:
    """OpenCV's camera model of a scope. It suits frames of any size that has the aspect of `size`.

    `focal_lengths` and `centre` are (x, y), in pixels of that size. `distortion` is k1, k2, p1, p2 and any more.
    A `size` of None is that of the frames that it is first used with.
    """

    size: tuple[int, int] | None
    focal_lengths: tuple[float, float]
    centre: tuple[float, float]
    distortion: tuple[float, ...]

    def __post_init__(self) -> None:
        for name, value in asdict(optics_of(self)).items():
            object.__setattr__(self, name, value)

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, eye: str | None = None) -> "Lens":
        """Read a calibration file. Of one that has two eyes, the left is taken unless `eye` is right or bottom."""
        return lens_of(read_lens(path, eye))


def optics_of(lens: Lens) -> Optics:
    return Optics.from_dict(asdict(lens))


def lens_of(optics: Optics) -> Lens:
    return Lens(**asdict(optics))
