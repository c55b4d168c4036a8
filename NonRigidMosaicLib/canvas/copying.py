"""Copying a tile into a larger image, with its first pixel at (x, y)."""

import numpy as np

from ..compute.arrays import Byte1D, Float2D, Short2D, Short3D
from ..compute.kernels import kernel
from ..compute.lane_access import load, store
from ..compute.lane_types import LANES
from ..compute.lanes import from_bits, to_ints, where
from .tiles import HALF_BIAS, TILE, Tile


def copy_colours(tile: Tile, rgb: np.ndarray, x: int, y: int) -> None:
    _interleave(tile.colour, rgb.reshape(-1), 3 * (y * rgb.shape[1] + x), 3 * rgb.shape[1])


def copy_uncertainty(tile: Tile, uncertainty: np.ndarray, x: int, y: int) -> None:
    """NaN where nothing is painted."""
    _widen(tile.weight, tile.sigma.view(np.uint16), uncertainty, x, y)


def read_tile(tile: Tile) -> tuple[np.ndarray, np.ndarray]:
    """Its RGB and its uncertainty. Sync the back end first."""
    rgb, uncertainty = np.empty((TILE, TILE, 3), np.uint8), np.empty((TILE, TILE), np.float32)
    copy_colours(tile, rgb, 0, 0)
    copy_uncertainty(tile, uncertainty, 0, 0)
    return rgb, uncertainty


@kernel
def _interleave(colour: Short3D, rgb: Byte1D, first: int, stride: int) -> None:
    for row in range(TILE):
        for i in range(TILE):
            for channel in range(3):
                rgb[np.uint64(first + row * stride + 3 * i + channel)] = (colour[channel, row, i] + 128) >> 8


@kernel
def _widen(weight: Float2D, half_bits: Short2D, uncertainty: Float2D, x: int, y: int) -> None:
    for row in range(TILE):
        for i in range(0, TILE, LANES):
            sigma = from_bits((to_ints(load(half_bits, (row, i))) + HALF_BIAS) << 13)
            store(uncertainty, (y + row, x + i), where(load(weight, (row, i)) > 0, sigma, np.nan))
