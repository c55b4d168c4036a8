"""The canvas within a saved scan."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from ...canvas.copying import read_tile
from ...canvas.tiles import TILE, Address, Tile
from .scan_archive import ArchiveReader, ArchiveWriter, require

_SMALLEST_TILE_BYTES = TILE * TILE * 14  # that any release has counted against the limit


def write_tiles(
    archive: ArchiveWriter, tiles: Mapping[Address, Tile], revisions: Mapping[Address, int]
) -> list[Address]:
    for address, tile in tiles.items():
        name = "tiles/{},{}".format(*address)
        archive.put_derived(name, tile, partial(_encode_tile, tile), revision=revisions[address], deflate=True)
    return list(tiles)


def read_tiles(archive: ArchiveReader, addresses: list[list[int]], memory_limit_mb: int) -> dict[Address, Tile]:
    require(len(addresses) * _SMALLEST_TILE_BYTES <= memory_limit_mb * 2**20, "the canvas exceeds its own limit")
    return {(column, row): _read_tile(archive, column, row) for column, row in addresses}


def _read_tile(archive: ArchiveReader, column: int, row: int) -> Tile:
    require(type(column) is type(row) is int, "a tile has no address")
    planes = np.cumsum(archive.get(f"tiles/{column},{row}", "u1", 11, TILE, TILE), axis=2, dtype=np.uint8)
    sigma, last_seen = _words(planes[3:5], "<f2"), _words(planes[7:], "<i4")
    weight = (_words(planes[5:7], "<u2").astype(np.uint32) << 16).view(np.float32)
    require(np.isfinite(sigma).all() and np.isfinite(weight).all() and (weight >= 0).all(), "a tile is impossible")
    return Tile(planes[:3].astype(np.uint16) << 8, weight, sigma, last_seen)


def _encode_tile(tile: Tile) -> bytes:
    rgb, sigma = read_tile(tile)
    # bfloat16, never rounded to 0
    weight = np.where(tile.weight > 0, np.maximum(tile.weight.view(np.uint32) >> 16, 0x80), 0)
    words = np.nan_to_num(sigma).astype("<f2"), weight.astype("<u2"), tile.last_seen.astype("<i4")
    planes = np.dstack([rgb, *(word.view(np.uint8).reshape(TILE, TILE, -1) for word in words)]).transpose(2, 0, 1)
    return np.diff(planes, axis=2, prepend=np.uint8(0)).tobytes()


def _words(planes: np.ndarray, dtype: str) -> np.ndarray:
    return np.moveaxis(planes, 0, 2).copy().view(dtype)[..., 0]
