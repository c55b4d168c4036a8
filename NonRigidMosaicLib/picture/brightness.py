"""A layer's gains: its light is evened out, and matched to the picture's wherever the two meet."""

import numpy as np

from ..compute.arrays import Float2D, Float3D
from ..compute.kernels import inline, kernel
from ..compute.lane_access import read, write
from ..compute.lane_maths import clip, log, rise
from ..compute.lanes import LANES, Lanes, maximum, sqrt
from .cell_kernels import blur, dilate
from .comparison import Comparison

_MATCHED = 0.55  # of the difference in shading; under 1, so that the picture's brightness cannot drift
_REACH = 14.0  # cells beyond the overlap, over which the match fades
# Widths in cells, and the share of a difference in hue that is matched. A lens tints its rim, where new tissue
# comes in, so hue that was matched broadly would drift along a sweep.
_SEAM_BLENDS = (7.4, 0.25), (1.85, 1.0)
_MOST_STEP = 0.35  # a larger difference across a seam is between tissues, and hiding it would tint both
_MOST_CORRECTION = 0.7
_WHITE = 245.0


def matched_gain(
    even_gain: np.ndarray, comparison: Comparison, opacity: np.ndarray, rgb: np.ndarray, trust: np.ndarray
) -> np.ndarray:
    """Three planes of log gain. Wherever the layer's opacity changes, a difference would show as a step."""
    (correction, log_gain), work = np.empty((2, *rgb.shape), np.float32), np.empty((6, *trust.shape), np.float32)
    _match(comparison, opacity, correction, log_gain, work)
    _add_without_clipping(even_gain, correction, rgb, trust, log_gain, work)
    return log_gain


@inline
def _grey(colour: Float3D, i: int) -> Lanes:
    return (read(colour, (0, i)) + read(colour, (1, i)) + read(colour, (2, i))) / 3


@kernel
def _match(comparison: Comparison, opacity: Float2D, correction: Float3D, between: Float3D, work: Float3D) -> None:
    """`between` holds the correction between its two blends."""
    cells, total, on_seam, spare = range(0, opacity.size, LANES), work[3], work[4], work[5]
    for i in cells:
        write(work, (0, i), read(opacity, i))
        write(work, (1, i), read(opacity, i) * read(opacity, i))
        write(work, (2, i), read(comparison.reliable, i))
    for plane in range(3):
        blur(work[plane], 1.0 if plane < 2 else _REACH, spare)
    for i in cells:
        mean, step = read(work, (0, i)), read(comparison.residual, i) / _MOST_STEP
        change = 2 * sqrt(maximum(read(work, (1, i)) - mean * mean, 0))
        write(on_seam, i, change * read(comparison.reliable, i) / (1 + step * step * step * step))
        for channel in range(3):
            write(
                correction, (channel, i), _MATCHED * rise(read(work, (2, i)), (0.0, 0.4)) * _grey(comparison.shading, i)
            )
    before, after = correction, between
    for width, hue in _SEAM_BLENDS:
        for i in cells:
            write(total, i, read(on_seam, i))
            for channel in range(3):
                remaining = read(comparison.ratio, (channel, i)) - read(before, (channel, i))
                write(work, (channel, i), read(on_seam, i) * remaining)
        for plane in range(4):
            blur(work[plane], width, spare)
        for channel in range(3):
            for i in cells:
                difference = hue * read(work, (channel, i)) + (1 - hue) * _grey(work, i)
                write(after, (channel, i), read(before, (channel, i)) + difference / (read(total, i) + 0.16 / width))
        before, after = after, before


@kernel
def _add_without_clipping(
    even_gain: Float2D, correction: Float3D, rgb: Float3D, trust: Float2D, log_gain: Float3D, work: Float3D
) -> None:
    """Lowered where it would burn out tissue. Glare is white already, so it sets no limit."""
    cells, brightest, spare = range(0, trust.size, LANES), work[0], work[1]
    for i in cells:
        write(brightest, i, _largest(rgb, i) * rise(read(trust, i), (-5.0, -3.0)))
    dilate(brightest, 6, spare)
    blur(brightest, 4.4, spare)
    for i in cells:
        headroom = maximum(np.log(_WHITE) - log(read(brightest, i) + 1), 0)
        most = read(even_gain, i) + clip(_largest(correction, i), -_MOST_CORRECTION, _MOST_CORRECTION)
        for channel in range(3):
            matched = read(even_gain, i) + clip(read(correction, (channel, i)), -_MOST_CORRECTION, _MOST_CORRECTION)
            write(log_gain, (channel, i), matched - maximum(most - headroom, 0))


@inline
def _largest(colour: Float3D, i: int) -> Lanes:
    return maximum(maximum(read(colour, (0, i)), read(colour, (1, i))), read(colour, (2, i)))
