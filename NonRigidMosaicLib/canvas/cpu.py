"""Warping, blending and the uncertainty map as numba kernels. kernels.cu states the same for CUDA."""

import numpy as np

from ..compute import inline, kernel, spread
from .tiles import TILE, WEIGHT_CAP, Stroke, Tile

_NEGLIGIBLE = np.float32(0.01)


class CpuBackend:
    name = "cpu"

    def paint(self, stroke: Stroke, tiles: list[Tile]) -> None:
        def paint_one(index: int) -> None:
            tile, warp = tiles[index], stroke.warps[index]
            paint_tile(tile.colour, tile.weight, tile.sigma, warp, stroke.rgb, stroke.weight, stroke.gain, stroke.sharp)

        spread(paint_one, range(len(tiles)))

    def sync(self) -> None:
        """The host's tiles are the only copy."""


@inline
def _split(position: np.float32, length: int) -> tuple[np.uint64, np.float32]:
    """A clamped position's pixel, never the last, and its fraction."""
    position = min(max(position, np.float32(0)), np.float32(length - 1))
    whole = min(np.int32(position), np.int32(length - 2))
    return np.uint64(whole), position - np.float32(whole)


@inline
def _mix(a: float, b: float, c: float, d: float, u: np.float32, v: np.float32) -> np.float32:
    upper, lower = np.float32(a) + u * (np.float32(b) - np.float32(a)), np.float32(c) + u * (np.float32(d) - np.float32(c))
    return upper + v * (lower - upper)


@inline
def _spanning(image: np.ndarray, across: np.float32, down: np.float32) -> np.float32:
    """Bilinear, at fractions of the image's width and height."""
    half, one = np.float32(0.5), np.uint64(1)
    x, u = _split(across * np.float32(image.shape[1]) - half, image.shape[1])
    y, v = _split(down * np.float32(image.shape[0]) - half, image.shape[0])
    return _mix(image[y, x], image[y, x + one], image[y + one, x], image[y + one, x + one], u, v)


@inline
def _bilinear(flat: np.ndarray, width: int, height: int, x: np.float32, y: np.float32) -> tuple[np.float32, ...]:
    (left, u), (top, v) = _split(x, width), _split(y, height)
    a = np.uint64(3) * (top * np.uint64(width) + left)
    b = a + np.uint64(3 * width)
    i1, i2, i3, i4, i5 = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4), np.uint64(5)
    return (
        _mix(flat[a], flat[a + i3], flat[b], flat[b + i3], u, v),
        _mix(flat[a + i1], flat[a + i4], flat[b + i1], flat[b + i4], u, v),
        _mix(flat[a + i2], flat[a + i5], flat[b + i2], flat[b + i5], u, v),
    )


@inline
def _catmull_rom(t: np.float32) -> tuple[np.float32, ...]:
    s, half, one, three_halves = np.float32(1) - t, np.float32(0.5), np.float32(1), np.float32(1.5)
    return -half * t * s * s, s * (one + t - three_halves * t * t), t * (one + s - three_halves * s * s), -half * s * t * t


@kernel
def _bicubic(flat: np.ndarray, width: int, height: int, x: np.float32, y: np.float32) -> tuple[np.float32, ...]:
    (left, u), (top, v) = _split(x, width), _split(y, height)
    along, down = _catmull_rom(u), _catmull_rom(v)
    red = green = blue = np.float32(0)
    for j in range(4):
        line = min(max(np.int64(top) + j - 1, 0), height - 1) * width
        for i in range(4):
            at, share = 3 * (line + min(max(np.int64(left) + i - 1, 0), width - 1)), along[i] * down[j]
            red += share * np.float32(flat[np.uint64(at)])
            green += share * np.float32(flat[np.uint64(at + 1)])
            blue += share * np.float32(flat[np.uint64(at + 2)])
    return red, green, blue


@inline
def _blend(old: np.uint16, new: np.float32, share: np.float32) -> np.uint16:
    new = min(max(new, np.float32(0)), np.float32(255 * 256))
    return np.uint16(np.int32(np.float32(old) + share * (new - np.float32(old)) + np.float32(0.5)))


@kernel
def paint_tile(
    colour: np.ndarray,
    total: np.ndarray,
    sigma: np.ndarray,
    warp: np.ndarray,
    rgb: np.ndarray,
    weights: np.ndarray,
    gains: np.ndarray,
    sharp: bool,
) -> None:
    """The capped running average: colour = (w·colour + new weight·new)/(w + new weight)."""
    height, width, cells = rgb.shape[0], rgb.shape[1], len(warp) - 1
    flat, step, half = rgb.reshape(-1), TILE // cells, np.float32(0.5)
    per_step, per_width, per_height = np.float32(1 / step), np.float32(1 / width), np.float32(1 / height)
    line = np.empty((3, TILE), np.float32)
    for row in range(TILE):
        above, v = row // step, np.float32(row % step) * per_step
        for k in range(3):
            for cell in range(cells):
                start = warp[above, cell, k] + v * (warp[above + 1, cell, k] - warp[above, cell, k])
                end = warp[above, cell + 1, k] + v * (warp[above + 1, cell + 1, k] - warp[above, cell + 1, k])
                for i in range(step):
                    line[k, np.uint64(cell * step + i)] = start + np.float32(i) * per_step * (end - start)
        for column in range(TILE):
            x, y = line[0, column], line[1, column]
            across, down = (x + half) * per_width, (y + half) * per_height
            if not (0 < across < 1 and 0 < down < 1):
                continue
            weight, old = _spanning(weights, across, down), total[row, column]
            if weight <= _NEGLIGIBLE * old:
                continue
            if sharp:
                red, green, blue = _bicubic(flat, width, height, x, y)
            else:
                red, green, blue = _bilinear(flat, width, height, x, y)
            share, gain = weight / (old + weight), np.float32(256) * _spanning(gains, across, down)
            colour[row, column, 0] = _blend(colour[row, column, 0], gain * red, share)
            colour[row, column, 1] = _blend(colour[row, column, 1], gain * green, share)
            colour[row, column, 2] = _blend(colour[row, column, 2], gain * blue, share)
            sigma[row, column] += share * (line[2, column] - sigma[row, column])
            total[row, column] = min(old + weight, max(old, np.float32(WEIGHT_CAP) * weight))
