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
from ...results import Mosaic
from ...slam.map.atlas import submap_of
from ..painter import Painter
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


def submap_boxes(painter: Painter) -> Iterator[Box]:
    """The largest submap's first."""
    painter.catch_up()
    return (painter.canvas.extent(addresses) for addresses in list(painter.easel.submaps().values()))


def read(painter: Painter, box: Box, zoom: float = 1.0) -> Mosaic:
    painter.catch_up()
    mosaic = blank_mosaic(box, zoom)
    if zoom < _LEAST_PAINTED:
        for extent in submap_boxes(painter):
            if (part := _shared(extent, box)) is not None:
                reduce_into(mosaic, box, read(painter, part))
        return mosaic
    if zoom == 1:
        painter.canvas.copy_into(mosaic, box)
    else:
        _paint_zoomed(painter, mosaic)
    if painter.easel.trims_edge:
        for submap, addresses in painter.easel.submaps().items():
            cut_off(mosaic, _teeth(painter, submap, addresses, box))
    for marks in painter.easel.composition.marks:
        mosaic.suspect[marks.over(box, zoom) & mosaic.covered] = True
    return mosaic


def _shared(first: Box, second: Box) -> Box | None:
    x, y = max(first.x, second.x), max(first.y, second.y)
    width = min(first.x + first.width, second.x + second.width) - x
    height = min(first.y + first.height, second.y + second.height) - y
    return Box(x, y, width, height) if min(width, height) > 0 else None


def _teeth(painter: Painter, submap: int, addresses: list[Address], box: Box) -> list[np.ndarray]:
    """Always of the whole submap at the canvas's scale, so that every region and zoom has the same edge."""
    whole = painter.canvas.extent(addresses)
    unit = edge_unit(painter, submap)
    if not (unit and whole.width and box.x < whole.x + whole.width and whole.x < box.x + box.width):
        return []
    return find_teeth(painter.canvas.covered(whole), (whole.x, whole.y), unit)


def edge_unit(painter: Painter, submap: int) -> float:
    """As `find_teeth` takes it, or 0 if the submap shows no layer."""
    scales = [layer.mesh.scale for layer in painter.easel.composition.shown if submap_of(layer.mesh.centre) == submap]
    return painter.raster.resolution.factors[0] * float(np.percentile(scales, 90)) if scales else 0.0


def _paint_zoomed(painter: Painter, mosaic: Mosaic) -> None:
    for block in _blocks(*mosaic.covered.shape):
        raster = Raster(painter.raster.resolution, complex(*mosaic.origin), mosaic.zoom, block)
        canvas = Canvas(painter.canvas.backend, math.inf)
        painter.renderer.paint(painter.easel.composition, canvas, raster)
        window = np.s_[block.y : block.y + block.height, block.x : block.x + block.width]
        planes = {name: getattr(mosaic, name)[window] for name in ("rgb", "covered", "uncertainty", "last_seen")}
        canvas.copy_into(replace(mosaic, **planes), block)


def _blocks(rows: int, columns: int) -> Iterator[Box]:
    for y in range(0, rows, _BLOCK):
        for x in range(0, columns, _BLOCK):
            yield Box(x, y, min(_BLOCK, columns - x), min(_BLOCK, rows - y))
