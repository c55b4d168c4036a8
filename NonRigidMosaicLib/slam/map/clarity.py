"""Telling a blurred or smoky frame from a clear one, by the contrast of its finest detail."""

import numpy as np

from ...geometry.points import lattice
from ...imaging.matching.detail import Detail
from ...model.atlas import Atlas, Estimate, Keys

_CLEAR = 0.6  # of the usual contrast
_AS_CLEAR = 0.8  # of a clear key frame's contrast, on the same tissue
_RISING, _FALLING = 0.1, 0.02  # a frame; it falls slowly, or a second of smoke would become the usual
_SAMPLE_STEP, _LEAST_SAMPLES = 6, 400  # working pixels; so many samples are a ninth of the view


def judge_clarity(atlas: Atlas, detail: Detail, estimate: Estimate) -> tuple[bool, float]:
    """Whether the frame is clear, and the usual contrast once it has counted."""
    contrast, usual = detail.contrast[0], atlas.usual_contrast
    if contrast < _AS_CLEAR * usual and (kept := _contrast_kept(atlas.keys, detail, estimate)) > _AS_CLEAR:
        usual = min(usual, contrast / min(kept, 1))  # it is the tissue that is smoother here
    return contrast > _CLEAR * usual, usual + (contrast - usual) * (_RISING if contrast > usual else _FALLING)


def _contrast_kept(keys: Keys, detail: Detail, estimate: Estimate) -> float:
    """The contrast over that of the oldest clear reference, where both show the same tissue."""
    clear = [number for number in estimate.references if keys[number].clear]
    if not clear:
        return 0.0
    key, grid = keys[min(clear)], estimate.mesh.grid
    here = lattice(np.arange(0.0, grid.width, _SAMPLE_STEP), np.arange(0.0, grid.height, _SAMPLE_STEP)).ravel()
    own, other = detail.sizes_at(here), key.template.detail.sizes_at(estimate.mesh.into(key.mesh)(here))
    shared = np.isfinite(own + other)
    if shared.sum() < _LEAST_SAMPLES:
        return 0.0
    return float(np.sqrt(own[shared]).sum() / (np.sqrt(other[shared]).sum() + 1e-9)) ** 2
