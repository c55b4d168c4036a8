"""Guessing the shift between two frames by correlating all of their coarse detail.

Features fail in noise that this sums away. It fails where the view has turned or zoomed, which features survive.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ...geometry.meshes.mesh import Grid
from ...imaging.matching.detail import Detail
from ...imaging.matching.detail_kernels import MASKED

_LEVEL = 2  # a quarter of the size, where noise is gone and thousands of pairs can be tried
_LEAST_OVERLAP = 0.1  # of the view


class Shift(NamedTuple):
    """In working pixels. `distinctness` is its correlation, in standard deviations of that of all shifts."""

    distinctness: float
    offset: complex


class Correlator:
    """The whole view is sought, and each of its quarters, which still match where the whole is sheared or bent."""

    def __init__(self, grid: Grid) -> None:
        rows, columns = (-(-side // 2**_LEVEL) for side in (grid.height, grid.width))
        self._padded = tuple(fft.next_fast_len(2 * side, real=True) for side in (rows, columns))
        quarter = 2 * (np.arange(rows)[:, None] >= rows // 2) + (np.arange(columns) >= columns // 2)
        self._parts = np.array([quarter >= 0, *(quarter == each for each in range(4))], np.float32)
        spectra = fft.rfft2(self._parts, self._padded)
        overlap = fft.irfft2(spectra[0] * spectra.conj(), self._padded)
        self._weights = (overlap > _LEAST_OVERLAP * rows * columns) / np.sqrt(np.maximum(overlap, 1))
        self._tried = np.count_nonzero(self._weights, axis=(1, 2))

    def spectra(self, detail: Detail) -> np.ndarray:
        level = detail.levels[_LEVEL]
        return fft.rfft2(np.where(level == MASKED, np.int8(0), level) * self._parts, self._padded)

    def shifts(self, source: np.ndarray, target: np.ndarray) -> list[Shift]:
        """From one frame into another, given their `spectra`; the most distinct first, and no two alike."""
        scores = (fft.irfft2(target[0] * source.conj(), self._padded) * self._weights).reshape(len(source), -1)
        spread = np.sqrt((scores * scores).sum(axis=1) / self._tried) + 1e-9
        distinctness, peaks = scores.max(axis=1) / spread, np.unravel_index(scores.argmax(axis=1), self._padded)
        down, across = ((peak + side // 2) % side - side // 2 for peak, side in zip(peaks, self._padded, strict=True))
        found: list[Shift] = []
        for part in np.argsort(-distinctness):
            offset = complex(across[part], down[part]) * 2**_LEVEL
            if all(abs(offset - other.offset) > 2 ** (_LEVEL + 1) for other in found):
                found.append(Shift(float(distinctness[part]), offset))
        return found
