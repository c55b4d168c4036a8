"""Filters for the kernels that work on cells. They change a plane in place, and use up `spare`, of the same size."""

import numpy as np

from ..compute.arrays import Complex2D, Float2D, Float3D
from ..compute.kernels import kernel, subroutine
from ..compute.lane_access import gather, load, read, store, write
from ..compute.lane_maths import around, between, clip, mirrored
from ..compute.lanes import LANES, counting_from, maximum, minimum, sum_of, to_floats

_HALVINGS = 18  # of the range in which a median is sought


@subroutine
def _transpose(source: Float2D, target: Float2D, rows: int, columns: int) -> None:
    for row in range(0, rows, LANES):
        for column in range(0, columns, LANES):
            top, left = min(row, rows - LANES), min(column, columns - LANES)
            block = gather(source, counting_from(top) * columns + left, 8)
            for i in range(LANES):
                store(target, (left + i) * rows + top, block[i])


@subroutine
def _average_down(source: Float2D, target: Float2D, rows: int, columns: int, variance: float) -> None:
    """Over a box whose two ends count in part, so that it has this variance (Gwosdek and others, 2011)."""
    reach = int(np.sqrt(3 * variance + 0.25) - 0.5)
    part = (2 * reach + 1) * (reach * (reach + 1) - 3 * variance) / (6 * (variance - (reach + 1) * (reach + 1)))
    for column in range(0, columns, LANES):
        left, total = min(column, columns - LANES), to_floats(0)
        for row in range(-reach, reach + 1):
            total += load(source, mirrored(row, rows) * columns + left)
        before = load(source, mirrored(-reach - 1, rows) * columns + left)
        for row in range(rows):
            after = load(source, mirrored(row + reach + 1, rows) * columns + left)
            store(target, row * columns + left, (total + part * (before + after)) * (1 / (2 * (reach + part) + 1)))
            before = load(source, mirrored(row - reach, rows) * columns + left)
            total += after - before


@kernel
def blur(plane: Float2D, cells: float, spare: Float2D) -> None:
    """About a Gaussian of this standard deviation. Rounding can leave a little less than zero."""
    rows, columns = plane.shape
    source, target = plane, spare
    for _ in range(2):
        _average_down(source, target, rows, columns, cells * cells / 2)
        _average_down(target, source, rows, columns, cells * cells / 2)
        _transpose(source, target, rows, columns)
        source, target, rows, columns = target, source, columns, rows


@subroutine
def dilate(plane: Float2D, cells: int, spare: Float2D) -> None:
    rows, columns = plane.shape
    for _ in range(2):
        for row in range(rows):
            for column in range(0, columns, LANES):
                left, most = min(column, columns - LANES), to_floats(-np.inf)
                for other in range(max(row - cells, 0), min(row + cells + 1, rows)):
                    most = maximum(load(plane, other * columns + left), most)
                store(spare, row * columns + left, most)
        _transpose(spare, plane, rows, columns)
        rows, columns = columns, rows


@subroutine
def median(values: Float2D, weights: Float2D, least_weight: float, bound: float) -> float:
    """Of the values with more than that weight, all within ±`bound`. Zero if there are none."""
    middle = 0.0
    for _ in range(_HALVINGS):
        balance, bound = to_floats(0), bound / 2
        for i in range(0, values.size, LANES):
            value, counts = read(values, i), read(weights, i) > least_weight
            balance += to_floats(counts & (value > middle)) - to_floats(counts & (value < middle))
        middle += bound if sum_of(balance) > 0 else -bound if sum_of(balance) < 0 else 0.0
    return middle


@kernel
def sample(plane: Float3D, at: Complex2D, width: int, height: int, found: Float2D) -> None:
    """At points of a frame of this size. Values fade to zero over the cell beyond the outermost."""
    _, rows, columns = plane.shape
    for i in range(0, at.size, LANES):
        point = gather(at, counting_from(min(i, at.size - LANES)), 1)[0]
        x, y = (
            to_floats(point.real + 0.5) * (columns / width) - 0.5,
            to_floats(point.imag + 0.5) * (rows / height) - 0.5,
        )
        first, u, v = around(x, y, rows, columns, columns)
        inside = clip(minimum(x + 1, columns - x), 0.0, 1.0) * clip(minimum(y + 1, rows - y), 0.0, 1.0)
        write(found, i, inside * between(plane, first, u, v))
