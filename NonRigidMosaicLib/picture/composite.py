"""What a stack of layers shows, as one frame would see it. This is the canvas's painting, done on cells.

Decisions rest on this and never on the canvas, so they are the same at every zoom and on every back end.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from ..compute import inline, kernel
from ..geometry.mesh import Mesh
from ..imaging.detail import LEVELS, MASKED, Detail
from .cells import cell_shape

# The planes of a sheet, after three of colour. A composite has the same, but for the last two.
_TRUST, _BEST, _TOTAL, _CONTRAST, _OPACITY, _DEPTH = range(3, _PLANES := 9)
_DETAIL, _KNOWN = _OPACITY, _DEPTH
_HIDDEN = 0.01  # what shows through less than this is not looked up
_WELL_INSIDE = 12.0  # working pixels
_FAR_OUTSIDE = -16.0
_LEAST_BLURRED_ZOOM = 1.5


class Sheet(NamedTuple):
    """A layer as it is composited. `into` leads from the viewing frame to it, and it is `closer` times as near."""

    planes: np.ndarray
    detail: Detail
    into: Mesh
    closer: float


def stack_planes(
    colour: np.ndarray,
    trust: np.ndarray,
    best: np.ndarray,
    total: np.ndarray,
    contrast: np.ndarray,
    opacity: np.ndarray,
    depth: np.ndarray,
) -> np.ndarray:
    return np.dstack([colour, trust, best, total, contrast, opacity, depth])


def with_opacity(planes: np.ndarray, opacity: np.ndarray) -> np.ndarray:
    changed = planes.copy()
    changed[..., _OPACITY] = opacity
    return changed


@dataclass(frozen=True)
class Composite:
    """Images over the viewing frame's cells, mixed as the colours are but for `best` and `total`.

    `colour` is log RGB, and `sample` is the detail at the viewer's finest scale, NaN where it is masked. `depth` is
    how far inside any layer a cell lies, in the viewer's working pixels; the rest mean nothing where it is negative.
    """

    colour: np.ndarray
    trust: np.ndarray
    best: np.ndarray
    total: np.ndarray
    contrast: np.ndarray
    sample: np.ndarray
    depth: np.ndarray


def composite(sheets: Iterable[Sheet], viewer: Mesh, shape: tuple[int, int] | None = None) -> Composite:
    """`sheets` come newest first. The oldest that shows a cell is opaque there, so that no hole is left.

    `shape` asks for other cells than the usual ones.
    """
    shape = shape or cell_shape(viewer.grid)
    mixed, lowest = np.zeros((2, *shape, _PLANES), np.float32)
    through, depth = np.ones(shape, np.float32), np.full(shape, _FAR_OUTSIDE, np.float32)
    size = viewer.grid.width, viewer.grid.height
    for planes, detail, into, closer in sheets:
        level = min(max(round(math.log2(closer)), 0), LEVELS - 1)
        if closer > _LEAST_BLURRED_ZOOM:
            planes = cv2.blur(planes, (2 * round(closer / 2.4) + 1,) * 2)
        if not _add_beneath(
            mixed, lowest, through, depth, into.points, *size, planes, detail.levels[level], 0.5**level, 1 / closer
        ):
            break
    planes = _finished(mixed, lowest, through)
    known = planes[_KNOWN]
    sample = np.where(known > 0.7, planes[_DETAIL] / np.maximum(known, np.float32(0.7)), np.float32(np.nan))
    trust, best, total, contrast = planes[_TRUST:_OPACITY]
    return Composite(cv2.merge(list(planes[:_TRUST])), trust, best, total, contrast, sample, depth)


@kernel
def _finished(mixed: np.ndarray, lowest: np.ndarray, through: np.ndarray) -> np.ndarray:
    rows, columns = through.shape
    planes = np.empty((_PLANES, rows, columns), np.float32)
    for row in range(rows):
        for column in range(columns):
            for k in range(_PLANES):
                planes[k, row, column] = mixed[row, column, k] + through[row, column] * lowest[row, column, k]
    return planes


@inline
def _on_mesh(cell: int, cells: int, length: int, vertices: int) -> tuple[int, float]:
    """The vertex before a cell's sample, and how far beyond it that lies."""
    position = (np.rint((cell + 0.5) * length / cells - 0.49) + 0.5) / length * (vertices - 1)
    before = min(int(position), vertices - 2)
    return before, position - before


@inline
def _detail_at(detail: np.ndarray, x: float, y: float) -> tuple[float, bool]:
    left, top = min(int(x), detail.shape[1] - 2), min(int(y), detail.shape[0] - 2)
    a, b, c, d = detail[top, left], detail[top, left + 1], detail[top + 1, left], detail[top + 1, left + 1]
    high, low = a + (x - left) * (b - np.int32(a)), c + (x - left) * (d - np.int32(c))
    known = min(min(a, b), min(c, d)) != MASKED
    return (high + (y - top) * (low - high)) / 127 if known else 0.0, known


@kernel
def _add_beneath(
    mixed: np.ndarray,
    lowest: np.ndarray,
    through: np.ndarray,
    depth: np.ndarray,
    vertices: np.ndarray,
    width: int,
    height: int,
    planes: np.ndarray,
    detail: np.ndarray,
    detail_scale: float,
    depth_scale: float,
) -> bool:
    """Adds one sheet under those already `mixed`. False if they had left nothing for it to decide."""
    (rows, columns), (own_rows, own_columns, _) = through.shape, planes.shape
    source, total, own = planes.reshape(-1), mixed.reshape(-1), lowest.reshape(-1)
    line, any_open = np.empty(vertices.shape[1], np.complex128), False
    befores, beyonds = np.empty(columns, np.int64), np.empty(columns)
    for column in range(columns):
        befores[column], beyonds[column] = _on_mesh(column, columns, width, len(line))
    for row in range(rows):
        above, down = _on_mesh(row, rows, height, len(vertices))
        for k in range(len(line)):
            line[k] = vertices[above, k] + down * (vertices[above + 1, k] - vertices[above, k])
        for column in range(columns):
            if through[row, column] < _HIDDEN and depth[row, column] > _WELL_INSIDE:
                continue
            any_open, first, second = True, line[befores[column]], line[befores[column] + 1]
            x, y = (
                first.real + beyonds[column] * (second - first).real,
                first.imag + beyonds[column] * (second - first).imag,
            )
            inset = min(min(x + 0.5, width - 0.5 - x), min(y + 0.5, height - 0.5 - y))
            if not inset * depth_scale > _FAR_OUTSIDE:
                continue
            # Less the half pixel by which a cell's sample lies off its centre.
            u = min(max(x * (own_columns / width) - 0.5, 0.0), own_columns - 1.0)
            v = min(max(y * (own_rows / height) - 0.5, 0.0), own_rows - 1.0)
            left, top = min(int(u), own_columns - 2), min(int(v), own_rows - 2)
            d = np.float32((u - left) * (v - top))
            b, c = np.float32(u - left) - d, np.float32(v - top) - d
            a = np.float32(1) - b - c - d
            upper, lower = (
                np.uint64((top * own_columns + left) * _PLANES),
                np.uint64(((top + 1) * own_columns + left) * _PLANES),
            )
            out, right, last = np.uint64((row * columns + column) * _PLANES), np.uint64(_PLANES), np.uint64(_DEPTH)
            inside = a * source[upper + last] + b * source[upper + right + last]
            inside = min(inside + c * source[lower + last] + d * source[lower + right + last], inset)
            is_topmost = depth[row, column] <= 0
            depth[row, column] = max(depth[row, column], inside * depth_scale)
            if inside <= 0 or through[row, column] < _HIDDEN:
                continue
            for k in range(np.uint64(_DEPTH)):
                own[out + k] = a * source[upper + k] + b * source[upper + right + k]
                own[out + k] += c * source[lower + k] + d * source[lower + right + k]
            share = through[row, column] * own[out + np.uint64(_OPACITY)]
            through[row, column] -= share
            sample, known = _detail_at(detail, max(x * detail_scale, 0.0), max(y * detail_scale, 0.0))
            own[out + np.uint64(_DETAIL)], own[out + np.uint64(_KNOWN)] = sample, known
            for k in (_BEST, _TOTAL):  # the topmost sheet's own include all beneath it
                total[out + np.uint64(k)] += own[out + np.uint64(k)] if is_topmost else 0
                own[out + np.uint64(k)] = 0
            for k in range(right):
                total[out + k] += share * own[out + k]
    return any_open
