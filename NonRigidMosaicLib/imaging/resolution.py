"""The working resolution. Tracking runs at about 480 x 270 whatever the video, so its parameters need no scaling."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from ..compute.caching import cached_property
from ..errors import InputError
from ..geometry.meshes.mesh import Grid

SMALLEST_SIDE, LARGEST_SIDE = 48, 8192
LEAST_TRACKED_SIDE = 64  # of a square; a smaller area can be read, but has no room for patches that tell apart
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


class Window(NamedTuple):
    """The part of a frame that is shrunk to the working resolution, in the video's pixels."""

    x: int
    y: int
    width: int
    height: int

    def cut(self, image: np.ndarray) -> np.ndarray:
        return image[self.y : self.y + self.height, self.x : self.x + self.width]


@dataclass(frozen=True)
class Resolution:
    """Converts between a video's pixels and working pixels. The mosaic's is that of the first frame placed.

    `width` and `height` are the whole frame's, and they alone decide the grid.
    """

    width: int
    height: int
    window: Window

    @classmethod
    def whole(cls, width: int, height: int) -> "Resolution":
        return cls(width, height, Window(0, 0, width, height))

    @cached_property
    def grid(self) -> Grid:
        shrink = max(1.0, (self.width * self.height / _WORKING_AREA) ** 0.5)
        return Grid.covering(round(self.width / shrink), round(self.height / shrink), _MESH_CELL)

    @property
    def factors(self) -> tuple[float, float]:
        """Video pixels to one working pixel, in x and in y."""
        return self.window.width / self.grid.width, self.window.height / self.grid.height

    def to_working(self, points: np.ndarray) -> np.ndarray:
        (across, down), points = self.factors, points - complex(*self.window[:2])
        return (points.real + 0.5) / across - 0.5 + 1j * ((points.imag + 0.5) / down - 0.5)

    def to_video(self, points: np.ndarray) -> np.ndarray:
        (across, down), corner = self.factors, complex(*self.window[:2])
        return (points.real + 0.5) * across - 0.5 + 1j * ((points.imag + 0.5) * down - 0.5) + corner


def shrunk(image: np.ndarray, grid: Grid) -> np.ndarray:
    """Any window of a frame, at the working resolution."""
    # Halving, then one linear step, is several times faster than area averaging by an odd factor.
    size = (grid.width, grid.height)
    while image.shape[1] >= 2 * size[0]:
        image = cv2.resize(image, (image.shape[1] // 2, image.shape[0] // 2), interpolation=cv2.INTER_LINEAR)
    method = cv2.INTER_CUBIC if image.shape[1] < size[0] else cv2.INTER_LINEAR
    return image if image.shape[1::-1] == size else cv2.resize(image, size, interpolation=method)
