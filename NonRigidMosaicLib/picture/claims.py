"""How much of the picture a new layer takes: views that agree are averaged, and otherwise one of them is chosen.

Merit, trust and preference are all logs of weights.
"""

from typing import NamedTuple

import cv2
import numpy as np

from ..geometry.mesh import Mesh
from ..imaging.masks import square
from .cells import cell_shape, grey, ramp, smooth
from .comparison import Comparison
from .composite import Composite
from .layers import Layer
from .seams import cut

_VEIL = 3.0  # the penalty of a view that looks as if through smoke
_CLOSENESS_POWER, _CONTRAST_POWER = 6.0, 2.5  # merit is saved, so these are part of the scan format
_MEMORY, _SHORT_MEMORY = 2.8, 0.8  # log views' worth of merit in an average, and in one that is ageing
_FAR_WORSE = -2.4, -1.2  # than the best view so far; such a view adds nothing, however often it comes
_NEWER, _CONTRADICTING = 0.7, 0.6  # preferences for a view that differs at all, and on top, for one of other tissue
_SETTLED = 2.5  # the preference for a picture that many views have agreed on, since a passing difference is no change
_AGREED = 0.3, 2.0  # log views, over which it grows
_AS_BEFORE = 2.5  # for a layer's former choice, which was made with frames in mind that are no longer kept
_MOST_TRUSTED = 1.5  # what agrees with a trusted view cannot be so bad as it was thought
_ALONE = 0.9
_AGREEING = -0.4
_MOST_PREFERENCE, _CERTAIN = 6.0, 50.0
_SEAM_COST, _PER_RESIDUAL, _PER_EDGE, _PER_MISFIT = 0.4, 12.0, 8.0, 1.0
_BORDER = 2.0, 10.0  # working pixels inside a frame's edge, over which it fades in


class Decision(NamedTuple):
    """Over the layer's cells. `chosen` is 1 where it replaces the picture and 0 elsewhere; see `Claim`."""

    opacity: np.ndarray
    chosen: np.ndarray
    best: np.ndarray
    total: np.ndarray


def merit_of(layer: Layer, contrast: np.ndarray) -> np.ndarray:
    """Closer, sharper and more central views have more."""
    grid = layer.mesh.grid
    centrality = np.log(np.clip(layer.depth * np.float32(2 / min(grid.width, grid.height)), 0.01, 1))
    return centrality + np.float32(_CONTRAST_POWER) * contrast - np.float32(_CLOSENESS_POWER) * _log_scale(layer.mesh)


def settledness(shown: Composite) -> np.ndarray:
    return np.float32(_SETTLED) * ramp(shown.total - shown.best, *_AGREED)


def decide(layer: Layer, comparison: Comparison, shown: Composite, merit: np.ndarray, trust: np.ndarray) -> Decision:
    depth, differs = layer.depth, _widened(comparison.differs)
    trusted = trust + layer.excused - shown.trust - np.float32(_VEIL) * comparison.veiled
    advantage = merit - shown.best
    preference = _preference(layer, comparison, shown, trusted, advantage)
    preference = differs * np.clip(preference, -_MOST_PREFERENCE, _MOST_PREFERENCE) + (1 - differs) * _AGREEING
    # Neither view's edge may become the seam, since nothing could be blended across it.
    fading_in, at_old_edge = ramp(depth, *_BORDER), ramp(shown.depth, *_BORDER[::-1]) * (depth > shown.depth)
    preference[(depth < _BORDER[0] + 4) & (depth <= shown.depth)] = -_CERTAIN
    preference[(at_old_edge > 0.5) & ((trusted > -_MOST_PREFERENCE) | (shown.depth < 0))] = _CERTAIN
    chosen = (cut(preference, _seam_cost(comparison, shown)) > 0.5).astype(np.float32)

    memory = _MEMORY + np.float32(_SHORT_MEMORY - _MEMORY) * comparison.ageing * (1 - differs)
    held = np.minimum(shown.total, shown.best + memory)
    weight = (
        np.exp(np.clip(merit + np.minimum(trusted, _MOST_TRUSTED) - held, -20, 20))
        * ramp(advantage, *_FAR_WORSE)
        * (1 - differs)
    )
    opacity = np.maximum(smooth(chosen, 0.8), smooth(weight / (1 + weight), 0.8))
    opacity *= np.where(depth <= shown.depth, fading_in, np.float32(1))
    # Where the view all but replaced the picture, the count of merit starts again from its own.
    is_alone = (opacity > _ALONE) | (shown.depth <= 0)
    counted = held + np.log(np.minimum(weight, np.exp(np.minimum(merit - held, 20))) + np.float32(1e-9))
    best, total = np.maximum(shown.best, counted), np.logaddexp(held, counted)
    return Decision(opacity, chosen, np.where(is_alone, merit, best), np.where(is_alone, merit, total))


def _preference(
    layer: Layer, comparison: Comparison, shown: Composite, trusted: np.ndarray, advantage: np.ndarray
) -> np.ndarray:
    """For the layer over the picture, where the two differ."""
    contradicts = _widened(comparison.contradicts)
    # Between different tissues, it does not matter which was seen better.
    preference = trusted + advantage * (1 - contradicts)
    preference += np.float32(_NEWER) + np.float32(_CONTRADICTING) * contradicts
    preference -= settledness(shown)
    if layer.claim is not None:
        preference += np.float32(_AS_BEFORE) * (2 * ramp(layer.claim.opacity, 0.1, 0.7) - 1)
    return preference


def _widened(share: np.ndarray) -> np.ndarray:
    return cv2.dilate(share, square(1))


def _seam_cost(comparison: Comparison, shown: Composite) -> np.ndarray:
    """High where the views differ, and along structure, where a small misfit would show."""
    brightness = grey(shown.colour)
    slope = cv2.magnitude(*(cv2.Sobel(brightness, cv2.CV_32F, *order, scale=1 / 8) for order in ((1, 0), (0, 1))))
    cost = (
        np.float32(_PER_RESIDUAL) * np.minimum(comparison.residual, 0.4) + np.float32(_PER_MISFIT) * comparison.differs
    )
    return np.float32(_SEAM_COST) + cost + np.float32(_PER_EDGE) * np.minimum(slope, 0.2) * comparison.reliable


def _log_scale(mesh: Mesh) -> np.ndarray:
    """Of each cell, in the mosaic."""
    across, down = np.diff(mesh.points, axis=1), np.diff(mesh.points, axis=0)
    area = ((across[1:] + across[:-1]).conj() * (down[:, 1:] + down[:, :-1])).imag / 4
    log = 0.5 * np.log(np.maximum(area / (mesh.grid.step.real * mesh.grid.step.imag), 1e-6), dtype=np.float32)
    return cv2.resize(smooth(log, 1.5), cell_shape(mesh.grid)[::-1])
