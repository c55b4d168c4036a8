"""The phantom's surface: mottled serosa, lobes of fat, branching vessels, and relief."""

from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np

_SEROSA, _FLUSH, _FAT = np.array([[196, 112, 104], [150, 58, 62], [226, 178, 104]], np.float32)
_ARTERY, _VEIN = np.array([[0.25, 1.15, 1.0], [0.7, 1.0, 0.5]], np.float32)  # absorption of red, green and blue


@dataclass(frozen=True, eq=False)
class Tissue:
    """`colour` has `density` pixels to a unit of the surface, and the other images one. `ripple` is a complex slope."""

    colour: np.ndarray
    height: np.ndarray
    ripple: np.ndarray
    density: int


@lru_cache(maxsize=2)
def grow_tissue(width: int, height: int, density: int, seed: int) -> Tissue:
    random = np.random.default_rng(seed)

    def noise(grain: float, zoom: int = density) -> np.ndarray:
        knots = random.standard_normal((int(height / grain) + 3, int(width / grain) + 3), np.float32)
        return cv2.resize(knots, (width * zoom, height * zoom), interpolation=cv2.INTER_CUBIC)

    flush = np.clip(0.45 + 0.25 * noise(190) + 0.12 * noise(45) + 0.07 * noise(12), 0, 1)[..., None]
    lobes = np.sqrt(np.abs(noise(11)))
    fat = np.clip(3.5 * (noise(170) + 0.3 * noise(36) + 0.25 * lobes - 1.0), 0, 1)[..., None]
    colour = (_SEROSA + flush * (_FLUSH - _SEROSA)) * (1 - fat) + _FAT * (0.84 + 0.17 * lobes[..., None]) * fat
    colour *= (1 + 0.03 * noise(5) + 0.025 * noise(2.2))[..., None]
    for absorption, calibre, spacing, depth in (
        (_VEIN, 7.0, 330, 1.3),
        (_ARTERY, 4.0, 230, 0.7),
        (_ARTERY, 1.3, 85, 0.5),
    ):
        blood = np.zeros(colour.shape[:2], np.uint8)
        for _ in range(width * height // spacing**2):
            start = complex(random.uniform(0, width), random.uniform(0, height))
            _draw_vessel(blood, random, start, random.uniform(0, 2 * np.pi), calibre, density)
        thickness = cv2.GaussianBlur(blood.astype(np.float32), (0, 0), depth * density)[..., None] / 255
        colour *= np.exp(-0.62 * thickness * (1 - 0.6 * fat) * absorption)
    relief = 9 * noise(210, 1) + 2 * noise(80, 1)
    ripple = np.dstack([0.05 * noise(7, 1) + 0.08 * noise(26, 1) for _ in range(2)])
    return Tissue(np.clip(colour, 0, 255).astype(np.uint8), relief, ripple, density)


def _draw_vessel(
    blood: np.ndarray, random: np.random.Generator, at: complex, heading: float, calibre: float, density: int
) -> None:
    bend = 0.0
    while calibre > 0.55:
        bend = 0.6 * bend + random.normal(0, 0.3 / calibre**0.5)
        heading += bend
        end = at + 5 * np.exp(1j * heading)
        ends = [(round(16 * density * point.real), round(16 * density * point.imag)) for point in (at, end)]
        cv2.line(
            blood, ends[0], ends[1], min(255, round(120 * calibre)), max(1, round(calibre * density)), cv2.LINE_AA, 4
        )
        at, calibre = end, calibre * 0.985 - 0.02
        if random.random() < 0.07:
            _draw_vessel(blood, random, at, heading + random.choice([-0.8, 0.8]), 0.62 * calibre, density)
