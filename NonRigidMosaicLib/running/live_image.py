"""The largest submap as a display follows it, tile by tile."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..canvas.canvas import blank_mosaic
from ..canvas.copying import copy_colours, copy_uncertainty
from ..canvas.tiles import TILE, Address, Box, Tile
from ..model.lookups import submap_of
from ..picture.reading.mosaics import box_of, edge_unit, read
from ..picture.rounds import tiles_by_submap
from ..results import Mosaic
from ..scan import Scan
from .live_edge import LiveEdge

_ROOM = 0.12  # of the mosaic's size on each side, so that most growth needs no new image


@dataclass(frozen=True, eq=False)
class DisplayImages:
    """Images whose first pixel is at `origin`. `last_seen` has every `step`-th pixel. `extent` holds all tissue."""

    rgb: np.ndarray
    uncertainty: np.ndarray
    last_seen: np.ndarray
    step: int
    origin: tuple[int, int]
    extent: Box


class Changes(NamedTuple):
    """The canvas's tiles, and those of them whose colours, and whose other planes, are to be written.

    `edge_unit` is as `find_teeth` takes it, or 0 to leave the edge alone.
    """

    tiles: dict[Address, Tile]
    colours: list[Address]
    others: list[Address]
    extent: Box
    edge_unit: float


class LiveImage:
    """Its images are written in place until they are outgrown, so that a display can share them without copying."""

    def __init__(self, scan: Scan) -> None:
        self._scan, self._canvas, scan.painter.is_watched = scan, scan.painter.canvas, True
        self._submap = next(iter(tiles_by_submap(self._canvas, scan.resolution)), 0)
        self._step = 2 ** int(np.log2(max(scan.resolution.factors[0], 1)))
        self._picture: DisplayImages | None = None
        self._edge = LiveEdge(self._step)
        self._colour_revisions: dict[Address, int] = {}
        self._other_revisions: dict[Address, int] = {}

    def shows(self, point: complex) -> bool:
        """Whether this point, in working mosaic pixels, belongs to the submap that is displayed."""
        return submap_of(point) == self._submap

    def changes(self, colours_only: bool = False) -> Changes | None:
        """Since they were last asked for, without waiting for painting that is pending. None if there are none."""
        self._scan.show_latest()
        canvas, addresses = self._canvas, self._choose_submap()
        if not addresses:
            return None
        colours = _take_changes(canvas.revisions, self._colour_revisions)
        others = [] if colours_only else _take_changes(canvas.revisions, self._other_revisions)
        canvas.backend.sync()
        columns, rows = zip(*addresses, strict=True)
        left, top = min(columns), min(rows)
        extent = Box(left * TILE, top * TILE, (max(columns) + 1 - left) * TILE, (max(rows) + 1 - top) * TILE)
        unit = edge_unit(self._scan.state, self._submap)
        return Changes(dict(canvas.tiles), colours, others, extent, unit) if colours or others else None

    def apply(self, changes: Changes) -> DisplayImages:
        """On any thread, for each in turn. A tile that is painted meanwhile is among the next changes too."""
        (tiles, colours, others, extent, unit), blank = changes, Tile.empty()
        if self._picture is None or not _holds(self._picture, extent):
            self._picture, colours, others = self._blank_around(extent), list(tiles), list(tiles)
        picture, step = self._picture, self._step
        self._edge.note(tiles, colours)
        colours, others = (list({*addresses, *self._edge.cut_tiles}) for addresses in (colours, others))
        for address, x, y in _places(colours, picture):
            copy_colours(tiles.get(address, blank), picture.rgb, x, y)
        for address, x, y in _places(others, picture):
            tile = tiles.get(address, blank)
            copy_uncertainty(tile, picture.uncertainty, x, y)
            picture.last_seen[y // step :, x // step :][: TILE // step, : TILE // step] = tile.last_seen[::step, ::step]
        self._edge.cut(picture.rgb, picture.uncertainty, picture.origin, extent, unit)
        self._picture = replace(picture, extent=extent)
        return self._picture

    def make_room(self) -> None:
        """Larger images take long to make, so make them between changes, before the mosaic reaches the edge."""
        if (old := self._picture) is None or _holds(old, old.extent, margin=TILE):
            return
        self._picture = new = self._blank_around(old.extent)
        for larger, smaller in zip(_tissue_in(new), _tissue_in(old), strict=True):
            larger[:] = smaller

    def as_it_stands(self) -> Mosaic:
        """With the latest frame, but without waiting for painting that is pending."""
        self._scan.paint_backlog()
        self._scan.show_latest()
        canvas = self._canvas
        canvas.copy_into(mosaic := blank_mosaic(box := canvas.extent(self._choose_submap())), box)
        return mosaic

    def finished(self) -> Mosaic:
        """With all painted. The images are made afresh after this."""
        self._picture = None
        self._scan.finish_picture()
        return read(self._scan.state, self._canvas, self._canvas.extent(self._choose_submap()))

    def picture_of(self, mosaic: Mosaic) -> DisplayImages:
        """With no room around it."""
        last_seen = mosaic.last_seen[:: self._step, :: self._step]
        return DisplayImages(mosaic.rgb, mosaic.uncertainty, last_seen, self._step, mosaic.origin, box_of(mosaic))

    def _choose_submap(self) -> list[Address]:
        self._submap, addresses = next(iter(tiles_by_submap(self._canvas, self._scan.resolution).items()), (0, []))
        return addresses

    def _blank_around(self, extent: Box) -> DisplayImages:
        across, down = (TILE * (1 + max(1, round(_ROOM * side / TILE))) for side in extent[2:])
        rows, columns = extent.height + 2 * down, extent.width + 2 * across
        return DisplayImages(
            np.zeros((rows, columns, 3), np.uint8),
            np.full((rows, columns), np.nan, np.float32),
            np.full((rows // self._step, columns // self._step), -1, np.int32),
            self._step,
            (extent.x - across, extent.y - down),
            extent,
        )


def _holds(picture: DisplayImages, box: Box, margin: int = 0) -> bool:
    (left, top), (rows, columns) = picture.origin, picture.uncertainty.shape
    x, y = box.x - left, box.y - top
    return min(x, y, columns - x - box.width, rows - y - box.height) >= margin


def _tissue_in(picture: DisplayImages) -> Iterator[np.ndarray]:
    """Each image's part that the extent covers."""
    (left, top), (x, y, width, height) = picture.origin, picture.extent
    for image, step in ((picture.rgb, 1), (picture.uncertainty, 1), (picture.last_seen, picture.step)):
        yield image[(y - top) // step :, (x - left) // step :][: height // step, : width // step]


def _take_changes(revisions: Mapping[Address, int], known: dict[Address, int]) -> list[Address]:
    changed = dict(revisions.items() - known.items())
    known.update(changed)
    return list(changed)


def _places(addresses: list[Address], picture: DisplayImages) -> Iterator[tuple[Address, int, int]]:
    """Of those that lie in the picture."""
    (left, top), (rows, columns) = picture.origin, picture.uncertainty.shape
    places = ((address, address[0] * TILE - left, address[1] * TILE - top) for address in addresses)
    return ((address, x, y) for address, x, y in places if 0 <= x < columns and 0 <= y < rows)
