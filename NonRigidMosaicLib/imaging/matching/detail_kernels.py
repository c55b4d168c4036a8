"""The filters behind `find_detail`.

An image is two planes: log brightness times weight, and weight. Its rows are lengthened, so `columns` says where they
end. Filters mirror the border.
"""

import numpy as np

from ...compute.arrays import Byte2D, Float1D, Float2D, Float3D, SignedByte1D
from ...compute.kernels import inline, kernel, subroutine
from ...compute.lane_access import gather, load, read, store
from ...compute.lane_maths import mirrored
from ...compute.lane_types import LANES
from ...compute.lanes import Lanes, absolute, counting_from, maximum, minimum, nearest, sqrt, sum_of, to_floats, where

MASKED = -128
KNEE = 4  # times the typical size
SPARE = 3 * LANES  # columns
_BORDER = 3
_SHADING_SIGMA = 1.3  # in the pixels of the next level
_LEAST_CONTRAST = 5e-4
_MARGIN = 3  # of a line, before its first pixel


def _gaussian(sigma: float, reach: int) -> tuple[float, ...]:
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return (*(taps / taps.sum())[reach:].tolist(), *(0.0,) * (_MARGIN - reach))


# From the middle outward.
_HALVING, _DENOISING, _SHADING = (6 / 16, 4 / 16, 1 / 16, 0.0), _gaussian(0.8, 2), _gaussian(_SHADING_SIGMA, 3)


@kernel
def weigh(log: Float2D, pattern: Float2D, usable: Byte2D, image: Float3D) -> None:
    """Mirrored tissue moves backward, which would squeeze the map along the sweep. So the border has no weight."""
    rows, columns = log.shape
    for row in range(rows):
        for column in range(0, columns, LANES):
            at, x = row * columns + column, counting_from(column)
            is_inner = (x >= _BORDER) & (x < columns - _BORDER) & (_BORDER <= row < rows - _BORDER)
            weight = where(is_inner, read(usable, at) * (1 / 255), 0)
            store(image, (0, row, column), weight * (read(log, at) - read(pattern, at)))
            store(image, (1, row, column), weight)


@inline
def _pair(image: Float3D, plane: int, row: int, apart: int, column: int) -> Lanes:
    above, below = mirrored(row - apart, image.shape[1]), mirrored(row + apart, image.shape[1])
    return load(image, (plane, above, column)) + load(image, (plane, below, column))


@subroutine
def _filter_row(
    image: Float3D, plane: int, row: int, columns: int, taps: tuple[float, ...], line: Float1D, out: Float1D
) -> None:
    for column in range(0, columns, LANES):
        near = taps[0] * load(image, (plane, row, column)) + taps[1] * _pair(image, plane, row, 1, column)
        far = taps[2] * _pair(image, plane, row, 2, column) + taps[3] * _pair(image, plane, row, 3, column)
        store(line, _MARGIN + column, near + far)
    for beyond in range(1, _MARGIN + 1):
        line[_MARGIN - beyond] = line[_MARGIN + mirrored(-beyond, columns)]
        line[_MARGIN + columns - 1 + beyond] = line[_MARGIN + mirrored(columns - 1 + beyond, columns)]
    for column in range(0, columns, LANES):
        total = taps[0] * load(line, _MARGIN + column)
        for apart in range(1, _MARGIN + 1):
            total += taps[apart] * (load(line, _MARGIN + column - apart) + load(line, _MARGIN + column + apart))
        store(out, column, total)


@kernel
def halve(image: Float3D, columns: int, small: Float3D, lines: Float2D) -> None:
    """As cv2.pyrDown, which would wake OpenCV's threads even for the smallest level and leave them spinning."""
    for plane in range(2):
        for row in range(small.shape[1]):
            _filter_row(image, plane, 2 * row, columns, _HALVING, lines[0], lines[1])
            for column in range(0, (columns + 1) // 2, LANES):
                store(small, (plane, row, column), gather(lines[1], 2 * counting_from(column), 2)[0])


@kernel
def find_shading(small: Float3D, columns: int, wide: Float3D, shading: Float2D, lines: Float2D) -> None:
    """The local mean of a halved image, doubled again in width. `wide` is room for one more such image.

    Beside a mask, a local mean belongs to a point some way off. Left so, it would shift the detail there.
    """
    rows, reach = small.shape[1], (_SHADING_SIGMA**2 + 0.25) / 4  # halving blurs too; differences span 2
    for row in range(rows):
        for plane in range(2):
            _filter_row(small, plane, row, columns, _SHADING, lines[0], wide[plane, row])
        for column in range(0, columns, LANES):
            store(wide, (0, row, column), load(wide, (0, row, column)) / (load(wide, (1, row, column)) + 1e-9))
    line, down = lines[0], wide.shape[2]
    for row in range(rows):
        for column in range(0, columns, LANES):
            at, x = row * down + column, counting_from(column)
            left, right = read(wide, (1, at - 1)), load(wide, (1, row, column + 1))
            above, below = read(wide, (1, at - down)), read(wide, (1, at + down))
            lean = (right - left) * (load(wide, at + 1) - read(wide, (0, at - 1)))
            lean += (below - above) * (read(wide, (0, at + down)) - read(wide, (0, at - down)))
            known = (minimum(minimum(left, right), minimum(above, below)) > 1e-3) & (x > 0) & (x < columns - 1)
            shift = where(known & (0 < row < rows - 1), reach * lean / load(wide, (1, row, column)), 0)
            store(line, 1 + column, load(wide, at) - shift)
        line[0], line[columns + 1] = line[2], line[columns]
        for column in range(0, 2 * columns, LANES):
            x = counting_from(column)
            before, here, after, _ = gather(line, x >> 1, 4)
            store(shading, (row, column), where((x & 1) > 0, (here + after) / 2, (before + 6 * here + after) / 8))


@kernel
def squash(
    image: Float3D, shading: Float2D, is_finest: bool, detail: Float2D, lines: Float2D, squashed: SignedByte1D
) -> float:
    """Limits strong edges softly, so that an instrument's outline cannot outvote faint vessels.

    It gives the typical size: the squared mean root, which is near the median and as little moved by a few edges.
    """
    rows, columns, least_weight = len(detail), detail.shape[1] - SPARE, 0.9 if is_finest else 0.6
    roots = count = to_floats(0)
    for row in range(rows):
        for plane in range(2 if is_finest else 0):
            _filter_row(image, plane, row, columns, _DENOISING, lines[0], lines[1 + plane])
        total, weights = (lines[1], lines[2]) if is_finest else (image[0, row], image[1, row])
        here = row // 2
        above, below, outer = abs(here - 1), min(here + 1, len(shading) - 1), 0.0 if row % 2 else 1 / 8
        for column in range(0, columns, LANES):
            smooth = outer * load(shading, (above, column)) + (0.5 + 2 * outer) * load(shading, (here, column))
            smooth += (0.5 - 3 * outer) * load(shading, (below, column))
            known = (load(weights, column) > least_weight) & (counting_from(column) < columns)
            value = load(total, column) / maximum(load(weights, column), least_weight) - smooth
            store(detail, (row, column), where(known, value, np.inf))
            if row % 3 == 0:
                roots, count = roots + where(known, sqrt(absolute(value)), 0), count + known
    mean_root = sum_of(roots) / (sum_of(count) + 1e-9)
    typical = max(mean_root * mean_root, _LEAST_CONTRAST)
    for row in range(rows):
        for column in range(0, columns, LANES):
            value = load(detail, (row, column))
            limited = nearest(127 * value / sqrt(value * value + KNEE * KNEE * typical * typical))
            store(squashed, row * columns + column, where(value < np.inf, limited, MASKED))
    return typical
