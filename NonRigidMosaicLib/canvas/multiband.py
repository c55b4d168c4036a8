"""Multi-band blending (Brown and Lowe), a frame at a time: fine detail from the best view, coarse tones mixed."""

import cv2
import numpy as np

from .cpu import CpuBackend
from .tiles import TILE, Tile, WarpedFrame

_BANDS = 5


class MultibandBackend:
    name = "cpu"
    note = "multi-band blending runs on the CPU only"

    def paint(self, warped: WarpedFrame, tiles: list[Tile]) -> None:
        fresh = [Tile.empty() for _ in tiles]
        CpuBackend().paint(warped, fresh)
        corners = (np.array(warped.addresses) - np.min(warped.addresses, axis=0)) * TILE
        windows = [np.s_[y : y + TILE, x : x + TILE] for x, y in corners]
        width, height = corners.max(axis=0) + TILE
        colours, weights = np.zeros((2, height, width, 3), np.float32), np.zeros((2, height, width), np.float32)
        for layer, source in enumerate((tiles, fresh)):
            for window, tile in zip(windows, source, strict=True):
                colours[layer][window], weights[layer][window] = np.moveaxis(tile.colour, 0, 2), tile.weight
        wins, missing = weights[1] > weights[0], (weights == 0)[..., None]
        # Each image is completed with the other, so that neither's border bleeds black into the coarse bands.
        old, new = np.where(missing, colours[::-1], colours)
        blended = np.clip(old + _blend_bands(new - old, wins.astype(np.float32), _BANDS) + 0.5, 0, 255 * 256)
        for window, tile, painted in zip(windows, tiles, fresh, strict=True):
            np.copyto(tile.colour, np.moveaxis(blended[window], 2, 0), "unsafe", painted.weight > 0)
            np.copyto(tile.sigma, painted.sigma, where=wins[window])
            np.copyto(tile.last_seen, painted.last_seen, where=wins[window])
            np.maximum(tile.weight, painted.weight, out=tile.weight)

    def sync(self) -> None:
        """Each frame is finished when `paint` returns."""


def _blend_bands(difference: np.ndarray, share: np.ndarray, bands: int) -> np.ndarray:
    if bands == 1:
        return difference * share[..., None]
    smaller = cv2.pyrDown(difference)
    band = difference - cv2.pyrUp(smaller)
    return band * share[..., None] + cv2.pyrUp(_blend_bands(smaller, cv2.pyrDown(share), bands - 1))
