"""Correlating blocks of one image with another, at every shift within reach."""

import cv2
import numpy as np

from ...compute.arrays import Complex1D, Double1D, Float2D, Float3D, Int1D, Int2D
from ...compute.kernels import inline, kernel
from ...compute.lane_access import load, load_one, store
from ...compute.lane_types import LANES
from ...compute.lanes import counting_from, maximum, sqrt, to_floats, to_ints, where
from ...imaging.matching.detail import values_of
from ...imaging.matching.detail_kernels import MASKED

STRIDE, REACH = 12, 26  # pixels of the level; a reach of about a block, as far as a lobe slides
BLOCK = 2 * STRIDE
_SHIFTS = 2 * REACH + 1
_RUNS = -(-_SHIFTS // LANES)
_LEAST_SHOWN = 0.7  # of a block; with less, the mask's outline would be matched
_LEAST_CORRELATION = 0.5  # low, since patches prove what blocks only propose


def best_shifts(own: np.ndarray, other: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centres of the blocks that were found, and how far off each was. Centres are multiples of STRIDE.

    `other` has a margin of REACH all round, and LANES more columns.
    """
    columns, rows = (axis.astype(np.int32) // STRIDE - 1 for axis in (centres.real, centres.imag))
    values = values_of(own)
    shown, energies = (_block_sums(image)[rows, columns] for image in (own != MASKED, values * values))
    centres, rows, columns, energies = (
        each[shown > _LEAST_SHOWN * BLOCK**2] for each in (centres, rows, columns, energies)
    )
    other_energies = cv2.boxFilter(other * other, -1, (BLOCK, BLOCK), anchor=(0, 0), normalize=False)
    quarters = np.full([side // STRIDE for side in own.shape], -1, np.int32)
    products = np.empty((min(4 * len(rows), quarters.size), _SHIFTS, _RUNS * LANES), np.float32)
    peaks, shifts = np.empty(len(rows)), np.empty(len(rows), complex)
    _correlate(values, other, other_energies, rows, columns, quarters, products, peaks, shifts)
    is_found = peaks > _LEAST_CORRELATION * np.sqrt(np.maximum(energies, 1))
    return centres[is_found], shifts[is_found]


def _block_sums(image: np.ndarray) -> np.ndarray:
    """By the row and column of each block's first quarter."""
    corners = cv2.integral(image.astype(np.float32, copy=False))[::STRIDE, ::STRIDE]
    corners = np.pad(corners, (0, 1), "edge")
    return corners[2:, 2:] - corners[2:, :-2] - corners[:-2, 2:] + corners[:-2, :-2]


@kernel
def _correlate(
    own: Float2D,
    other: Float2D,
    energies: Float2D,
    rows: Int1D,
    columns: Int1D,
    quarters: Int2D,
    products: Float3D,
    peaks: Double1D,
    shifts: Complex1D,
) -> None:
    """Each block's highest product with `other`, over the root of that one's `energies` there, and its shift.

    Neighbours share their quarters, so `quarters` says which of the `products` is each one's.
    """
    known = 0
    for block in range(len(rows)):
        row, column = rows[block], columns[block]
        for quarter in range(4):
            r, c = row + quarter // 2, column + quarter % 2
            if quarters[r, c] < 0:
                _multiply(own, other, STRIDE * c, STRIDE * r, products[known])
                quarters[r, c], known = known, known + 1
        highest, where_highest = to_floats(0), to_ints(0)
        for y in range(_SHIFTS):
            for x in range(0, _SHIFTS, LANES):
                total = to_floats(0)
                for quarter in range(4):
                    total += load(products, (quarters[row + quarter // 2, column + quarter % 2], y, x))
                total /= sqrt(maximum(load(energies, (STRIDE * row + y, STRIDE * column + x)), 1))
                is_higher = (total > highest) & (counting_from(x) < _SHIFTS)
                highest = where(is_higher, total, highest)
                where_highest = where(is_higher, counting_from(y * _SHIFTS + x), where_highest)
        best = 0
        for lane in range(LANES):
            best = lane if highest[lane] > highest[best] else best
        y, x = divmod(where_highest[best], _SHIFTS)
        peaks[block], shifts[block] = highest[best], complex(x - REACH, y - REACH)


@inline
def _multiply(own: Float2D, other: Float2D, left: int, top: int, products: Float2D) -> None:
    """One quarter's, at every shift. Each row that is loaded serves four shifts downward."""
    for y in range(0, _SHIFTS, 4):
        first = min(y, _SHIFTS - 4)
        for x in range(0, _SHIFTS, LANES):
            a = b = c = d = to_floats(0)
            for j in range(STRIDE):
                at = (top + first) * other.shape[1] + left + j + x
                first_row, second, third = (
                    load(other, at),
                    load(other, at + other.shape[1]),
                    load(other, at + 2 * other.shape[1]),
                )
                for i in range(STRIDE):
                    weight, fourth = load_one(own, (top + i, left + j)), load(other, at + (i + 3) * other.shape[1])
                    a, b, c, d = a + weight * first_row, b + weight * second, c + weight * third, d + weight * fourth
                    first_row, second, third = second, third, fourth
            for below, total in enumerate((a, b, c, d)):
                store(products, (first + below, x), total)
