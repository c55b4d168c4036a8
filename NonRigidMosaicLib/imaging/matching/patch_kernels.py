"""Lucas-Kanade on small patches of detail, with a gain."""

import numpy as np

from ...compute.arrays import Complex1D, Double1D, Double2D, Float1D, SignedByte2D
from ...compute.kernels import inline, kernel
from ...compute.lane_access import gather, load, load_one, store
from ...compute.lane_types import LANES
from ...compute.lanes import Lanes, counting_from, floor, minimum, sum_of, to_floats, to_ints, where
from .detail_kernels import MASKED

PAD = 16  # around the searched image, so that the inner loops need no bounds checks
_SIZE = 16
_AREA, _MIDDLE = _SIZE * _SIZE, (_SIZE - 1) / 2
_SIDE = _SIZE + 2  # of a window, which is a patch with a border for its gradients
_WINDOW = -(-_SIDE * _SIDE // LANES) * LANES
_WINDOW_Y, _WINDOW_X = (np.float32(axis - _MIDDLE - 1) for axis in np.divmod(np.arange(_WINDOW), _SIDE))
# Where the scratch space keeps the template's planes and the window.
_VALUE, _ALONG_X, _ALONG_Y, _USABLE, _SAMPLED = range(0, 5 * _AREA, _AREA)
SCRATCH = _SAMPLED + _WINDOW
_UNKNOWN = -1e4
_MOST_SHIFT = 6.0
_LEAST_PIXELS = 70
_LEAST_CORRELATION = 0.45
_PIXELS_PER_SAMPLE = 10.0  # neighbouring pixels of a band-passed image are not independent
_LEAST_VARIANCE = 0.08**2

Sums = tuple[float, ...]


@inline
def _shows_any(padded: SignedByte2D, corner: complex) -> bool:
    left, top = int(corner.real), int(corner.imag)
    for row in range(top + 2, top + _SIZE, 4):
        for column in range(left + 2, left + _SIZE, 4):
            if load_one(padded, (row, column)) != MASKED:
                return True
    return False


@inline
def _take_template(image: SignedByte2D, centre: complex, across: complex, down: complex, scratch: Float1D) -> None:
    """The patch as the searched frame would see it."""
    rows, columns = image.shape
    for i in range(0, _WINDOW, LANES):
        right, below = load(_WINDOW_X, i), load(_WINDOW_Y, i)
        x, y = (
            centre.real + right * across.real + below * down.real,
            centre.imag + right * across.imag + below * down.imag,
        )
        inside = (x >= 0) & (x < columns - 1) & (y >= 0) & (y < rows - 1)
        left, top = floor(x), floor(y)
        start = to_ints(where(inside, top * columns + left, 0))
        (a, b), (c, d) = gather(image, start, 2), gather(image, start + columns, 2)
        high, low = a + (x - left) * (b - a), c + (x - left) * (d - c)
        known = inside & (minimum(minimum(a, b), minimum(c, d)) > MASKED)
        store(scratch, _SAMPLED + i, where(known, high + (y - top) * (low - high), _UNKNOWN))
    for i in range(0, _AREA, LANES):
        at = _SAMPLED + (i // _SIZE + 1) * _SIDE + i % _SIZE + 1
        left, middle, right = load(scratch, at - 1), load(scratch, at), load(scratch, at + 1)
        above, below = load(scratch, at - _SIDE), load(scratch, at + _SIDE)
        known = left + right + middle + above + below > _UNKNOWN / 2
        store(scratch, _VALUE + i, where(known, middle, 0))
        store(scratch, _ALONG_X + i, where(known, 0.5 * (right - left), 0))
        store(scratch, _ALONG_Y + i, where(known, 0.5 * (below - above), 0))
        store(scratch, _USABLE + i, known)


@inline
def _row_between(padded: SignedByte2D, at: int, share: float) -> tuple[Lanes, Lanes]:
    """Eight pixels and their right neighbours: mixed, and the lesser of each two."""
    a, b = load(padded, at), load(padded, at + 1)
    return a + share * (b - a), minimum(a, b)


@inline
def _compare(padded: SignedByte2D, corner: complex, scratch: Float1D) -> tuple[Sums, Sums, complex]:
    """Sums of products of the template (t), its gradients (x, y) and the image at this corner (m).

    The last is the moment of the gradients' energy, whose middle is where a measured shift holds.
    """
    left, top, width = int(corner.real), int(corner.imag), padded.shape[1]
    u, v = corner.real - left, corner.imag - top
    count = tt = mm = tm = xx = xy = yy = xt = yt = xm = ym = to_floats(0)
    rightward, downward = 0.0, 0.0
    for column in range(0, _SIZE, LANES):
        high, least_high = _row_between(padded, top * width + left + column, u)
        energy_before, running = xx + yy, to_floats(0)
        for row in range(_SIZE):
            low, least_low = _row_between(padded, (top + row + 1) * width + left + column, u)
            i, shown = row * _SIZE + column, minimum(least_high, least_low) > MASKED
            weight, t = where(shown, load(scratch, _USABLE + i), 0), where(shown, load(scratch, _VALUE + i), 0)
            x, y = where(shown, load(scratch, _ALONG_X + i), 0), where(shown, load(scratch, _ALONG_Y + i), 0)
            m = weight * (high + v * (low - high))
            count, tt, mm, tm = count + weight, tt + t * t, mm + m * m, tm + t * m
            xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
            xt, yt, xm, ym = xt + x * t, yt + y * t, xm + x * m, ym + y * m
            running += xx + yy - energy_before
            high, least_high = low, least_low
        energy = xx + yy - energy_before
        rightward += sum_of(energy * (counting_from(column) - _MIDDLE))
        downward += sum_of(energy * (_SIZE - _MIDDLE) - running)
    brightness = sum_of(count), sum_of(tt), sum_of(mm), sum_of(tm)
    gradients = sum_of(xx), sum_of(xy), sum_of(yy), sum_of(xt), sum_of(yt), sum_of(xm), sum_of(ym)
    return brightness, gradients, complex(rightward, downward)


@kernel
def match_patches(
    padded: SignedByte2D,
    other: SignedByte2D,
    zooms: tuple[float, float],
    least_move: float,
    here: Complex1D,
    there: Complex1D,
    across: Complex1D,
    down: Complex1D,
    information: Double2D,
    correlations: Double1D,
    scratch: Float1D,
) -> int:
    """`here` are the patches' centres, `there` their guessed places, and `across` and `down` the guess's slopes.

    All are in working pixels, of which each image's have `zooms`. The patches that both images show are moved to the
    front, with what was found, and counted. One that moved less than `least_move` counts as not found.
    """
    (zoom, other_zoom), used = zooms, 0
    for p in range(len(here)):
        centre, source = here[p] * (1 / zoom), there[p] * (1 / other_zoom)
        corner, shift = centre + complex(PAD - _MIDDLE, PAD - _MIDDLE), 0j
        if not (-2 < source.real < other.shape[1] + 1 and -2 < source.imag < other.shape[0] + 1):
            continue
        if not _shows_any(padded, corner):
            continue
        _take_template(other, source, across[p] * (zoom / other_zoom), down[p] * (zoom / other_zoom), scratch)
        settled, correlation = False, 0.0
        for step in range(8):
            (count, tt, mm, tm), (xx, xy, yy, xt, yt, xm, ym), moment = _compare(padded, corner + shift, scratch)
            if count < _LEAST_PIXELS or tt < 1 or mm < 1 or xx + yy < 1:
                break
            gain, correlation = np.sqrt(tt / mm), tm / np.sqrt(tt * mm)
            damping, pull_x, pull_y = 0.02 * (xx + yy), xt - gain * xm, yt - gain * ym
            move = complex((yy + damping) * pull_x - xy * pull_y, (xx + damping) * pull_y - xy * pull_x)
            # Noise inflates the template's gradients, and so shortens the step, by about the correlation.
            move *= 1 / (((xx + damping) * (yy + damping) - xy * xy) * max(correlation, 0.6))
            length = np.sqrt(move.real * move.real + move.imag * move.imag)
            shift += move * min(1.0, 1.5 / (length + 1e-9))
            if not (abs(shift.real) <= _MOST_SHIFT and abs(shift.imag) <= _MOST_SHIFT):
                break
            settled = length < (0.3 if step == 7 else 0.06)
            if settled:
                break
        if step == 0 and not settled:
            continue
        middle = moment * (zoom / (xx + yy)) if settled else 0j
        here[used] = here[p] + middle + (zoom * shift if settled else 0j)
        there[used], correlations[used] = there[p] + middle.real * across[p] + middle.imag * down[p], correlation
        if settled and correlation > _LEAST_CORRELATION and abs(here[used] - there[used]) >= least_move:
            noise = _PIXELS_PER_SAMPLE * 2 * max(1 - correlation, 1e-4) * tt / count / (correlation * correlation)
            # The inverse of noise·H⁻¹ + least variance, written so that a singular H is no trouble.
            least = _LEAST_VARIANCE * (np.float64(xx) * yy - np.float64(xy) * xy)
            factor = 1 / (zoom * zoom * (noise * noise + _LEAST_VARIANCE * (noise * (xx + yy) + least)))
            information[used, 0], information[used, 2] = (noise * xx + least) * factor, (noise * yy + least) * factor
            information[used, 1] = noise * xy * factor
        used += 1
    return used
