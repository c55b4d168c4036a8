"""The largest patch as a display follows it, tile by tile."""

from dataclasses import dataclass, field

import numpy as np

from ..canvas.tiles import TILE, Address
from ..slam.map.atlas import patch_of
from .painter import Painter
from .reading import read

_SLACK = 1  # tiles of room around the mosaic, so that most growth needs no new image
_MOST_TILES = 96  # more than this is quicker to hand over as a whole new image


@dataclass(frozen=True)
class ImageChange:
    """Either `whole` replaces the image, with `origin` its first pixel, or `tiles` are written into it at (x, y).

    Both hold RGB and then uncertainty, and the receiver may keep them.
    """

    whole: tuple[np.ndarray, np.ndarray] | None = None
    origin: tuple[int, int] = (0, 0)
    tiles: list[tuple[int, int, np.ndarray, np.ndarray]] = field(default_factory=list)


class LiveImage:
    """Keeps its own copy of what is displayed, since the display's may belong to another thread."""

    def __init__(self, painter: Painter) -> None:
        self._painter = painter
        self._patch = 0
        self._first: Address = (0, 0)
        self._copy: tuple[np.ndarray, np.ndarray] | None = None

    def shows(self, points: np.ndarray) -> np.ndarray:
        """Which of these points, in working mosaic pixels, belong to the patch that is displayed."""
        return np.array([patch_of(point) == self._patch for point in points], bool)

    def changes(self) -> ImageChange:
        """Since the last call, without waiting for painting that is owed."""
        canvas, addresses = self._painter.canvas, self._choose_patch()
        if not addresses:
            return ImageChange()
        canvas.backend.sync()
        if has_grown := not all(self._holds(address) for address in addresses):
            self._make_room(addresses)
            canvas.changed.update(addresses)
        assert self._copy is not None
        changed, canvas.changed, tiles = canvas.changed, set(), []
        for address in filter(self._holds, sorted(changed)):
            x, y = (address[0] - self._first[0]) * TILE, (address[1] - self._first[1]) * TILE
            rgb, sigma = canvas.read(address)
            self._copy[0][y : y + TILE, x : x + TILE], self._copy[1][y : y + TILE, x : x + TILE] = rgb, sigma
            tiles.append((x, y, rgb, sigma))
        if has_grown or len(tiles) > _MOST_TILES:
            origin = self._first[0] * TILE, self._first[1] * TILE
            return ImageChange((self._copy[0].copy(), self._copy[1].copy()), origin)
        return ImageChange(tiles=tiles)

    def finished(self) -> ImageChange:
        """Exactly the mosaic, with all painted and no room around it."""
        self._copy = None
        self._painter.catch_up()
        mosaic = read(self._painter, self._painter.canvas.extent(self._choose_patch()))
        return ImageChange((mosaic.rgb, mosaic.uncertainty), mosaic.origin)

    def _choose_patch(self) -> list[Address]:
        self._patch, addresses = next(iter(self._painter.patches().items()), (0, []))
        return addresses

    def _holds(self, address: Address) -> bool:
        rows, columns = (0, 0) if self._copy is None else self._copy[1].shape
        return 0 <= (address[0] - self._first[0]) * TILE < columns and 0 <= (address[1] - self._first[1]) * TILE < rows

    def _make_room(self, addresses: list[Address]) -> None:
        first, last = np.min(addresses, axis=0) - _SLACK, np.max(addresses, axis=0) + _SLACK
        columns, rows = (last - first + 1) * TILE
        self._first = int(first[0]), int(first[1])
        self._copy = np.zeros((rows, columns, 3), np.uint8), np.full((rows, columns), np.nan, np.float32)
