"""How much of the picture a new layer takes: views that agree are averaged, and otherwise one of them is chosen.

Merit, trust and preference are all logs of weights.
"""

from typing import NamedTuple

import cv2
import numpy as np

from ..compute.arrays import Float2D, Float3D
from ..compute.kernels import inline, kernel
from ..compute.lane_access import read, write
from ..compute.lane_maths import clip, exp, log, rise
from ..compute.lanes import LANES, Lanes, absolute, maximum, minimum, sqrt, where
from ..geometry.mesh import Mesh
from .cell_kernels import blur, dilate
from .cells import cell_shape, ramp
from .comparison import Comparison, Sight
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

    opacity: Float2D
    chosen: Float2D
    best: Float2D
    total: Float2D


def merit_of(layer: Layer, contrast: np.ndarray) -> np.ndarray:
    """Closer, sharper and more central views have more."""
    grid = layer.mesh.grid
    centrality = np.log(np.clip(layer.depth * np.float32(2 / min(grid.width, grid.height)), 0.01, 1))
    return centrality + np.float32(_CONTRAST_POWER) * contrast - np.float32(_CLOSENESS_POWER) * _log_scale(layer.mesh)


def settledness(shown: Composite) -> np.ndarray:
    return np.float32(_SETTLED) * ramp(shown.total - shown.best, *_AGREED)


def decide(layer: Layer, view: Sight, comparison: Comparison, shown: Composite) -> Decision:
    merit, planes = merit_of(layer, view.contrast), np.empty((11, *view.depth.shape), np.float32)
    (opacity, best, total, differs, preference, cost), work = planes[:6], planes[6:]
    former = np.zeros_like(merit) if layer.claim is None else 2 * ramp(layer.claim.opacity, 0.1, 0.7) - 1
    trusted = view.trust + layer.excused - shown.trust - np.float32(_VEIL) * comparison.veiled
    _weigh(view.depth, merit, trusted, former, comparison, shown, differs, preference, cost, work)
    decision = Decision(opacity, (cut(preference, cost) > 0.5).astype(np.float32), best, total)
    _average(view.depth, merit, trusted, differs, comparison.ageing, shown, decision, work)
    return decision


@kernel
def _weigh(
    depth: Float2D,
    merit: Float2D,
    trusted: Float2D,
    former: Float2D,
    comparison: Comparison,
    shown: Composite,
    differs: Float2D,
    preference: Float2D,
    cost: Float2D,
    work: Float3D,
) -> None:
    """The preference for the layer over the picture, and the cost of a seam. `differs` is widened by a cell."""
    cells, contradicts, brightness, spare = range(0, depth.size, LANES), work[0], work[1], work[2]
    for i in cells:
        write(differs, i, read(comparison.differs, i))
        write(contradicts, i, read(comparison.contradicts, i))
        write(brightness, i, (read(shown.colour, (0, i)) + read(shown.colour, (1, i)) + read(shown.colour, (2, i))) / 3)
    dilate(differs, 1, spare)
    dilate(contradicts, 1, spare)
    for i in cells:
        own_depth, old_depth, best, other = (
            read(depth, i),
            read(shown.depth, i),
            read(shown.best, i),
            read(contradicts, i),
        )
        # Between different tissues, it does not matter which was seen better.
        wish = read(trusted, i) + (read(merit, i) - best) * (1 - other) + _NEWER + _CONTRADICTING * other
        wish += _AS_BEFORE * read(former, i) - _SETTLED * rise(read(shown.total, i) - best, _AGREED)
        wish = _AGREEING + read(differs, i) * (clip(wish, -_MOST_PREFERENCE, _MOST_PREFERENCE) - _AGREEING)
        # Neither view's edge may become the seam, since nothing could be blended across it.
        wish = where((own_depth < _BORDER[0] + 4) & (own_depth <= old_depth), -_CERTAIN, wish)
        at_old_edge = (rise(old_depth, _BORDER) < 0.5) & (own_depth > old_depth)
        write(
            preference,
            i,
            where(at_old_edge & ((read(trusted, i) > -_MOST_PREFERENCE) | (old_depth < 0)), _CERTAIN, wish),
        )
        # A seam costs more where the views differ, and along structure, where a small misfit would show.
        misfit = _PER_RESIDUAL * minimum(read(comparison.residual, i), 0.4) + _PER_MISFIT * read(comparison.differs, i)
        structure = minimum(_slope(brightness, i), 0.2) * read(comparison.reliable, i)
        write(cost, i, _SEAM_COST + misfit + _PER_EDGE * structure)


@inline
def _slope(plane: Float2D, i: int) -> Lanes:
    """Sobel's. It is wrong in the outermost cells, where no seam lies."""
    down = plane.shape[1]
    falling, rising = (
        read(plane, i + down + 1) - read(plane, i - down - 1),
        read(plane, i - down + 1) - read(plane, i + down - 1),
    )
    x = 2 * (read(plane, i + 1) - read(plane, i - 1)) + falling + rising
    y = 2 * (read(plane, i + down) - read(plane, i - down)) + falling - rising
    return sqrt(x * x + y * y) / 8


@kernel
def _average(
    depth: Float2D,
    merit: Float2D,
    trusted: Float2D,
    differs: Float2D,
    ageing: Float2D,
    shown: Composite,
    out: Decision,
    work: Float3D,
) -> None:
    """Completes a decision from what was chosen: where the views agree, the layer joins their average."""
    cells, chosen, averaged, spare = range(0, depth.size, LANES), work[0], work[1], work[2]
    counts, totals = work[3], work[4]
    for i in cells:
        own, best, agrees = read(merit, i), read(shown.best, i), 1 - read(differs, i)
        held = minimum(read(shown.total, i), best + _MEMORY + (_SHORT_MEMORY - _MEMORY) * read(ageing, i) * agrees)
        weight = exp(clip(own + minimum(read(trusted, i), _MOST_TRUSTED) - held, -20.0, 20.0))
        weight *= rise(own - best, _FAR_WORSE) * agrees
        counted = held + log(minimum(weight, exp(clip(own - held, -60.0, 20.0))) + 1e-9)
        write(chosen, i, read(out.chosen, i))
        write(averaged, i, weight / (1 + weight))
        write(counts, i, maximum(best, counted))
        write(totals, i, maximum(held, counted) + log(1 + exp(0 - absolute(held - counted))))
    for plane in range(2):
        blur(work[plane], 0.8, spare)
    for i in cells:
        opacity = clip(maximum(read(chosen, i), read(averaged, i)), 0.0, 1.0)
        opacity *= where(read(depth, i) <= read(shown.depth, i), rise(read(depth, i), _BORDER), 1)
        # Where the view all but replaced the picture, the count of merit starts again from its own.
        is_alone = (opacity > _ALONE) | (read(shown.depth, i) <= 0)
        write(out.opacity, i, opacity)
        write(out.best, i, where(is_alone, read(merit, i), read(counts, i)))
        write(out.total, i, where(is_alone, read(merit, i), read(totals, i)))


def _log_scale(mesh: Mesh) -> np.ndarray:
    """Of each cell, in the mosaic."""
    across, down = np.diff(mesh.points, axis=1), np.diff(mesh.points, axis=0)
    area = ((across[1:] + across[:-1]).conj() * (down[:, 1:] + down[:, :-1])).imag / 4
    log_scale = 0.5 * np.log(np.maximum(area / (mesh.grid.step.real * mesh.grid.step.imag), 1e-6), dtype=np.float32)
    return cv2.resize(cv2.GaussianBlur(log_scale, (7, 7), 1.5), cell_shape(mesh.grid)[::-1])
