"""A tilting pinhole scope over the breathing phantom. A unit of the surface is about a pixel at 480 x 270."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from .tissue import Tissue, grow_tissue

_FOCAL = 400.0
_STEP = 4  # geometry and shading are smooth, so they are worked out on every fourth pixel at 480 x 270


def ring(index: int) -> complex:
    """Once around in 240 frames."""
    angle = 2 * np.pi * index / 240
    return complex(-300 * np.cos(angle), -175 * np.sin(angle))


@dataclass(frozen=True, kw_only=True)
class Phantom:
    """`path` gives the point of the surface, from its middle, that the scope looks at in each frame."""

    frames: int = 260
    size: tuple[int, int] = (480, 270)
    path: Callable[[int], complex] = ring
    zoom: Callable[[int], float] = lambda index: 1.0
    extent: tuple[int, int] = (1400, 950)
    breathing: float = 5.0
    tilt: float = 0.15
    glare: bool = True
    rim: bool = False
    seed: int = 0
    density: int | None = None  # of the surface's texture; by default, about that of the frames

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self.frame(index) for index in range(self.frames))

    def truth(self, index: int, xy: np.ndarray) -> np.ndarray:
        """The point of the resting surface that each of (n, 2) pixels shows, as x + iy."""
        return self._trace(index, (xy[:, 0] + 1j * xy[:, 1])[None])[0][0]

    def frame(self, index: int) -> np.ndarray:
        tissue, grid = self._tissue, self._coarse_pixels
        material, slant = self._trace(index, grid)
        at = self._enlarge(np.dstack([material.real, material.imag]) + np.array(self.extent) / 2, self.size)
        rgb = cv2.remap(
            tissue.colour, (at + 0.5) * tissue.density - 0.5, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT
        )
        light = (1.12 + 0.06 * np.sin(index / 17)) * (1 - 0.4 * np.abs(self._ray(grid) * _FOCAL / 275) ** 2)
        image = rgb * self._enlarge(light, self.size)[..., None]
        if self.glare:
            facing = cv2.remap(tissue.ripple, at, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)
            facing += self._enlarge(np.dstack([slant.real, slant.imag]), self.size)
            image += (420 * np.exp(-(facing[..., 0] ** 2 + facing[..., 1] ** 2) / np.float32(0.03**2)))[..., None]
        if self.rim:
            image *= self._rim
        shift = np.random.default_rng([self.seed, index]).integers(0, 64, 2)
        image += self._noise[shift[0] : shift[0] + self.size[1], shift[1] : shift[1] + self.size[0]]
        return np.clip(image, 0, 255).astype(np.uint8)

    def _trace(self, index: int, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What each pixel sees, and the slope of its ray."""
        tilt = self.tilt * complex(0.7 + 0.5 * np.sin(index / 37), 0.6 * np.sin(index / 53))
        ray = self._ray(pixels) * np.exp(0.12j * np.sin(index / 61))
        aside = ray / (1 - (ray * tilt.conjugate()).real)
        flat = self.path(index) + aside * _FOCAL / self.zoom(index)
        at = (np.dstack([flat.real, flat.imag]) + np.array(self.extent) / 2).astype(np.float32)
        height = cv2.remap(self._tissue.height, at, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)
        point, phase = flat - (aside + tilt) * height, 2 * np.pi * index / 45
        sway = np.sin(phase + point.imag / 170) * np.cos(point.real / 210) + 1j * np.sin(phase + point.real / 190)
        return point + self.breathing * sway, aside + tilt

    def _ray(self, pixels: np.ndarray) -> np.ndarray:
        width, height = self.size
        return (pixels - complex(width - 1, height - 1) / 2) * 480 / width / _FOCAL

    @cached_property
    def _tissue(self) -> Tissue:
        return grow_tissue(*self.extent, self.density or max(1, min(3, round(self.size[0] / 480))), self.seed)

    @cached_property
    def _stride(self) -> int:
        return max(2, round(_STEP * self.size[0] / 480))

    @cached_property
    def _coarse_pixels(self) -> np.ndarray:
        """With a margin of one cell, since enlarging does not extrapolate."""
        xs, ys = ((np.arange(-1, side // self._stride + 2) + 0.5) * self._stride - 0.5 for side in self.size)
        return xs + 1j * ys[:, None]

    def _enlarge(self, coarse: np.ndarray, size: tuple[int, int]) -> np.ndarray:
        step = self._stride
        return cv2.resize(coarse.astype(np.float32), None, fx=step, fy=step)[
            step : step + size[1], step : step + size[0]
        ].copy()

    @cached_property
    def _rim(self) -> np.ndarray:
        radius = np.abs(self._ray(np.arange(self.size[0]) + 1j * np.arange(self.size[1])[:, None])) * _FOCAL
        return np.clip((215 - radius) / 2, 0, 1).astype(np.float32)[..., None]

    @cached_property
    def _noise(self) -> np.ndarray:
        return 1.5 * np.random.default_rng(self.seed).standard_normal(
            (self.size[1] + 64, self.size[0] + 64, 3), np.float32
        )


SAMPLE = Phantom(size=(640, 360), rim=True)
