"""What a stack of layers shows, as one frame would see it. This is the canvas's painting, done on cells.

Decisions rest on this and never on the canvas, so they are the same at every zoom and on every back end.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from ..compute import kernel
from ..geometry.mesh import Mesh
from ..imaging.detail import LEVELS, MASKED, Detail
from .cells import cell_shape

# The planes of a sheet. A composite has the same, but for the last two.
_COLOUR, _TRUST, _BEST, _CONTRAST, _FRAME, _OPACITY, _DEPTH = 0, 3, 4, 5, 6, 7, 8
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
    contrast: np.ndarray,
    frame: int,
    opacity: np.ndarray,
    depth: np.ndarray,
) -> np.ndarray:
    return np.dstack([colour, trust, best, contrast, np.full_like(trust, frame), opacity, depth])


def with_opacity(planes: np.ndarray, opacity: np.ndarray) -> np.ndarray:
    changed = planes.copy()
    changed[..., _OPACITY] = opacity
    return changed


@dataclass(frozen=True)
class Composite:
    """Images over the viewing frame's cells, each mixed as the colours are.

    `colour` is log RGB, and `sample` is the detail at the viewer's finest scale, NaN where it is masked. `depth` is
    how far inside any layer a cell lies, in the viewer's working pixels; the rest mean nothing where it is negative.
    """

    colour: np.ndarray
    trust: np.ndarray
    best: np.ndarray
    contrast: np.ndarray
    frame: np.ndarray
    sample: np.ndarray
    depth: np.ndarray


def composite(sheets: Iterable[Sheet], viewer: Mesh) -> Composite:
    """`sheets` come newest first. The oldest that shows a cell is opaque there, so that no hole is left."""
    shape = cell_shape(viewer.grid)
    mixed, lowest = np.zeros((2, *shape, _KNOWN + 1), np.float32)
    through, depth = np.ones(shape, np.float32), np.full(shape, _FAR_OUTSIDE, np.float32)
    size = viewer.grid.width, viewer.grid.height
    for planes, detail, into, closer in sheets:
        level = int(np.clip(round(np.log2(closer)), 0, LEVELS - 1))
        if closer > _LEAST_BLURRED_ZOOM:
            planes = cv2.blur(planes, (2 * round(closer / 2.4) + 1,) * 2)
        if not _add_beneath(
            mixed, lowest, through, depth, into.points, *size, planes, detail.levels[level], 0.5**level, 1 / closer
        ):
            break
    planes = np.ascontiguousarray(np.moveaxis(mixed := mixed + through[..., None] * lowest, 2, 0))
    known = planes[_KNOWN]
    sample = np.where(known > 0.7, planes[_DETAIL] / np.maximum(known, np.float32(0.7)), np.float32(np.nan))
    return Composite(np.ascontiguousarray(mixed[..., _COLOUR:_TRUST]), *planes[_TRUST:_OPACITY], sample, depth)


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
    rows, columns = through.shape
    mesh_rows, mesh_columns = vertices.shape
    line, any_open = np.empty(mesh_columns, np.complex128), False
    for row in range(rows):
        down = (np.rint((row + 0.5) * height / rows - 0.49) + 0.5) / height * (mesh_rows - 1)
        above = min(int(down), mesh_rows - 2)
        for k in range(mesh_columns):
            line[k] = vertices[above, k] + (down - above) * (vertices[above + 1, k] - vertices[above, k])
        for column in range(columns):
            if through[row, column] < _HIDDEN and depth[row, column] > _WELL_INSIDE:
                continue
            any_open = True
            along = (np.rint((column + 0.5) * width / columns - 0.49) + 0.5) / width * (mesh_columns - 1)
            before = min(int(along), mesh_columns - 2)
            at = line[before] + (along - before) * (line[before + 1] - line[before])
            inset = min(min(at.real + 0.5, width - 0.5 - at.real), min(at.imag + 0.5, height - 0.5 - at.imag))
            if not inset * depth_scale > _FAR_OUTSIDE:
                continue
            # Less the half pixel by which a cell's sample lies off its centre.
            x = min(max(at.real * columns / width - 0.5, 0.0), columns - 1.0)
            y = min(max(at.imag * rows / height - 0.5, 0.0), rows - 1.0)
            left, top = min(int(x), columns - 2), min(int(y), rows - 2)
            u, v = np.float32(x - left), np.float32(y - top)
            d = u * v
            b, c, a = u - d, v - d, np.float32(1) - u - v + d
            p, q, r, s = planes[top, left], planes[top, left + 1], planes[top + 1, left], planes[top + 1, left + 1]
            inside = min(a * p[_DEPTH] + b * q[_DEPTH] + c * r[_DEPTH] + d * s[_DEPTH], inset)
            depth[row, column] = max(depth[row, column], inside * depth_scale)
            if inside <= 0 or through[row, column] < _HIDDEN:
                continue
            own = lowest[row, column]
            for k in range(_OPACITY + 1):
                own[k] = a * p[k] + b * q[k] + c * r[k] + d * s[k]
            share = through[row, column] * own[_OPACITY]
            through[row, column] -= share
            x, y = max(at.real * detail_scale, 0.0), max(at.imag * detail_scale, 0.0)
            left, top = min(int(x), detail.shape[1] - 2), min(int(y), detail.shape[0] - 2)
            e, f, g, h = detail[top, left], detail[top, left + 1], detail[top + 1, left], detail[top + 1, left + 1]
            known = min(min(e, f), min(g, h)) != MASKED
            high, low = e + (x - left) * (f - np.int32(e)), g + (x - left) * (h - np.int32(g))
            own[_DETAIL], own[_KNOWN] = (high + (y - top) * (low - high)) / 127 if known else 0.0, known
            for k in range(_KNOWN + 1):
                mixed[row, column, k] += share * own[k]
    return any_open
