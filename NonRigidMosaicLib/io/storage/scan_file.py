"""Saving and loading a whole scan. docs/formats.md describes the file."""

import os
import zipfile
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np

from ...engine import Engine
from ...errors import InputError, cause_of
from ...imaging.resolution import check_frame_size
from ...imaging.viewfinder import Viewfinder
from ...results import FrameResult, Status
from ...scan import Scan
from ...settings import Settings
from ..atomic import replacing
from .scan_archive import VERSION, ArchiveReader, ArchiveWriter, DamagedScanError, require
from .scan_canvas import read_canvas, write_canvas
from .scan_frames import read_strays, read_viewfinder, write_strays, write_viewfinder
from .scan_layers import read_layers, read_version_1_layers, write_layers
from .scan_map import read_map, write_map

SUFFIX = ".nrmscan"


def save_scan(
    scan: Scan, path: str | os.PathLike[str], notes: Mapping[str, Any] | None = None, canvas: bool = True
) -> None:
    with replacing(path) as draft, draft.open("wb") as file:
        write_scan(scan, file, canvas=canvas, notes=notes)


def load_scan(path: str | os.PathLike[str]) -> Scan:
    return load_with_notes(path)[0]


def load_with_notes(path: str | os.PathLike[str]) -> tuple[Scan, dict[str, Any]]:
    try:
        with open(path, "rb") as file:
            return read_scan(file)
    except (OSError, InputError) as error:
        raise InputError(f"{path}: {cause_of(error)}") from error


def write_scan(scan: Scan, file: BinaryIO, *, canvas: bool = True, notes: Mapping[str, Any] | None = None) -> None:
    """Without `canvas` it is several times quicker, and the mosaic is repainted from its layers after loading."""
    engine, frames = scan.engine, scan.frames
    outcomes: dict[tuple[str, str], int] = {}
    document: dict[str, Any] = {"settings": scan.settings.to_dict(), "notes": dict(notes or {}), "frames": len(frames)}
    with zipfile.ZipFile(file, "w") as zipped:
        archive = ArchiveWriter(zipped, compact=canvas)
        archive.put(
            "frames/outcomes", [outcomes.setdefault((f.status, f.reason), len(outcomes)) for f in frames], "i4", True
        )
        archive.put("frames/timestamps", [np.nan if f.timestamp is None else f.timestamp for f in frames], "f8")
        document["outcomes"] = list(outcomes)
        if engine is not None and scan.viewfinder is not None:
            grid = engine.resolution.grid
            document["size"] = engine.resolution.width, engine.resolution.height
            document["grid"] = grid.width, grid.height, grid.columns, grid.rows
            document["viewfinder"] = write_viewfinder(scan.viewfinder, archive)
            if engine.mapper.last is not None:
                if canvas:
                    engine.painter.catch_up()
                else:
                    engine.painter.take_in()
                document["layers"], document["trims_edge"] = write_layers(engine, archive), engine.painter.trims_edge
                document["map"] = write_map(engine, archive)
                document["strays"] = write_strays(engine, archive)
                document["pattern_samples"] = engine.pattern.samples
                archive.put("pattern", [engine.pattern.mean, engine.pattern.energy], "f4")
                document["tiles"] = write_canvas(engine.painter.canvas, archive) if canvas else None
        archive.put_document(document)


def read_scan(file: BinaryIO) -> tuple[Scan, dict[str, Any]]:
    version = VERSION
    try:
        with zipfile.ZipFile(file) as zipped:
            archive = ArchiveReader(zipped)
            document = archive.document()
            if 1 <= (version := document["version"]) <= VERSION:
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


def _restore(archive: ArchiveReader, document: dict[str, Any]) -> Scan:
    settings = Settings().updated(document["settings"])
    scan, count = Scan(settings), document["frames"]
    outcomes = [(Status(status), str(reason)) for status, reason in document["outcomes"]]
    times = archive.get("frames/timestamps", "f8", count, limit=None).tolist()
    for index, outcome in enumerate(archive.get("frames/outcomes", "i4", count).tolist()):
        (status, reason), seconds = outcomes[outcome], times[index] if np.isfinite(times[index]) else None
        scan.frames.append(FrameResult(index=index, status=status, reason=reason, timestamp=seconds))
    require(not count or "size" in document, "the frame size is missing")
    if "size" in document:
        width, height = (int(side) for side in document["size"])
        check_frame_size(width, height)
        # A scan made on a GPU must open on any machine.
        portable = (
            settings.updated({"painting": {"backend": "auto"}}) if settings.painting.backend == "cuda" else settings
        )
        scan.viewfinder = read_viewfinder(width, height, archive, document)
        scan.engine = engine = Engine(portable, scan.resolution_of(0))
        grid = engine.resolution.grid
        require(
            document["grid"] == [grid.width, grid.height, grid.columns, grid.rows], "the mesh does not fit the frames"
        )
        if "map" in document:
            read_map(engine, archive, document["map"])
            planes = 1 if archive.version == 1 else 2
            sums = archive.get("pattern", "f4", 2, planes, grid.height, grid.width, limit=100)
            engine.pattern.mean[:planes], engine.pattern.energy[:planes] = sums
            engine.pattern.samples = max(0, int(document["pattern_samples"]))
            engine.pattern.review()
            _restore_picture(engine, scan.viewfinder, archive, document)
            if archive.version > 3:
                read_strays(engine, scan.viewfinder, archive, document["strays"])
        placed = {frame.index for frame in scan.frames if frame.placed}
        require(placed == set(engine.mapper.trajectory.placements), "the placements do not fit the frames")
        lost = {frame.index for frame in scan.frames if frame.status is Status.LOST}
        require(all(stray.frame in lost for stray in engine.mapper.stray_finder.strays), "a lost frame is not lost")
        require(engine.mapper.last is None or engine.mapper.last.index in placed, "the last frame is misplaced")
    return scan


def _restore_picture(engine: Engine, viewfinder: Viewfinder, archive: ArchiveReader, document: dict[str, Any]) -> None:
    painter, tiles = engine.painter, document["tiles"]
    if archive.version == 1:
        read_version_1_layers(engine, viewfinder, archive, document["map"])
    else:
        read_layers(engine, viewfinder, archive, document["layers"])
    if tiles is None:
        painter.repainter.owe_everything()
        return
    read_canvas(painter.canvas, archive, tiles, engine.settings.painting.memory_limit_mb)
    painter.trims_edge = archive.version > 1 and bool(document["trims_edge"])
    if archive.version == 1:
        painter.repainter.date_canvas()
