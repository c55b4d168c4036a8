"""Warping, blending and the uncertainty map as a numba kernel. kernels.cu states the same for CUDA."""

import cv2
import numpy as np

from ..compute.arrays import Byte3D, Float2D, Float3D, Int2D, Short2D, Short3D
from ..compute.kernels import inline, kernel
from ..compute.lane_access import gather, load, store
from ..compute.lane_maths import around, bilinear
from ..compute.lane_types import LANES
from ..compute.lanes import (
    Lanes,
    any_of,
    bits_of,
    counting_from,
    floor,
    from_bits,
    maximum,
    minimum,
    to_floats,
    to_ints,
    where,
)
from ..compute.threads import in_parts, spread
from .tiles import (
    HALF_BIAS,
    LEAST_SIGMA,
    MOST_SIGMA,
    NEGLIGIBLE,
    NOTICEABLE,
    OPACITY,
    PLANES,
    RED,
    SIGMA,
    TILE,
    WEIGHT,
    WEIGHT_CAP,
    Tile,
    WarpedFrame,
    X,
    Y,
)

_TILES_A_PART = 4
_SHARE, _ACROSS, _DOWN, _START, _SAMPLED = range(0, 5 * TILE, TILE)  # where a row's work is kept; the last has three
_WORK = 7, TILE

Colour = tuple[Lanes, Lanes, Lanes]


class CpuBackend:
    name = "cpu"

    def __init__(self, note: str = "") -> None:
        self.note = note

    def paint(self, warped: WarpedFrame, tiles: list[Tile]) -> None:
        rgb, (width, height) = _retouched(warped), warped.size
        # Cubic sampling has no special cases for the border, and reads 16 bytes for four pixels.
        rgb = cv2.copyMakeBorder(rgb, 1, 1, 1, 3, cv2.BORDER_REPLICATE) if warped.sharp else rgb
        frame = np.ascontiguousarray(rgb), width, height, warped.frame, warped.sharp, warped.over

        def paint_part(part: slice) -> None:
            scratch = np.empty((2, PLANES, TILE), np.float32), np.empty(_WORK, np.float32)
            for tile, lattice in zip(tiles[part], warped.lattices[part], strict=True):
                planes = tile.colour, tile.weight, tile.sigma.view(np.uint16), tile.last_seen
                paint_tile(*planes, lattice, *scratch, *frame)

        spread(paint_part, in_parts(len(tiles), _TILES_A_PART))

    def sync(self) -> None:
        """The host's tiles are the only copy."""


def _retouched(warped: WarpedFrame) -> np.ndarray:
    rgb = warped.image.rgb()
    if warped.gain is not None:
        rgb = cv2.multiply(rgb, cv2.merge([cv2.resize(warped.gain, rgb.shape[1::-1])] * 3), dtype=cv2.CV_8U)
    for size in warped.reductions:
        rgb = cv2.resize(rgb, size, interpolation=cv2.INTER_AREA)
    return rgb


@inline
def _widen(lattice: Float3D, row: int, wide: Float3D) -> None:
    """Move `wide` down a row of the lattice. It holds two, interpolated to every column of the tile."""
    knots = lattice.shape[2]
    for column in range(0, TILE, LANES):
        position = counting_from(column) * ((knots - 1) / TILE)
        before, share = to_ints(position) + row * knots, position - floor(position)
        for plane in range(PLANES):
            left, right = gather(lattice, before + plane * knots * knots, 2)
            store(wide, (0, plane, column), load(wide, (1, plane, column)))
            store(wide, (1, plane, column), left + share * (right - left))


@inline
def _between(wide: Float3D, plane: int, column: int, share: Lanes) -> Lanes:
    above = load(wide, plane * TILE + column)
    return above + share * (load(wide, (PLANES + plane) * TILE + column) - above)


@inline
def _linear(rgb: Byte3D, first: Lanes, u: Lanes, v: Lanes) -> Colour:
    # Eight bytes are read for two pixels. The lower ones' begin early, so that they do not overrun the image.
    high, low = gather(rgb, first, 8), gather(rgb, first + (3 * rgb.shape[1] - 2), 8)
    red = bilinear(high[0], high[3], low[2], low[5], u, v)
    return red, bilinear(high[1], high[4], low[3], low[6], u, v), bilinear(high[2], high[5], low[4], low[7], u, v)


@inline
def _catmull_rom(t: Lanes) -> tuple[Lanes, ...]:
    s = 1 - t
    return -0.5 * t * s * s, s * (1 + t - 1.5 * t * t), t * (1 + s - 1.5 * s * s), -0.5 * s * t * t


@inline
def _cubic(rgb: Byte3D, first: Lanes, u: Lanes, v: Lanes) -> Colour:
    (a, b, c, d), shares = _catmull_rom(u), _catmull_rom(v)
    red = green = blue = to_floats(0)
    for row in range(4):
        run, share = gather(rgb, first + row * 3 * rgb.shape[1], 16), shares[row]
        red += share * (a * run[0] + b * run[3] + c * run[6] + d * run[9])
        green += share * (a * run[1] + b * run[4] + c * run[7] + d * run[10])
        blue += share * (a * run[2] + b * run[5] + c * run[8] + d * run[11])
    return red, green, blue


@inline
def _share_out(old: Lanes, weight: Lanes, opacity: Lanes, over: bool) -> tuple[Lanes, Lanes]:
    """Each pixel's share of the result, and its new weight.

    In the capped running average, colour = (w·colour + new weight·new)/(w + new weight).
    """
    if over:
        share = where(old > 0, opacity, 1)
        counts = (weight > 0) & (share > NEGLIGIBLE)
        return where(counts, share, 0), where(counts, 1, old)
    weight = where(weight > NEGLIGIBLE * old, weight, 0)
    return where(weight > 0, weight / (old + weight), 0), minimum(old + weight, maximum(WEIGHT_CAP * weight, old))


@inline
def _mixed_sigma(bits: Lanes, new: Lanes, share: Lanes) -> Lanes:
    """numba has no float16, so its bits are shifted to and from those of a float32."""
    old = from_bits((bits + HALF_BIAS) << 13)
    mixed = minimum(maximum(old + share * (new - old), LEAST_SIGMA), MOST_SIGMA)
    return where(share > 0, ((bits_of(mixed) + 4096) >> 13) - HALF_BIAS, bits)


@inline
def _aim_row(
    total: Float2D, row: int, wide: Float3D, down: Lanes, work: Float2D, size: tuple[int, int, int], over: bool
) -> tuple[int, int]:
    """Find where each pixel is sampled and what share it takes, and give the span of those that take one."""
    (width, height, stride), first, last = size, TILE, 0
    for column in range(0, TILE, LANES):
        x, y = _between(wide, X, column, down), _between(wide, Y, column, down)
        inside = (x > -0.5) & (x < width - 0.5) & (y > -0.5) & (y < height - 0.5)
        weight, opacity = where(inside, _between(wide, WEIGHT, column, down), 0), _between(wide, OPACITY, column, down)
        share, weight = _share_out(load(total, row * TILE + column), weight, opacity, over)
        pixel, u, v = around(x, y, height, width, stride)
        store(total, row * TILE + column, weight)
        store(work, _SHARE + column, share)
        store(work, _ACROSS + column, u)
        store(work, _DOWN + column, v)
        store(work, _START + column, from_bits(3 * pixel))
        if any_of(share > 0):
            first, last = first if last else column, column + LANES
    return first, last


@kernel
def paint_tile(
    colour: Short3D,
    total: Float2D,
    sigma: Short2D,
    last_seen: Int2D,
    lattice: Float3D,
    wide: Float3D,
    work: Float2D,
    rgb: Byte3D,
    width: int,
    height: int,
    frame: int,
    sharp: bool,
    over: bool,
) -> None:
    """A row takes three short loops, whose turns a processor can overlap as it could not those of one long loop."""
    step, widened = TILE // (lattice.shape[1] - 1), 0
    for row in range(TILE):
        while widened < row // step + 2:
            _widen(lattice, widened, wide)
            widened += 1
        down = to_floats(row % step / step)
        first, last = _aim_row(total, row, wide, down, work, (width, height, rgb.shape[1]), over)
        for column in range(first, last, LANES):
            start, u, v = bits_of(load(work, _START + column)), load(work, _ACROSS + column), load(work, _DOWN + column)
            sampled = _cubic(rgb, start, u, v) if sharp else _linear(rgb, start, u, v)
            for channel in range(3):
                store(work, _SAMPLED + channel * TILE + column, sampled[channel])
        for column in range(first, last, LANES):
            at, share = row * TILE + column, load(work, _SHARE + column)
            for channel in range(3):
                new = _between(wide, RED + channel, column, down) * load(work, _SAMPLED + channel * TILE + column)
                new, old = minimum(maximum(new, 0), 255), load(colour, channel * TILE * TILE + at)
                store(colour, channel * TILE * TILE + at, old + share * (256 * new - old) + 0.5)
            store(sigma, at, _mixed_sigma(to_ints(load(sigma, at)), _between(wide, SIGMA, column, down), share))
            seen = load(last_seen, at)
            store(last_seen, at, where((share > 1 - NOTICEABLE) | ((share > NOTICEABLE) & (seen < frame)), frame, seen))
