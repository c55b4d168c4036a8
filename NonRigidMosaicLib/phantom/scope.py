"""A tilting pinhole scope over the breathing phantom. A unit of the surface is about a pixel at 480 x 270."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cv2
import numpy as np

from ..geometry.cameras.optics import Optics
from .tissue import Tissue, grow_tissue

_FOCAL = 400.0
_STEP = 4  # geometry and shading are smooth, so they are worked out on every fourth pixel at 480 x 270
_BREATH = 45  # frames
_CAP = 450.0  # from the middle, where a curved surface is steepest
_CASTING_ROUNDS = 14
_OTHER_SHEET = 1e5
_STEEL, _SHAFT, _SHAFT_WIDTH = (120, 124, 130), 500 + 330j, 36
_DEEP, _LOBE = np.array([[1.1, 0.55, 0.45], [0.75, 0.72, 0.8]], np.float32)


def ring(index: int) -> complex:
    """Once around in 240 frames."""
    angle = 2 * np.pi * index / 240
    return complex(-300 * np.cos(angle), -175 * np.sin(angle))


@dataclass(frozen=True)
class Oval:
    """A part of the surface. `radii` are along x and y."""

    centre: complex
    radii: tuple[float, float]

    def cover(self, points: np.ndarray) -> np.ndarray:
        """1 inside and 0 outside, with an edge of about a unit."""
        offsets = points - self.centre
        reach = np.hypot(offsets.real / self.radii[0], offsets.imag / self.radii[1])
        return np.clip((1 - reach) * min(self.radii) + 0.5, 0, 1)


@dataclass(frozen=True, kw_only=True)
class Phantom:
    """`path` gives the point of the surface, from its middle, that the scope looks at in each frame.

    With a `port`, at (x, y, height), the scope pivots about it instead of gliding, and its light falls with distance.
    A `lobe` lies on the surface and moves by `slide` with each breath. From the frame `cut_at` on, deeper tissue lies
    open in `cut`. A close-up is a `zoom` above 1. With `curvature`, the surface falls away from its middle like an
    organ, or rises like the abdominal wall if that is negative. `barrel` distorts the lens, and
    `unevenness` the rhythm of the breaths. `instrument` gives the tip of a steel shaft, if there is one, in pixels of a
    480 x 270 view, and `exposure` multiplies a frame's light. A pivoting scope's eye lies so far `aside`, to the right.
    """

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
    port: tuple[float, float, float] | None = None
    lobe: Oval | None = None
    slide: complex = 14 + 5j
    cut: Oval | None = None
    cut_at: int = 0
    curvature: float = 0.0
    barrel: float = 0.0
    unevenness: float = 0.0
    instrument: Callable[[int], complex | None] = lambda index: None
    exposure: Callable[[int], float] = lambda index: 1.0
    aside: float = 0.0

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self.frame(index) for index in range(self.frames))

    def truth(self, index: int, xy: np.ndarray) -> np.ndarray:
        """The point of the resting surface that each of (n, 2) pixels shows, as x + iy. The lobe's are far off."""
        material = self._trace(index, (xy[:, 0] + 1j * xy[:, 1])[None])[0][0]
        if self.lobe is None:
            return material
        on_lobe = material - self._slid(index)
        return np.where(self.lobe.cover(on_lobe) > 0.5, on_lobe + _OTHER_SHEET, material)

    def in_space(self, tissue: np.ndarray) -> np.ndarray:
        """(n, 3): where points of the resting surface lie, with z away from the scope."""
        return np.c_[tissue.real, tissue.imag, -self._height(tissue[None])[0]]

    @property
    def optics(self) -> Optics:
        """Its distortion is the series that inverts `barrel`."""
        (width, height), k, focal = self.size, self.barrel, _FOCAL * self.size[0] / 480
        centre, distortion = ((width - 1) / 2, (height - 1) / 2), (-k, 3 * k**2, 0.0, 0.0, -9 * k**3)
        return Optics(size=self.size, focal_lengths=(focal, focal), centre=centre, distortion=distortion)

    def camera(self, index: Any) -> tuple[np.ndarray, np.ndarray]:
        """Of a pivoting scope, also between frames: its axes as rows, and its place, as `in_space` has points."""
        assert self.port is not None
        aim = self.path(index)
        forward = np.array([aim.real - self.port[0], aim.imag - self.port[1], self.port[2]])
        forward /= np.linalg.norm(forward)
        right = np.cross([0.0, 1.0, 0.0], forward)
        right /= np.linalg.norm(right)
        centre = [aim.real, aim.imag, 0] - forward * _FOCAL / self.zoom(index) + self.aside * right
        return np.array([right, np.cross(forward, right), forward]), centre

    def frame(self, index: int) -> np.ndarray:
        tissue, grid = self._tissue, self._coarse_pixels
        material, slant = self._trace(index, grid)
        at = self._enlarge(np.dstack([material.real, material.imag]) + np.array(self.extent) / 2, self.size)
        rgb = self._colour_at(at)
        if self.cut is not None and index >= self.cut_at:
            rgb = self._overlaid(rgb, at, self.cut, _DEEP)
        if self.lobe is not None:
            slid = self._slid(index)
            rgb = self._overlaid(rgb, at - np.array([slid.real, slid.imag], np.float32), self.lobe, _LOBE)
        light = (1.12 + 0.06 * np.sin(index / 17)) * (1 - 0.4 * np.abs(self._ray(grid) * _FOCAL / 275) ** 2)
        if self.port is not None:
            light *= np.minimum(self._cast(index, self._ray(grid))[2] ** -1.5, 1.3)
        image = rgb * self._enlarge(light, self.size)[..., None]
        if self.glare:
            facing = cv2.remap(tissue.ripple, at, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)
            facing += self._enlarge(np.dstack([slant.real, slant.imag]), self.size)
            image += (420 * np.exp(-(facing[..., 0] ** 2 + facing[..., 1] ** 2) / np.float32(0.03**2)))[..., None]
        image[self.instrument_mask(index)] = _STEEL
        image *= self.exposure(index)
        if self.rim:
            image *= self._rim
        shift = np.random.default_rng([self.seed, index, *[1] * bool(self.aside)]).integers(0, 64, 2)
        image += self._noise[shift[0] : shift[0] + self.size[1], shift[1] : shift[1] + self.size[0]]
        return np.clip(image, 0, 255).astype(np.uint8)

    def instrument_mask(self, index: int) -> np.ndarray:
        mask, scale = np.zeros(self.size[::-1], np.uint8), self.size[0] / 480
        if (tip := self.instrument(index)) is not None:
            first, last = ((round(end.real * scale), round(end.imag * scale)) for end in (tip, tip + _SHAFT))
            cv2.line(mask, first, last, 1, round(_SHAFT_WIDTH * scale))
        return mask > 0

    def _colour_at(self, at: np.ndarray) -> np.ndarray:
        at = (at + 0.5) * self._tissue.density - 0.5
        return cv2.remap(self._tissue.colour, at, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)

    def _overlaid(self, rgb: np.ndarray, at: np.ndarray, oval: Oval, tint: np.ndarray) -> np.ndarray:
        """The other tissue is the surface's mirror image, so that it matches nothing there."""
        cover = oval.cover(at[..., 0] + 1j * at[..., 1] - complex(*self.extent) / 2)[..., None]
        return rgb + cover * (tint * self._colour_at(np.ascontiguousarray(at[..., ::-1])) - rgb)

    def _slid(self, index: int) -> complex:
        return self.slide * np.sin(2 * np.pi * index / _BREATH)

    def _cast(self, index: int, rays: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """From a pivoting scope: where rays meet the plane, their slopes, and their depths over the middle one's."""
        (right, down, forward), centre = self.camera(index)
        directions = forward + rays.real[..., None] * right + rays.imag[..., None] * down
        descent = np.maximum(directions[..., 2], 0.1)
        slopes = (directions[..., 0] + 1j * directions[..., 1]) / descent
        return complex(*centre[:2]) - centre[2] * slopes, slopes, forward[2] / descent

    def _trace(self, index: int, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What each pixel sees, and the slope of its ray."""
        tilt = self.tilt * complex(0.7 + 0.5 * np.sin(index / 37), 0.6 * np.sin(index / 53))
        ray = self._ray(pixels) * np.exp(0.12j * np.sin(index / 61))
        along, secant = (ray * tilt.conjugate()).real, np.hypot(1, abs(tilt))
        aside = (ray + tilt * along / (1 + secant)) / (1 - along)  # foreshortened by the secant along the tilt
        flat, slope = self.path(index) + aside * _FOCAL / self.zoom(index), secant * aside + tilt
        if self.port is not None:
            flat, slope, _ = self._cast(index, self._ray(pixels))
        point, phase = flat - slope * self._height(flat), 2 * np.pi * index / _BREATH
        phase += self.unevenness * (2 * np.sin(index / 23) + np.sin(index / 9.7))
        for _ in range(_CASTING_ROUNDS if self.curvature else 0):  # for low relief, that first step is enough
            point += 0.7 * (flat - slope * self._height(point) - point)
        sway = np.sin(phase + point.imag / 170) * np.cos(point.real / 210) + 1j * np.sin(phase + point.real / 190)
        return point + self.breathing * sway, slope

    def _height(self, points: np.ndarray) -> np.ndarray:
        at = (np.dstack([points.real, points.imag]) + np.array(self.extent) / 2).astype(np.float32)
        height = cv2.remap(self._tissue.height, at, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)
        if not self.curvature:
            return height
        return height - self.curvature * _CAP**2 * (1 - np.exp(-(np.abs(points) ** 2) / (2 * _CAP**2)))

    def _ray(self, pixels: np.ndarray) -> np.ndarray:
        width, height = self.size
        bent = (pixels - complex(width - 1, height - 1) / 2) * 480 / width / _FOCAL
        return bent * (1 + self.barrel * np.abs(bent) ** 2)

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
