"""A sparse set of tiles that grows in any direction, up to a stated amount of memory."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import cv2
import numpy as np

from ..results import Mosaic
from .copying import read_tile
from .tiles import TILE, TILE_BYTES, Address, Backend, Box, Tile, WarpedFrame


class Canvas:
    """`revisions` counts how often each tile was painted or erased, so that readers can tell what has changed."""

    def __init__(self, backend: Backend, memory_limit_mb: float) -> None:
        self.backend = backend
        self.capacity = int(min(memory_limit_mb * 2**20, 2**62) // TILE_BYTES)
        self.tiles: dict[Address, Tile] = {}
        self.revisions: Counter[Address] = Counter()
        self._spare: list[Tile] = []

    def paint(self, warped: WarpedFrame) -> None:
        """A frame that needs more memory than is left is painted as far as that goes."""
        fresh = [address for address in warped.addresses if address not in self.tiles]
        for address in fresh[: max(0, self.capacity - len(self.tiles))]:
            self.tiles[address] = self._spare.pop().wiped() if self._spare else Tile.empty()
        warped = warped.only([i for i, address in enumerate(warped.addresses) if address in self.tiles])
        if warped.addresses:
            self.backend.paint(warped, [self.tiles[address] for address in warped.addresses])
            self.revisions.update(warped.addresses)

    def clear(self) -> None:
        """Erase all, and keep the memory for the next `blank`. Were it freed, other threads' heaps would hoard it."""
        self.backend.sync()
        self._spare = list(self.tiles.values())
        self.replace({})

    def blank(self) -> "Canvas":
        """An empty canvas with the same back end and cap, and any memory that `clear` has kept."""
        other = Canvas(self.backend, 0)
        other.capacity, other._spare, self._spare = self.capacity, self._spare, []
        return other

    def replace(self, tiles: Mapping[Address, Tile]) -> None:
        self.revisions.update([*self.tiles, *tiles])
        self.tiles = dict(sorted(tiles.items()))
        self.capacity = max(self.capacity, len(tiles))  # a saved scan may be from when tiles were smaller

    def extent(self, addresses: Iterable[Address]) -> Box:
        """The smallest box that holds what is painted on these tiles."""
        self.backend.sync()
        corners = []
        for column, row in addresses:
            x, y, width, height = cv2.boundingRect((self.tiles[column, row].weight > 0).view(np.uint8))
            if width:
                corners += [(column * TILE + x, row * TILE + y), (column * TILE + x + width, row * TILE + y + height)]
        (left, top), (right, bottom) = np.min(corners or [(0, 0)], axis=0), np.max(corners or [(0, 0)], axis=0)
        return Box(int(left), int(top), int(right - left), int(bottom - top))

    def covered(self, box: Box) -> np.ndarray:
        self.backend.sync()
        covered = np.zeros((box.height, box.width), bool)
        for address, within, window in self._overlaps(box):
            covered[window] = self.tiles[address].weight[within] > 0
        return covered

    def copy_into(self, mosaic: Mosaic, box: Box) -> None:
        """Fill a blank mosaic whose pixels are those of `box`."""
        self.backend.sync()
        for address, within, window in self._overlaps(box):
            mosaic.rgb[window], mosaic.uncertainty[window] = (image[within] for image in read_tile(self.tiles[address]))
            mosaic.covered[window] = self.tiles[address].weight[within] > 0
            mosaic.last_seen[window] = self.tiles[address].last_seen[within]

    def _overlaps(self, box: Box) -> Iterator[tuple[Address, Any, Any]]:
        """Each tile in the box, and what they share as slices of the tile and of the box."""
        for column, row in self.tiles:
            x, y = column * TILE - box.x, row * TILE - box.y
            left, top, right, bottom = max(x, 0), max(y, 0), min(x + TILE, box.width), min(y + TILE, box.height)
            if left < right and top < bottom:
                yield (column, row), np.s_[top - y : bottom - y, left - x : right - x], np.s_[top:bottom, left:right]


def blank_mosaic(box: Box, zoom: float = 1.0) -> Mosaic:
    shape = box.shape_at(zoom)
    return Mosaic(
        rgb=np.zeros((*shape, 3), np.uint8),
        covered=np.zeros(shape, bool),
        uncertainty=np.full(shape, np.nan, np.float32),
        last_seen=np.full(shape, -1, np.int32),
        suspect=np.zeros(shape, bool),
        origin=(box.x, box.y),
        zoom=zoom,
    )
