"""The working resolution. Tracking runs at about 480 x 270 whatever the video, so its parameters need no scaling."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from ..errors import InputError
from ..geometry.mesh import Grid

SMALLEST_SIDE, LARGEST_SIDE = 48, 8192
_WORKING_AREA = 480 * 270
_MOST_ASPECT = 8
_MESH_CELL = 20.0


def check_frame_size(width: int, height: int) -> None:
    short, long = sorted((width, height))
    if short < SMALLEST_SIDE or long > LARGEST_SIDE or long > _MOST_ASPECT * short:
        raise InputError(
            f"frames of {width} x {height} pixels cannot be used; each side must be {SMALLEST_SIDE} to "
            f"{LARGEST_SIDE}, and at most {_MOST_ASPECT} times the other"
        )


@dataclass(frozen=True)
class Resolution:
    """Converts between a video's pixels and working pixels, for frames and for the mosaic alike."""

    width: int
    height: int

    @cached_property
    def grid(self) -> Grid:
        shrink = max(1.0, (self.width * self.height / _WORKING_AREA) ** 0.5)
        return Grid.covering(round(self.width / shrink), round(self.height / shrink), _MESH_CELL)

    @property
    def factors(self) -> tuple[float, float]:
        """Video pixels to one working pixel, in x and in y."""
        return self.width / self.grid.width, self.height / self.grid.height

    def to_working(self, points: np.ndarray) -> np.ndarray:
        across, down = self.factors
        return (points.real + 0.5) / across - 0.5 + 1j * ((points.imag + 0.5) / down - 0.5)

    def to_video(self, points: np.ndarray) -> np.ndarray:
        across, down = self.factors
        return (points.real + 0.5) * across - 0.5 + 1j * ((points.imag + 0.5) * down - 0.5)

    def shrink(self, image: np.ndarray) -> np.ndarray:
        # Halving, then one linear step, is several times faster than area averaging by an odd factor.
        size = (self.grid.width, self.grid.height)
        while image.shape[1] >= 2 * size[0]:
            image = cv2.resize(image, (image.shape[1] // 2, image.shape[0] // 2), interpolation=cv2.INTER_LINEAR)
        return image if image.shape[1::-1] == size else cv2.resize(image, size, interpolation=cv2.INTER_LINEAR)
