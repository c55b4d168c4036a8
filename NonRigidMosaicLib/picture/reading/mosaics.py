"""Reading the picture: from the canvas at its own scale or much smaller, and else from the layers' pixels."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from ...canvas.canvas import Canvas, blank_mosaic
from ...canvas.outline import cut_off, find_teeth
from ...canvas.raster import Raster
from ...canvas.tiles import TILE, Address, Box
from ...errors import InputError
from ...model.lookups import mosaic_resolution, shown_layers, submap_of
from ...model.state import ScanState
from ...results import Mosaic
from ..checking import suspect_over
from ..rendering import paint
from ..rounds import tiles_by_submap
from .reducing import reduce_into

_PIXEL_BYTES = 12  # of a Mosaic
_BLOCK = 16 * TILE  # a zoomed picture is painted a block at a time, so that it needs little more than its own memory
_LEAST_ZOOM, _MOST_ZOOM = 1 / 64, 64
_LEAST_PAINTED = 0.25  # painting keeps a pixel and a half clear of each rim, which would soon be all of the view
_FARTHEST = 2**31


def as_box(region: Sequence[float]) -> Box:
    """Grown to whole pixels."""
    try:
        x, y, width, height = values = tuple(region)
    except (TypeError, ValueError):
        values = ()
    if not (values and all(isinstance(value, Real) and abs(value) < _FARTHEST for value in values)):
        raise InputError(f"region must be four numbers, (x, y, width, height), not {region!r}")
    if min(width, height) <= 0:
        raise InputError(f"the region's width and height must be positive, not {width:g} and {height:g}")
    left, top = math.floor(x), math.floor(y)
    return Box(left, top, math.ceil(x + width) - left, math.ceil(y + height) - top)


def box_of(mosaic: Mosaic) -> Box:
    """Of a plain mosaic."""
    return Box(*mosaic.origin, *mosaic.covered.shape[::-1])


def check_zoom(zoom: float) -> None:
    if isinstance(zoom, bool) or not (isinstance(zoom, Real) and _LEAST_ZOOM <= zoom <= _MOST_ZOOM):
        raise InputError(f"zoom must be a number from 1/{1 / _LEAST_ZOOM:g} to {_MOST_ZOOM}, not {zoom!r}")


def largest_zoom(box: Box, memory_limit_mb: int) -> float:
    """That fits under the limit, to a hundredth."""
    fitting = (memory_limit_mb * 2**20 / _PIXEL_BYTES / ((box.width + 1) * (box.height + 1))) ** 0.5
    return min(math.floor(100 * fitting) / 100, _MOST_ZOOM)


def check_size(box: Box, zoom: float, memory_limit_mb: int) -> None:
    rows, columns = box.shape_at(zoom)
    if (needed := rows * columns * _PIXEL_BYTES / 2**20) > memory_limit_mb:
        raise InputError(
            f"a picture of {columns} x {rows} pixels needs {math.ceil(needed)} MB, over painting.memory_limit_mb "
            f"({memory_limit_mb}); choose a smaller region, or a zoom of at most {largest_zoom(box, memory_limit_mb):g}"
        )


def submap_boxes(state: ScanState, canvas: Canvas) -> list[Box]:
    """The largest submap's first."""
    return [canvas.extent(addresses) for addresses in tiles_by_submap(canvas, mosaic_resolution(state)).values()]


def read(state: ScanState, canvas: Canvas, box: Box, zoom: float = 1.0) -> Mosaic:
    """Of a picture that is finished."""
    mosaic = blank_mosaic(box, zoom)
    if zoom < _LEAST_PAINTED:
        for extent in submap_boxes(state, canvas):
            if (part := _shared(extent, box)) is not None:
                reduce_into(mosaic, box, read(state, canvas, part))
        return mosaic
    if zoom == 1:
        canvas.copy_into(mosaic, box)
    else:
        _paint_zoomed(state, canvas, mosaic)
    for submap, addresses in tiles_by_submap(canvas, mosaic_resolution(state)).items():
        cut_off(mosaic, _teeth(state, canvas, submap, addresses, box))
    for suspect in state.picture.composition.suspect:
        mosaic.suspect[suspect_over(suspect, box, zoom) & mosaic.covered] = True
    return mosaic


def _shared(first: Box, second: Box) -> Box | None:
    x, y = max(first.x, second.x), max(first.y, second.y)
    width = min(first.x + first.width, second.x + second.width) - x
    height = min(first.y + first.height, second.y + second.height) - y
    return Box(x, y, width, height) if min(width, height) > 0 else None


def _teeth(state: ScanState, canvas: Canvas, submap: int, addresses: list[Address], box: Box) -> list[np.ndarray]:
    """Always of the whole submap at the canvas's scale, so that every region and zoom has the same edge."""
    whole = canvas.extent(addresses)
    unit = edge_unit(state, submap)
    if not (unit and whole.width and box.x < whole.x + whole.width and whole.x < box.x + box.width):
        return []
    return find_teeth(canvas.covered(whole), (whole.x, whole.y), unit)


def edge_unit(state: ScanState, submap: int) -> float:
    """As `find_teeth` takes it, or 0 to leave the edge alone."""
    composition = state.picture.composition
    scales = [layer.mesh.scale for layer in shown_layers(composition) if submap_of(layer.mesh.centre) == submap]
    return (
        mosaic_resolution(state).factors[0] * float(np.percentile(scales, 90))
        if scales and composition.trims_edge
        else 0.0
    )


def _paint_zoomed(state: ScanState, canvas: Canvas, mosaic: Mosaic) -> None:
    for block in _blocks(*mosaic.covered.shape):
        raster = Raster(mosaic_resolution(state), complex(*mosaic.origin), mosaic.zoom, block)
        paint(state, draft := Canvas(canvas.backend, math.inf), raster)
        window = np.s_[block.y : block.y + block.height, block.x : block.x + block.width]
        planes = {name: getattr(mosaic, name)[window] for name in ("rgb", "covered", "uncertainty", "last_seen")}
        draft.copy_into(replace(mosaic, **planes), block)


def _blocks(rows: int, columns: int) -> Iterator[Box]:
    for y in range(0, rows, _BLOCK):
        for x in range(0, columns, _BLOCK):
            yield Box(x, y, min(_BLOCK, columns - x), min(_BLOCK, rows - y))
