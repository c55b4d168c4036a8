"""Where a view agrees with what is already shown, and where it contradicts it."""

import math
from typing import NamedTuple

import numpy as np

from ..compute.arrays import Float2D, Float3D
from ..compute.kernels import inline, kernel
from ..compute.lane_access import read, write
from ..compute.lane_maths import rise
from ..compute.lanes import LANES, Lanes, maximum, minimum, sqrt, where
from .cell_kernels import blur, median
from .composite import Composite

_WINDOW = 1.85  # cells, over which fine detail is correlated
_WIDE_WINDOW = 7.4  # over which a slight misfit can be told from noise
_SHADING = 10.6  # cells; a difference in colour that is smoother than this is the light's
_SHADING_TOLERANCE = 0.12
_NOISE_ALLOWANCE = 1.7  # in the narrow window, where the measure is noisy itself
_LEAST_ENERGY = 0.004
# Shares of the fine detail that the other view does not explain: it begins to blur, and it is of other tissue.
_MISREGISTERED, _UNRELATED = (0.35, 0.65), (0.45, 0.75)
_AGEING, _OUTDATED = (0.0, 0.2), (0.2, 0.35)  # the same over the wide window
_MOST_MISFIT = 0.6  # so that one small change does not outdate all around it
_RECOLOURED = 0.16, 0.32  # in log units
_BRIGHTNESS = 0.6  # it counts for less than hue, since shadows and the angle of the light change it too
_PALER, _FAINTER = (0.04, 0.12), (0.1, 0.35)
_MOST_NOISE = 0.75  # of the detail's energy


class Sight(NamedTuple):
    """A view over its cells, as a `Composite` is. Its colour is under even light."""

    colour: Float3D
    trust: Float2D
    contrast: Float2D
    sample: Float2D
    depth: Float2D


class Comparison(NamedTuple):
    """Images over the view's cells.

    From 0 to 1: `ageing` where the picture fits the view less well than the last view did, `differs` where an
    average would blur, `contradicts` where the tissue is not the same, and `veiled` where it is the same but paler
    and fainter, as through smoke. `ratio` is the log colour shown less the view's, `shading` its smooth part and
    `residual` the size of the rest. `reliable` weighs the cells in which both can be trusted. `noise` is the variance
    of detail that agreeing views do not share.
    """

    ageing: Float2D
    differs: Float2D
    contradicts: Float2D
    veiled: Float2D
    residual: Float2D
    reliable: Float2D
    ratio: Float3D
    shading: Float3D
    noise: float


def compare(view: Sight, shown: Composite, noise: float | None) -> Comparison:
    """If `noise` is None it is estimated from these two."""
    planes, work = np.empty((2, 12, *view.depth.shape), np.float32)
    ageing, differs, contradicts, veiled, residual, reliable = planes[:6]
    ratio, shading, shared = planes[6:9], planes[9:], work[-1]
    _compare_colours(view, shown, shared, reliable, ratio, shading, residual, work)
    comparison = Comparison(ageing, differs, contradicts, veiled, residual, reliable, ratio, shading, 0.0)
    noise = _compare_detail(view, shown, shared, math.nan if noise is None else noise, comparison, work)
    return comparison._replace(noise=noise)


@inline
def _size_apart(first: Float3D, second: Float3D, i: int, brightness: float) -> Lanes:
    """The root mean square over the channels, with what they have in common scaled by `brightness`."""
    red, green = read(first, (0, i)) - read(second, (0, i)), read(first, (1, i)) - read(second, (1, i))
    blue = read(first, (2, i)) - read(second, (2, i))
    grey = (red + green + blue) / 3
    return sqrt(maximum((red * red + green * green + blue * blue) / 3 - (1 - brightness * brightness) * grey * grey, 0))


@kernel
def _compare_colours(
    view: Sight,
    shown: Composite,
    shared: Float2D,
    reliable: Float2D,
    ratio: Float3D,
    shading: Float3D,
    residual: Float2D,
    work: Float3D,
) -> None:
    """Shading is found robustly, from the median on, so that changed tissue does not pass for a change of light."""
    cells, total, spare = range(0, shared.size, LANES), work[3], work[4]
    for i in cells:
        both = rise(minimum(read(view.depth, i), read(shown.depth, i)), (1.0, 5.0))
        write(shared, i, both)
        write(reliable, i, both * rise(minimum(read(view.trust, i), read(shown.trust, i)), (-4.5, -2.5)))
        for channel in range(3):
            difference = read(shown.colour, (channel, i)) - read(view.colour, (channel, i))
            write(ratio, (channel, i), where(both > 0, difference, 0))
    overall = work[5, 0]
    for channel in range(3):
        overall[channel] = median(ratio[channel], reliable, 0.5, 4.0)
        for i in cells:
            write(shading, (channel, i), overall[channel])
    for tolerance in (2 * _SHADING_TOLERANCE, _SHADING_TOLERANCE):
        for i in cells:
            miss = _size_apart(ratio, shading, i, 1.0) / tolerance
            weight = read(reliable, i) / ((1 + miss * miss) * (1 + miss * miss))
            write(total, i, weight)
            for channel in range(3):
                write(work, (channel, i), weight * (read(ratio, (channel, i)) - overall[channel]))
        for plane in range(4):
            blur(work[plane], _SHADING, spare)
        for channel in range(3):
            for i in cells:
                write(shading, (channel, i), overall[channel] + read(work, (channel, i)) / (read(total, i) + 0.03))
    for i in cells:
        write(residual, i, _size_apart(ratio, shading, i, _BRIGHTNESS) * read(shared, i))


@kernel
def _compare_detail(
    view: Sight, shown: Composite, shared: Float2D, noise: float, out: Comparison, work: Float3D
) -> float:
    """Fills the first four images of `out`, and gives the noise."""
    cells, own_energy, shown_energy, product, known = range(0, shared.size, LANES), work[0], work[1], work[2], work[3]
    paler, overlap, recoloured, energy, unshared, spare = work[4], work[5], work[6], work[7], work[8], work[9]
    for i in cells:
        own, other, both = read(view.sample, i), read(shown.sample, i), read(shared, i)
        is_known = (own + other < np.inf) & (both > 0)
        write(own_energy, i, where(is_known, own * own, 0))
        write(shown_energy, i, where(is_known, other * other, 0))
        write(product, i, where(is_known, own * other, 0))
        write(known, i, is_known)
        write(paler, i, both * (read(out.ratio, (0, i)) - minimum(read(out.ratio, (1, i)), read(out.ratio, (2, i)))))
        write(overlap, i, both)
        write(recoloured, i, read(out.residual, i))
    for plane in range(7):
        blur(work[plane], _WINDOW if plane < 6 else 1.0, spare)
    for i in cells:
        own, other = maximum(read(own_energy, i), 0), maximum(read(shown_energy, i), 0)
        larger = maximum(own, other) / maximum(read(known, i), 1e-3)
        write(energy, i, larger)
        write(unshared, i, larger * (1 - read(product, i) / (sqrt(own * other) + 1e-6)))
    if not noise >= 0:
        noise = min(median(unshared, known, 0.8, 2.0), _MOST_NOISE * median(energy, known, 0.8, 2.0))
    misfits, weights = work[0], work[1]
    for i in cells:
        weight = read(known, i) * read(out.reliable, i)
        write(
            misfits, i, weight * minimum((read(unshared, i) - noise) / (read(energy, i) + _LEAST_ENERGY), _MOST_MISFIT)
        )
        write(weights, i, weight)
    for plane in range(2):
        blur(work[plane], _WIDE_WINDOW, spare)
    for i in cells:
        unexplained = (read(unshared, i) - _NOISE_ALLOWANCE * noise) / (read(energy, i) + _LEAST_ENERGY)
        unexplained *= rise(read(known, i), (0.15, 0.4))
        widely, changed = read(misfits, i) / (read(weights, i) + 0.05), rise(read(recoloured, i), _RECOLOURED)
        unrelated, fainter = rise(unexplained, _UNRELATED), read(shown.contrast, i) - read(view.contrast, i)
        write(out.ageing, i, rise(widely, _AGEING))
        write(out.differs, i, maximum(maximum(rise(unexplained, _MISREGISTERED), rise(widely, _OUTDATED)), changed))
        write(out.contradicts, i, maximum(unrelated, changed))
        veiled = rise(read(paler, i) / (read(overlap, i) + 1e-3), _PALER) * rise(fainter, _FAINTER)
        write(out.veiled, i, veiled * (1 - unrelated))
    return noise
