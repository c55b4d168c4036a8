"""Shading-free detail at several scales: band-passed log brightness that masked pixels do not leak into."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...compute.lane_types import LANES
from .detail_kernels import KNEE, MASKED, SPARE, find_shading, halve, squash, weigh

LEVELS = 4
_VALUE_OF = np.r_[0:128, 0, -127:0].astype(np.float32)


@dataclass(frozen=True, eq=False)
class Detail:
    """int8 images; pixel (x, y) of level l lies at (x, y)·2^l. `contrast` is each level's typical size in log units."""

    levels: tuple[np.ndarray, ...]
    contrast: tuple[float, ...]

    def without(self, mask: np.ndarray) -> "Detail":
        levels = [level.copy() for level in self.levels]
        for i, level in enumerate(levels):
            np.copyto(level, MASKED, where=mask[:: 2**i, :: 2**i] > 0)
        return Detail(tuple(levels), self.contrast)

    def sizes_at(self, points: np.ndarray) -> np.ndarray:
        """The finest detail's size in log units, as it was before squashing; NaN where there is none."""
        finest = self.levels[0]
        rows, columns = np.rint([points.imag, points.real]).astype(int)
        values = finest[rows.clip(0, finest.shape[0] - 1), columns.clip(0, finest.shape[1] - 1)]  # borders are masked
        squashed = np.where(values == MASKED, np.nan, np.abs(values / 127.5))
        return KNEE * self.contrast[0] * squashed / np.sqrt(1 - squashed**2)

    def picture(self, level: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """An 8-bit image for feature detectors, and the mask of its usable pixels."""
        fine, middle = (np.where(each == MASKED, np.int8(0), each).astype(np.int16) for each in self.levels[level:][:2])
        mixed = fine + cv2.pyrUp(middle, dstsize=fine.shape[::-1])
        return (mixed // 2 + 128).astype(np.uint8), (self.levels[level] != MASKED).view(np.uint8)


def values_of(level: np.ndarray) -> np.ndarray:
    """Zero where it is masked."""
    return cv2.LUT(level.view(np.uint8), _VALUE_OF)


def find_detail(log: np.ndarray, usable: np.ndarray, pattern: np.ndarray | None = None) -> Detail:
    """Of log brightness less a fixed `pattern`. `usable` is 255 on the pixels to use."""
    (rows, columns), levels, contrast = log.shape, [], []
    image, lines = _room(2, rows, columns), _room(3, columns)
    weigh(log, np.zeros_like(log) if pattern is None else pattern, usable, image)
    for level in range(LEVELS):
        half = (rows + 1) // 2, (columns + 1) // 2
        (small, wide), shading = _room(2, 2, *half), _room(half[0], columns)
        halve(image, columns, small, lines)
        find_shading(small, half[1], wide, shading, lines)
        squashed = np.empty(rows * columns + LANES, np.int8)
        contrast.append(squash(image, shading, level == 0, _room(rows, columns), lines, squashed))
        levels.append(squashed[:-LANES].reshape(rows, columns))
        image, (rows, columns) = small, half
    return Detail(tuple(levels), tuple(contrast))


def _room(*shape: int) -> np.ndarray:
    return np.empty((*shape[:-1], shape[-1] + SPARE), np.float32)
