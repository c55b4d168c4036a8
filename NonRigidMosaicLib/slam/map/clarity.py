"""Telling a blurred or smoky frame from a clear one, by the contrast of its finest detail."""

import numpy as np

from ...geometry.points import lattice
from ...imaging.matching.detail import Detail
from .estimates import Estimate

_CLEAR = 0.6  # of the usual contrast
_AS_CLEAR = 0.8  # of a clear key frame's contrast, on the same tissue
_RISING, _FALLING = 0.1, 0.02
_SAMPLE_STEP, _LEAST_SAMPLES = 6, 400


class Clarity:
    def __init__(self) -> None:
        self.usual_contrast = 0.0

    def judge(self, detail: Detail, estimate: Estimate) -> bool:
        """The latest frame, from which the usual contrast is learnt too."""
        contrast, usual = detail.contrast[0], self._expected(detail, estimate)
        self.usual_contrast = usual + (contrast - usual) * (_RISING if contrast > usual else _FALLING)
        return contrast > _CLEAR * usual

    def is_clear(self, detail: Detail, estimate: Estimate) -> bool:
        return detail.contrast[0] > _CLEAR * self._expected(detail, estimate)

    def _expected(self, detail: Detail, estimate: Estimate) -> float:
        contrast, usual = detail.contrast[0], self.usual_contrast
        if contrast < _AS_CLEAR * usual and (kept := _contrast_kept(detail, estimate)) > _AS_CLEAR:
            return min(usual, contrast / min(kept, 1))  # it is the tissue that is smoother here
        return usual


def _contrast_kept(detail: Detail, estimate: Estimate) -> float:
    """The contrast over that of the oldest clear reference, where both show the same tissue."""
    clear = [key for key in estimate.references if key.clear]
    if not clear:
        return 0.0
    key, grid = min(clear, key=lambda key: key.number), estimate.mesh.grid
    here = lattice(np.arange(0.0, grid.width, _SAMPLE_STEP), np.arange(0.0, grid.height, _SAMPLE_STEP)).ravel()
    own, other = detail.sizes_at(here), key.detail.sizes_at(estimate.mesh.into(key.mesh)(here))
    shared = np.isfinite(own + other)
    if shared.sum() < _LEAST_SAMPLES:
        return 0.0
    return float(np.sqrt(own[shared]).sum() / (np.sqrt(other[shared]).sum() + 1e-9)) ** 2
