"""The canvas within a saved scan."""

from functools import partial

import numpy as np

from ...canvas.canvas import Canvas
from ...canvas.tiles import TILE, Address, Tile
from .scan_archive import ArchiveReader, ArchiveWriter, require

_VERSION_1_TILE_BYTES = TILE * TILE * 14


def write_canvas(canvas: Canvas, archive: ArchiveWriter) -> list[tuple[int, int]]:
    canvas.backend.sync()
    for address, tile in canvas.tiles.items():
        name, encode = "tiles/{},{}".format(*address), partial(_encode_tile, canvas, address)
        archive.put_derived(name, tile, encode, revision=canvas.revisions[address], deflate=True)
    return list(canvas.tiles)


def read_canvas(canvas: Canvas, archive: ArchiveReader, addresses: list[list[int]], memory_limit_mb: int) -> None:
    """Version 1 has no `last_seen`, which is left at -1."""
    require(len(addresses) * _VERSION_1_TILE_BYTES <= memory_limit_mb * 2**20, "the canvas exceeds its own limit")
    canvas.capacity = max(canvas.capacity, len(addresses))  # more tiles fitted under the limit when they were smaller
    for column, row in addresses:
        require(type(column) is type(row) is int, "a tile has no address")
        stored = archive.get(f"tiles/{column},{row}", "u1", 7 if archive.version == 1 else 11, TILE, TILE)
        planes, tile = np.cumsum(stored, axis=2, dtype=np.uint8), Tile.empty()
        tile.colour[:] = planes[:3].astype(np.uint16) << 8
        tile.sigma[:] = _words(planes[3:5], "<f2")
        tile.weight[:] = (_words(planes[5:7], "<u2").astype(np.uint32) << 16).view(np.float32)
        if archive.version > 1:
            tile.last_seen[:] = _words(planes[7:], "<i4")
        is_possible = np.isfinite(tile.sigma).all() and np.isfinite(tile.weight).all() and (tile.weight >= 0).all()
        require(is_possible, "a tile is impossible")
        canvas.tiles[column, row] = tile
    canvas.revisions.update(canvas.tiles.keys())


def _encode_tile(canvas: Canvas, address: Address) -> bytes:
    tile, (rgb, sigma) = canvas.tiles[address], canvas.read(address)
    # bfloat16, never rounded to 0
    weight = np.where(tile.weight > 0, np.maximum(tile.weight.view(np.uint32) >> 16, 0x80), 0)
    words = np.nan_to_num(sigma).astype("<f2"), weight.astype("<u2"), tile.last_seen.astype("<i4")
    planes = np.dstack([rgb, *(word.view(np.uint8).reshape(TILE, TILE, -1) for word in words)]).transpose(2, 0, 1)
    return np.diff(planes, axis=2, prepend=np.uint8(0)).tobytes()


def _words(planes: np.ndarray, dtype: str) -> np.ndarray:
    return np.moveaxis(planes, 0, 2).copy().view(dtype)[..., 0]
