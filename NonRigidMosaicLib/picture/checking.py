"""Checking a painted picture against the layers: each small window should have the outlines and hues of some one view.

It asks only whether the picture is a blend, so it serves every kind of blending, and scans of earlier releases.
"""

from collections.abc import Generator, Sequence
from dataclasses import replace

import cv2
import numpy as np

from ..canvas.canvas import Canvas
from ..canvas.copying import read_tile
from ..canvas.tiles import TILE, Address, Box
from ..geometry.points import lattice
from ..imaging.cells import as_planes, inset_of, read_at, smooth
from ..imaging.masks import square
from ..imaging.resolution import Resolution
from ..model.picture import Layer, SuspectMask
from .cell_views import as_from_afar
from .outlines import log_colour, outlines_of, unlike_in_hue, unmatched

_CELLS_ACROSS = 130  # a usual view
_MOST_CELLS = 500_000
_WINDOW = 21  # cells
_WHOLE = 0.85  # the share of a window that a view must show to confirm it
_OTHER_HUE = 4.0  # the misfit of a cell that has another tissue's colour
_FALSE_WINDOW, _FALSE_CELL = 1.25, 1.7  # misfits


def suspect_over(suspect: SuspectMask, box: Box, zoom: float) -> np.ndarray:
    """As the pixels of a mosaic."""
    rows, columns = box.shape_at(zoom)
    down, _ = _indices(suspect, 1j * (box.y + np.arange(rows) / zoom))
    _, across = _indices(suspect, box.x + np.arange(columns) / zoom)
    return np.pad(suspect.mask, 1)[down][:, across]


def suspect_at(suspect: SuspectMask, points: np.ndarray) -> np.ndarray:
    return np.pad(suspect.mask, 1)[_indices(suspect, points)]


def cells_in_mosaic(suspect: SuspectMask, cells: np.ndarray) -> np.ndarray:
    return (cells + (0.5 + 0.5j)) * (TILE / suspect.per_tile) + complex(*suspect.first) * TILE - (0.5 + 0.5j)


def _indices(suspect: SuspectMask, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns of the mask, once it has a border of one cell."""
    cells = np.round(
        (points + (0.5 + 0.5j) - complex(*suspect.first) * TILE) * (suspect.per_tile / TILE) - (0.5 + 0.5j)
    )
    rows, columns = suspect.mask.shape
    return cells.imag.clip(-1, rows).astype(int) + 1, cells.real.clip(-1, columns).astype(int) + 1


def check(
    canvas: Canvas, addresses: Sequence[Address], layers: Sequence[Layer], resolution: Resolution, is_blend: bool
) -> Generator[None, None, SuspectMask]:
    """Of one submap, with its tiles and its layers. It yields between them.

    A blend also misfits where it lacks a view's outlines, since averaging unlike tissues wipes them out.
    """
    usual_width = np.percentile([layer.mesh.scale for layer in layers], 75) * resolution.window.width
    rgb, extent = _reduced(canvas, addresses, TILE * _CELLS_ACROSS / usual_width)
    colour, covered = log_colour(rgb), extent.mask.astype(np.float32)
    needed, cell_misfit = _WHOLE * _windows(covered), np.zeros_like(covered)
    least = np.where(extent.mask, np.float32(np.inf), np.float32(0))  # each window's misfit to its best view so far
    for layer in reversed(layers):
        box = _cells_under(layer, extent, resolution)
        if min(least[box].shape) < _WINDOW / 3 or least[box].max() <= _FALSE_WINDOW:
            continue
        seen, is_seen = _warped(layer, extent, box, resolution)
        both = covered[box] * is_seen
        theirs = log_colour(seen)
        shown, own = outlines_of(colour[box], both), outlines_of(theirs, both)
        misfit = np.maximum(unmatched(shown, own), unmatched(own, shown)) if is_blend else unmatched(shown, own)
        misfit = (misfit + _OTHER_HUE * unlike_in_hue(colour[box] - theirs)) * both
        share = _windows(both)
        mean = _windows(misfit) / (share + np.float32(1e-4))
        is_best = (share > needed[box]) & (mean < least[box])
        np.copyto(least[box], mean, where=is_best)
        np.copyto(cell_misfit[box], smooth(misfit, 1.5), where=is_best)
        yield
    is_false = np.isfinite(least) & (least > _FALSE_WINDOW)
    return replace(extent, mask=(cv2.dilate(is_false.view(np.uint8), square(3)) > 0) & (cell_misfit > _FALSE_CELL))


def _reduced(canvas: Canvas, addresses: Sequence[Address], wanted: float) -> tuple[np.ndarray, SuspectMask]:
    """With about so many cells to a tile's side, and with all that is well covered marked."""
    first, (columns, rows) = np.min(addresses, axis=0), np.ptp(addresses, axis=0) + 1
    side = int(np.clip(min(wanted, (_MOST_CELLS / rows / columns) ** 0.5), 1, TILE))
    rgb, covered = np.zeros((rows * side, columns * side, 3), np.float32), np.zeros((rows * side, columns * side), bool)
    canvas.backend.sync()
    for address in addresses:
        x, y = (address - first) * side
        images = read_tile(canvas.tiles[address])[0], (canvas.tiles[address].weight > 0) * np.uint8(255)
        colours, share = (cv2.resize(image, (side, side), interpolation=cv2.INTER_AREA) for image in images)
        rgb[y : y + side, x : x + side], covered[y : y + side, x : x + side] = colours, share == 255
    return rgb, SuspectMask(cv2.erode(covered.view(np.uint8), square(1)) > 0, (int(first[0]), int(first[1])), side)


def _cells_under(layer: Layer, extent: SuspectMask, resolution: Resolution) -> tuple[slice, slice]:
    corners = resolution.to_video(np.array(layer.mesh.bounds).view(complex))
    first, last = (corners / TILE - complex(*extent.first)) * extent.per_tile
    rows, columns = extent.mask.shape
    top, bottom = np.clip([first.imag, last.imag + 1], 0, rows).astype(int)
    left, right = np.clip([first.real, last.real + 1], 0, columns).astype(int)
    return slice(top, bottom), slice(left, right)


def _warped(
    layer: Layer, extent: SuspectMask, box: tuple[slice, slice], resolution: Resolution
) -> tuple[np.ndarray, np.ndarray]:
    """The layer's colours on these cells, and where it shows all of one."""
    (rows, columns), grid = box, layer.mesh.grid
    cells = lattice(np.arange(columns.start, columns.stop), np.arange(rows.start, rows.stop))
    at = as_planes(layer.mesh.inverse(resolution.to_working(cells_in_mosaic(extent, cells))))
    cell = TILE / extent.per_tile / resolution.factors[0] / layer.mesh.scale  # in its working pixels
    seen = read_at(as_from_afar(layer.image.appearance.thumbnail, cell / 2), at, grid).astype(np.float32)
    return seen, np.minimum(read_at(layer.image.depth, at, grid), inset_of(at, grid)) > cell


def _windows(image: np.ndarray) -> np.ndarray:
    return cv2.blur(image, (_WINDOW, _WINDOW), borderType=cv2.BORDER_CONSTANT)
