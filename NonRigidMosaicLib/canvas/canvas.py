"""A sparse set of tiles that grows in any direction, up to a stated amount of memory."""

from collections.abc import Iterable

import cv2
import numpy as np

from ..compute import kernel
from ..results import Mosaic
from .tiles import TILE, TILE_BYTES, Address, Backend, Stroke, Tile


class Canvas:
    """`changed` collects the tiles painted or erased since a viewer last emptied it."""

    def __init__(self, backend: Backend, memory_limit_mb: int) -> None:
        self.backend = backend
        self.capacity = memory_limit_mb * 2**20 // TILE_BYTES
        self.tiles: dict[Address, Tile] = {}
        self.changed: set[Address] = set()

    def paint(self, stroke: Stroke) -> bool:
        """False if the stroke needs more memory than is left; it is then painted on existing tiles only."""
        fresh = [address for address in stroke.addresses if address not in self.tiles]
        fits = len(self.tiles) + len(fresh) <= self.capacity
        allowed = fresh if fits else fresh[: max(0, self.capacity - len(self.tiles))]
        self.tiles.update((address, Tile.empty()) for address in allowed)
        stroke = stroke.only([i for i, address in enumerate(stroke.addresses) if address in self.tiles])
        if stroke.addresses:
            self.backend.paint(stroke, [self.tiles[address] for address in stroke.addresses])
            self.changed.update(stroke.addresses)
        return fits

    def erase(self, addresses: Iterable[Address]) -> None:
        for address in addresses:
            if self.tiles.pop(address, None) is not None:
                self.changed.add(address)

    def read(self, address: Address) -> tuple[np.ndarray, np.ndarray]:
        """A tile's RGB, and its uncertainty with NaN where nothing is painted. Sync the back end first."""
        tile = self.tiles.get(address) or Tile.empty()
        return _for_display(tile.colour, tile.weight, tile.sigma)

    def assemble(self, addresses: Iterable[Address]) -> Mosaic:
        """The smallest image that holds what is painted on these tiles."""
        self.backend.sync()
        boxes = {}
        for column, row in addresses:
            x, y, width, height = cv2.boundingRect((self.tiles[column, row].weight > 0).view(np.uint8))
            if width:
                boxes[column, row] = (
                    column * TILE + x,
                    row * TILE + y,
                    column * TILE + x + width,
                    row * TILE + y + height,
                )
        extent = np.array(list(boxes.values()) or [(0, 0, 0, 0)])
        (left, top), (right, bottom) = extent[:, :2].min(axis=0), extent[:, 2:].max(axis=0)
        rgb = np.zeros((bottom - top, right - left, 3), np.uint8)
        uncertainty = np.full(rgb.shape[:2], np.nan, np.float32)
        for (column, row), (x0, y0, x1, y1) in boxes.items():
            within = np.s_[y0 - row * TILE : y1 - row * TILE, x0 - column * TILE : x1 - column * TILE]
            window = np.s_[y0 - top : y1 - top, x0 - left : x1 - left]
            rgb[window], uncertainty[window] = (image[within] for image in self.read((column, row)))
        return Mosaic(rgb=rgb, covered=np.isfinite(uncertainty), uncertainty=uncertainty, origin=(int(left), int(top)))


@kernel
def _for_display(colour: np.ndarray, weight: np.ndarray, sigma: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Uncertainty is cut to what a float16 holds, as in a saved scan, so that a loaded one reads the same."""
    rgb, shown = np.empty(3 * TILE * TILE, np.uint8), np.empty(TILE * TILE, np.float32)
    planes, weights, sigmas, bits = colour.reshape(3, -1), weight.reshape(-1), sigma.reshape(-1), shown.view(np.uint32)
    for i in range(TILE * TILE):
        for channel in range(3):
            rgb[np.uint64(3 * i + channel)] = (planes[channel, i] + 128) >> 8
    for i in range(TILE * TILE):
        shown[i] = min(max(sigmas[i], np.float32(2**-10)), np.float32(2**15)) if weights[i] > 0 else np.float32(np.nan)
    for i in range(TILE * TILE):
        bits[i] &= np.uint32(0xFFFFE000)
    return rgb.reshape(TILE, TILE, 3), shown.reshape(TILE, TILE)
