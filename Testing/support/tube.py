"""A scope that travels along a tube lined with the phantom's tissue."""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from NonRigidMosaicLib.phantom.tissue import grow_tissue

_SIZE, _FOCAL = (480, 270), 230.0
_RADIUS, _LENGTH = 150.0, 2400


@dataclass(frozen=True, kw_only=True)
class Tube:
    """`speed` is in units of the surface a frame, and negative for withdrawing."""

    frames: int = 150
    speed: float = -4.0
    falloff: float = 2.0  # the power of the distance that the light falls with

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self.frame(index) for index in range(self.frames))

    def frame(self, index: int) -> np.ndarray:
        girth = round(2 * np.pi * _RADIUS)
        lumen = complex(*_SIZE) / 2 + complex(35 * np.sin(index / 29), 18 * np.sin(index / 41))
        offsets = np.arange(_SIZE[0]) + 1j * np.arange(_SIZE[1])[:, None] - lumen
        ahead = _RADIUS * _FOCAL / np.maximum(np.abs(offsets), 8)
        along, around = (ahead + self.speed * index) % _LENGTH, np.angle(offsets) % (2 * np.pi) * _RADIUS
        lining = grow_tissue(_LENGTH, girth, 1, 0).colour
        rgb = cv2.remap(lining, np.float32(along), np.float32(around), cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)
        light = np.minimum(1.1, (1.9 * _RADIUS / np.hypot(ahead, _RADIUS)) ** self.falloff)
        noise = np.random.default_rng(index).normal(0, 1.5, rgb.shape)
        return np.clip(rgb * light[..., None] + noise, 0, 255).astype(np.uint8)
