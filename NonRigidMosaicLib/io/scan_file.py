"""Saving and loading a whole scan. docs/formats.md describes the file."""

import os
import zipfile
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np

from ..canvas.tiles import TILE, Tile
from ..engine import Engine
from ..errors import InputError, cause_of
from ..imaging.resolution import Resolution, check_frame_size
from ..mosaicker import Mosaicker
from ..results import FrameResult, Status
from ..settings import Settings
from .atomic import replacing
from .scan_archive import VERSION, ArchiveReader, ArchiveWriter, DamagedScanError, require
from .scan_map import read_map, write_map

SUFFIX = ".nrmscan"


def save_scan(
    scan: Mosaicker, path: str | os.PathLike[str], notes: Mapping[str, Any] | None = None, canvas: bool = True
) -> None:
    with replacing(path) as draft, draft.open("wb") as file:
        write_scan(scan, file, canvas=canvas, notes=notes)


def load_scan(path: str | os.PathLike[str]) -> Mosaicker:
    return load_with_notes(path)[0]


def load_with_notes(path: str | os.PathLike[str]) -> tuple[Mosaicker, dict[str, Any]]:
    try:
        with open(path, "rb") as file:
            return read_scan(file)
    except (OSError, InputError) as error:
        raise InputError(f"{path}: {cause_of(error)}") from error


def write_scan(scan: Mosaicker, file: BinaryIO, *, canvas: bool = True, notes: Mapping[str, Any] | None = None) -> None:
    """Without `canvas` it is several times quicker, and the mosaic is repainted from key frames after loading."""
    engine, frames = scan._engine, scan.frames
    outcomes: dict[tuple[str, str], int] = {}
    document: dict[str, Any] = {"settings": scan.settings.to_dict(), "notes": dict(notes or {}), "frames": len(frames)}
    with zipfile.ZipFile(file, "w") as zipped:
        archive = ArchiveWriter(zipped)
        archive.put(
            "frames/outcomes", [outcomes.setdefault((f.status, f.reason), len(outcomes)) for f in frames], "i4", True
        )
        archive.put("frames/timestamps", [np.nan if f.timestamp is None else f.timestamp for f in frames], "f8")
        document["outcomes"] = list(outcomes)
        if engine is not None:
            grid = engine.resolution.grid
            document["size"] = engine.resolution.width, engine.resolution.height
            document["grid"] = grid.width, grid.height, grid.columns, grid.rows
            if engine.mapper.last is not None:
                document["map"] = write_map(engine, archive)
                document["pattern_samples"] = engine.pattern.samples
                archive.put("pattern", [engine.pattern.mean, engine.pattern.energy], "f4")
                document["tiles"] = _write_canvas(engine, archive) if canvas else None
        archive.put_document(document)


def read_scan(file: BinaryIO) -> tuple[Mosaicker, dict[str, Any]]:
    version = VERSION
    try:
        with zipfile.ZipFile(file) as zipped:
            archive = ArchiveReader(zipped)
            document = archive.document()
            if (version := document["version"]) == VERSION:
                return _restore(archive, document), dict(document["notes"])
    except (DamagedScanError, InputError) as error:
        raise InputError(f"the saved scan is damaged: {error}") from error
    except Exception as error:  # zipfile, zlib, json and indexing each have their own ways to fail on damage
        raise InputError("it is not a saved scan, or is damaged") from error
    if version < VERSION:
        raise InputError(f"the saved scan is damaged: there is no format version {version}")
    raise InputError(
        f"the scan has format version {version}, but this release reads up to {VERSION}; upgrade NonRigidMosaic"
    )


def _restore(archive: ArchiveReader, document: dict[str, Any]) -> Mosaicker:
    settings = Settings().updated(document["settings"])
    scan, count = Mosaicker(settings), document["frames"]
    outcomes = [(Status(status), str(reason)) for status, reason in document["outcomes"]]
    times = archive.get("frames/timestamps", "f8", count, limit=None).tolist()
    for index, outcome in enumerate(archive.get("frames/outcomes", "i4", count).tolist()):
        (status, reason), seconds = outcomes[outcome], times[index] if np.isfinite(times[index]) else None
        scan._frames.append(FrameResult(index=index, status=status, reason=reason, timestamp=seconds))
    require(not count or "size" in document, "the frame size is missing")
    if "size" in document:
        width, height = (int(side) for side in document["size"])
        check_frame_size(width, height)
        # A scan made on a GPU must open on any machine.
        portable = (
            settings.updated({"painting": {"backend": "auto"}}) if settings.painting.backend == "cuda" else settings
        )
        scan._engine = engine = Engine(portable, Resolution(width, height))
        grid = engine.resolution.grid
        require(
            document["grid"] == [grid.width, grid.height, grid.columns, grid.rows], "the mesh does not fit the frames"
        )
        if "map" in document:
            read_map(engine, archive, document["map"])
            engine.pattern.mean, engine.pattern.energy = archive.get(
                "pattern", "f4", 2, grid.height, grid.width, limit=100
            )
            engine.pattern.samples = max(0, int(document["pattern_samples"]))
            engine.pattern.review()
            _read_canvas(engine, archive, document["tiles"])
        placed = {frame.index for frame in scan.frames if frame.placed}
        require(placed == set(engine.mapper.trajectory.placements), "the placements do not fit the frames")
        require(engine.mapper.last is None or engine.mapper.last.index == max(placed), "the last frame is misplaced")
    return scan


def _write_canvas(engine: Engine, archive: ArchiveWriter) -> list[tuple[int, int]]:
    canvas = engine.painter.canvas
    engine.painter.catch_up()
    canvas.backend.sync()
    for (column, row), tile in canvas.tiles.items():
        rgb, sigma = canvas.read((column, row))
        weight = np.where(
            tile.weight > 0, np.maximum(tile.weight.view(np.uint32) >> 16, 0x80), 0
        )  # bfloat16, never rounded to 0
        halves = (np.nan_to_num(sigma).astype("<f2"), weight.astype("<u2"))
        planes = np.dstack([rgb, *(half.view(np.uint8).reshape(TILE, TILE, 2) for half in halves)]).transpose(2, 0, 1)
        archive.put(f"tiles/{column},{row}", np.diff(planes, axis=2, prepend=np.uint8(0)), "u1", deflate=True)
    return list(canvas.tiles)


def _read_canvas(engine: Engine, archive: ArchiveReader, addresses: list[list[int]] | None) -> None:
    canvas = engine.painter.canvas
    if addresses is None:
        engine.painter.owe_everything()
        return
    require(len(addresses) <= canvas.capacity, "the canvas exceeds its own limit")
    for column, row in addresses:
        require(type(column) is type(row) is int, "a tile has no address")
        planes = np.cumsum(archive.get(f"tiles/{column},{row}", "u1", 7, TILE, TILE), axis=2, dtype=np.uint8)
        sigma = np.moveaxis(planes[3:5], 0, 2).copy().view("<f2")[..., 0].astype(np.float32)
        weight = (np.moveaxis(planes[5:7], 0, 2).copy().view("<u2")[..., 0].astype(np.uint32) << 16).view(np.float32)
        require(np.isfinite(sigma).all() and np.isfinite(weight).all() and (weight >= 0).all(), "a tile is impossible")
        colour = planes[:3].astype(np.uint16) << 8
        canvas.tiles[column, row] = Tile(colour, np.ascontiguousarray(weight), np.ascontiguousarray(sigma))
    canvas.changed.update(canvas.tiles)
