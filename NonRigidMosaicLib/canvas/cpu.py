"""Warping, blending and the uncertainty map as numba kernels. kernels.cu states the same for CUDA.

A row is painted in several short passes, so that all but the reading of source pixels vectorises.
"""

import numpy as np

from ..compute import inline, kernel, spread
from .tiles import (
    LEAST_SIGMA,
    MOST_SIGMA,
    NEGLIGIBLE,
    NOTICEABLE,
    OPACITY,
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

_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)
_BIAS = (127 - 15) << 10  # between the exponents of a float32 and a float16


class CpuBackend:
    name = "cpu"

    def __init__(self, note: str = "") -> None:
        self.note = note

    def paint(self, warped: WarpedFrame, tiles: list[Tile]) -> None:
        rgb = warped.rgb
        # Overlapping words, one starting at each byte: a single load fetches a whole pixel.
        words = np.ndarray(rgb.size - 3, "<i4", rgb, strides=(1,))

        def paint_one(index: int) -> None:
            tile, lattice = tiles[index], warped.lattices[index]
            planes = tile.colour, tile.weight, tile.sigma.view(np.uint16), tile.last_seen
            paint_tile(*planes, lattice, rgb, words, warped.frame, warped.sharp, warped.over)

        spread(paint_one, range(len(tiles)))

    def sync(self) -> None:
        """The host's tiles are the only copy."""


@kernel
def _widen(lattice: np.ndarray, row: int, wide: np.ndarray) -> None:
    """One row of the lattice, interpolated to every column of the tile."""
    cells = lattice.shape[2] - 1
    step = TILE // cells
    for plane in range(len(lattice)):
        knots, out = lattice[plane, row], wide[plane]
        for i in range(step):
            share = np.float32(i / step)
            for cell in range(cells):
                out[np.uint64(cell * step + i)] = knots[cell] + share * (knots[cell + 1] - knots[cell])


@kernel
def _share_out(line: np.ndarray, total: np.ndarray, width: int, height: int, over: bool) -> tuple[int, int]:
    """Leave each pixel's share of the result in OPACITY, and give the span of those that have one.

    In the capped running average, colour = (w·colour + new weight·new)/(w + new weight).
    """
    right, bottom, least = np.float32(width - 0.5), np.float32(height - 0.5), np.float32(NEGLIGIBLE)
    for i in range(TILE):
        x, y = line[X, i], line[Y, i]
        line[WEIGHT, i] = line[WEIGHT, i] if (x > -_HALF) & (x < right) & (y > -_HALF) & (y < bottom) else _ZERO
    if over:
        for i in range(TILE):
            share = line[OPACITY, i] if total[i] > _ZERO else _ONE
            counts = (line[WEIGHT, i] > _ZERO) & (share > least)
            line[OPACITY, i], total[i] = share if counts else _ZERO, _ONE if counts else total[i]
    else:
        for i in range(TILE):
            weight, old = line[WEIGHT, i], total[i]
            weight = weight if weight > least * old else _ZERO
            cap = np.float32(WEIGHT_CAP) * weight if np.float32(WEIGHT_CAP) * weight > old else old
            line[OPACITY, i] = weight / (old + weight) if weight > _ZERO else _ZERO
            total[i] = old + weight if old + weight < cap else cap
    first, last = 0, TILE
    while first < last and line[OPACITY, first] == 0:
        first += 1
    while first < last and line[OPACITY, last - 1] == 0:
        last -= 1
    return first, last


@inline
def _split(position: np.float32, length: int) -> tuple[np.int32, np.float32]:
    """A clamped position's pixel, never the last, and its fraction. NaN becomes 0."""
    end, before_end = np.float32(length - 1), np.float32(length - 2)
    position = position if position > _ZERO else _ZERO
    position = position if position < end else end
    whole = np.floor(position if position < before_end else before_end)
    return np.int32(whole), position - whole


@inline
def _byte(word: np.int32, shift: np.int32) -> np.float32:
    return np.float32(np.int32(np.int32(word >> shift) & np.int32(255)))


@kernel
def _bilinear(
    words: np.ndarray,
    width: int,
    height: int,
    line: np.ndarray,
    first: int,
    last: int,
    fetched: np.ndarray,
    colours: np.ndarray,
) -> None:
    for i in range(TILE):
        (left, u), (top, v) = _split(line[X, i], width), _split(line[Y, i], height)
        fetched[0, i], line[X, i], line[Y, i] = np.int32(3) * np.int32(top * np.int32(width) + left), u, v
    for i in range(np.uint64(first), np.uint64(last)):
        upper, lower, two = np.uint64(fetched[0, i]), np.uint64(fetched[0, i] + 3 * width), np.uint64(2)
        # The right-hand pixel is read from a byte early, so that the last one does not overrun the image.
        fetched[0, i], fetched[1, i], fetched[2, i], fetched[3, i] = (
            words[upper],
            words[upper + two],
            words[lower],
            words[lower + two],
        )
    for channel in range(3):
        near, far, out = np.int32(8 * channel), np.int32(8 * channel + 8), colours[channel]
        for i in range(TILE):
            a, b = _byte(fetched[0, i], near), _byte(fetched[1, i], far)
            c, d = _byte(fetched[2, i], near), _byte(fetched[3, i], far)
            high, low = a + line[X, i] * (b - a), c + line[X, i] * (d - c)
            out[i] = high + line[Y, i] * (low - high)


@inline
def _catmull_rom(t: np.float32) -> tuple[np.float32, ...]:
    s, three_halves = _ONE - t, np.float32(1.5)
    return (
        -_HALF * t * s * s,
        s * (_ONE + t - three_halves * t * t),
        t * (_ONE + s - three_halves * s * s),
        -_HALF * s * t * t,
    )


@kernel
def _bicubic(
    words: np.ndarray,
    width: int,
    height: int,
    line: np.ndarray,
    first: int,
    last: int,
    fetched: np.ndarray,
    colours: np.ndarray,
) -> None:
    """One of the four rows of source pixels at a time."""
    offsets, shares = np.empty((8, TILE), np.int32), np.empty((8, TILE), np.float32)
    for i in range(TILE):
        (left, u), (top, v) = _split(line[X, i], width), _split(line[Y, i], height)
        shares[0, i], shares[1, i], shares[2, i], shares[3, i] = _catmull_rom(u)
        shares[4, i], shares[5, i], shares[6, i], shares[7, i] = _catmull_rom(v)
        # The right-hand pixels are read from a byte early, so that the last one does not overrun the image.
        offsets[0, i], offsets[1, i] = 3 * max(left - 1, 0), 3 * left
        offsets[2, i], offsets[3, i] = 3 * left + 2, 3 * min(left + 2, width - 1) - 1
        offsets[4, i], offsets[5, i] = 3 * width * max(top - 1, 0), 3 * width * top
        offsets[6, i], offsets[7, i] = 3 * width * (top + 1), 3 * width * min(top + 2, height - 1)
    colours[:] = 0
    for j in range(4, 8):
        for i in range(np.uint64(first), np.uint64(last)):
            for k in range(4):
                fetched[k, i] = words[np.uint64(offsets[j, i] + offsets[k, i])]
        for channel in range(3):
            near, far, out = np.int32(8 * channel), np.int32(8 * channel + 8), colours[channel]
            for i in range(TILE):
                before = shares[0, i] * _byte(fetched[0, i], near) + shares[1, i] * _byte(fetched[1, i], near)
                after = shares[2, i] * _byte(fetched[2, i], far) + shares[3, i] * _byte(fetched[3, i], far)
                out[i] += shares[j, i] * (before + after)


@kernel
def _blend(
    colour: np.ndarray,
    row: int,
    sigma: np.ndarray,
    last_seen: np.ndarray,
    line: np.ndarray,
    colours: np.ndarray,
    frame: int,
) -> None:
    white = np.float32(255 * 256)
    # numba has no float16, so its bits are shifted to and from those of a float32.
    values, bits = line[WEIGHT], line[WEIGHT].view(np.int32)
    for i in range(TILE):
        bits[i] = (np.int32(sigma[i]) + _BIAS) << 13
    for i in range(TILE):
        mixed = values[i] + line[OPACITY, i] * (line[SIGMA, i] - values[i])
        mixed = mixed if mixed > np.float32(LEAST_SIGMA) else np.float32(LEAST_SIGMA)
        values[i] = mixed if mixed < np.float32(MOST_SIGMA) else np.float32(MOST_SIGMA)
    for i in range(TILE):
        sigma[i] = np.uint16(((bits[i] + 4096) >> 13) - _BIAS) if line[OPACITY, i] > _ZERO else sigma[i]
    for i in range(TILE):
        last_seen[i] = np.int32(frame) if line[OPACITY, i] > np.float32(NOTICEABLE) else last_seen[i]
    for channel in range(3):
        out, source, gain = colour[channel, row], colours[channel], line[RED + channel]
        for i in range(TILE):
            new, old = np.float32(256) * gain[i] * source[i], np.float32(out[i])
            new = new if new > _ZERO else _ZERO
            new = new if new < white else white
            out[i] = np.uint16(np.int32(old + line[OPACITY, i] * (new - old) + _HALF))


@kernel
def paint_tile(
    colour: np.ndarray,
    total: np.ndarray,
    sigma: np.ndarray,
    last_seen: np.ndarray,
    lattice: np.ndarray,
    rgb: np.ndarray,
    words: np.ndarray,
    frame: int,
    sharp: bool,
    over: bool,
) -> None:
    height, width, cells, planes = rgb.shape[0], rgb.shape[1], lattice.shape[1] - 1, len(lattice)
    step = TILE // cells
    above, below, line = (
        np.empty((planes, TILE), np.float32),
        np.empty((planes, TILE), np.float32),
        np.empty((planes, TILE), np.float32),
    )
    fetched, colours = np.zeros((4, TILE), np.int32), np.zeros((3, TILE), np.float32)
    _widen(lattice, 0, below)
    for row in range(TILE):
        if row % step == 0:
            above, below = below, above
            _widen(lattice, row // step + 1, below)
        share = np.float32(row % step / step)
        for plane in range(planes):
            for i in range(TILE):
                line[plane, i] = above[plane, i] + share * (below[plane, i] - above[plane, i])
        first, last = _share_out(line, total[row], width, height, over)
        if first < last:
            if sharp:
                _bicubic(words, width, height, line, first, last, fetched, colours)
            else:
                _bilinear(words, width, height, line, first, last, fetched, colours)
            _blend(colour, row, sigma[row], last_seen[row], line, colours, frame)
