"""Whether a place of the map shows the tissue that it showed in another frame, and where exactly."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from ..geometry.points import as_xy, lattice
from .sights import Sight

# In the working pixels of the farther of the two views.
_RADIUS, _REACH, _NEAR = 12, 8, 3.0
_SAMPLES = 24  # independent ones in a patch
_ELSEWHERE = 400.0  # the prior weight of its not being in reach at all, where each offset in reach has 1
_BEST_CORRELATION, _MOSTLY = 0.95, 0.8
_OFFSETS = lattice(*[np.arange(-_REACH, _REACH + 1.0)] * 2)
_HALVES = np.s_[_RADIUS:], np.s_[:-_RADIUS], np.s_[:, _RADIUS:], np.s_[:, :-_RADIUS]


class Recognition(NamedTuple):
    """`confidence` is the chance that the tissue shows within a few pixels of `offset`, which is on the map."""

    offset: complex
    confidence: float


def recognise(reference: Sight, sight: Sight, site: complex) -> Recognition:
    step = max(_scale_at(reference, site), _scale_at(sight, site))
    wanted, around = _patch(reference, site, step, _RADIUS), _patch(sight, site, step, _RADIUS + _REACH)
    if min(wanted.std(), around.std()) < 1:
        return Recognition(0j, 0.0)
    # By the weakest half, or the edge of another organ nearby would carry the point along.
    is_shown = (wanted != 0) & (around[_REACH:-_REACH, _REACH:-_REACH] != 0)  # glare and the rim are blank
    parts = [np.s_[:], *(half for half in _HALVES if is_shown[half].mean() > _MOSTLY)]
    correlations = [cv2.matchTemplate(around[part], wanted[part], cv2.TM_CCOEFF_NORMED) for part in parts]
    correlation = np.min(correlations, axis=0).clip(0, _BEST_CORRELATION).astype(float)
    odds = (1 - correlation**2) ** (-_SAMPLES / 2)  # for the same tissue against any other, at each offset
    is_near = np.abs(_OFFSETS - _OFFSETS.flat[odds.argmax()]) <= _NEAR
    offset = complex(np.average(_OFFSETS, weights=odds * is_near))
    return Recognition(offset * step, float(odds[is_near].sum() / (odds.sum() + _ELSEWHERE)))


def _scale_at(sight: Sight, site: complex) -> float:
    _, (across,), (down,) = sight.mesh.with_slopes(sight.mesh.inverse(np.array([site])))
    return max(abs((across.conjugate() * down).imag) ** 0.5, 1e-3)


def _patch(sight: Sight, site: complex, step: float, radius: int) -> np.ndarray:
    """Upright on the map, from the level of detail that suits the step."""
    level = min(max(round(math.log2(step / _scale_at(sight, site))), 0), len(sight.details) - 1)
    pixels = sight.mesh.inverse(site + step * lattice(*[np.arange(-radius, radius + 1.0)] * 2))
    return cv2.remap(sight.details[level], as_xy(pixels / 2**level).astype(np.float32), None, cv2.INTER_LINEAR)
