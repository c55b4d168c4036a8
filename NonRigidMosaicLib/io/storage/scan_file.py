"""Saving and loading a whole scan. docs/formats.md describes the file."""

import os
import zipfile
from collections.abc import Mapping
from itertools import takewhile
from typing import Any, BinaryIO

from ...engine import Engine
from ...errors import InputError, cause_of
from ...geometry.cameras.optics import Optics
from ...imaging.resolution import check_frame_size
from ...picture.composition import Composition
from ...picture.easel import Owed
from ...preprocessing.viewfinder import Viewfinder
from ...results import Status
from ...scan import Scan
from ...settings import Settings
from ..atomic import replacing
from .journal import parts_of
from .scan_archive import VERSION, ArchiveReader, DamagedScanError, require
from .scan_canvas import read_canvas
from .scan_frames import read_strays, read_viewfinder
from .scan_layers import read_layers, read_marks, read_pieces, read_version_1_layers
from .scan_map import read_map
from .scan_surfaces import read_surfaces
from .scan_tables import read_frames
from .snapshot import SnapshotWriter, take_snapshot

SUFFIX = ".nrmscan"


def save_scan(scan: Scan, path: str | os.PathLike[str], notes: Mapping[str, Any] | None = None) -> None:
    with replacing(path) as draft, draft.open("wb") as file:
        SnapshotWriter().write(take_snapshot(scan, notes=notes), file)


def load_scan(path: str | os.PathLike[str]) -> Scan:
    return load_with_notes(path)[0]


def load_with_notes(path: str | os.PathLike[str]) -> tuple[Scan, dict[str, Any]]:
    try:
        with open(path, "rb") as file:
            return read_scan(file)
    except (OSError, InputError) as error:
        raise InputError(f"{path}: {cause_of(error)}") from error


def read_scan(file: BinaryIO) -> tuple[Scan, dict[str, Any]]:
    """A journal that is damaged gives the scan as it was before the damage."""
    parts = parts_of(file)
    try:
        return _read_parts(parts)
    except InputError:
        if len(parts) == 1 or len(sound := list(takewhile(_is_sound, parts))) in (0, len(parts)):
            raise
    return _read_parts(sound)


def _is_sound(part: BinaryIO) -> bool:
    try:
        return zipfile.ZipFile(part).testzip() is None
    except Exception:
        return False


def _read_parts(parts: list[BinaryIO]) -> tuple[Scan, dict[str, Any]]:
    version = VERSION
    try:
        archive = ArchiveReader([zipfile.ZipFile(part) for part in parts])
        if 1 <= (version := archive.version) <= VERSION:
            return _restore(archive, archive.document), dict(archive.document["notes"])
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
    scan = Scan(settings)
    scan.frames = read_frames(archive)
    require(not scan.frames or "size" in document, "the frame size is missing")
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
            if archive.version > 5:
                engine.mapper.surfaces = read_surfaces(archive, document["surfaces"])
        placed = {frame.index for frame in scan.frames if frame.placed}
        require(placed == set(engine.mapper.trajectory.placements), "the placements do not fit the frames")
        lost = {frame.index for frame in scan.frames if frame.status is Status.LOST}
        require(all(stray.frame in lost for stray in engine.mapper.stray_finder.strays), "a lost frame is not lost")
        require(engine.mapper.last is None or engine.mapper.last.index in placed, "the last frame is misplaced")
    if archive.version > 5 and document["lens"] is not None:
        lens = Optics.from_dict(document["lens"])  # not `take_lens`: earlier releases took lenses that it refuses
        scan.lens = lens.for_frames(*document["size"]) if scan.has_map else lens
    scan.is_refined = None if archive.version < 7 or document["refined"] is None else bool(document["refined"])
    return scan


def _restore_picture(engine: Engine, viewfinder: Viewfinder, archive: ArchiveReader, document: dict[str, Any]) -> None:
    painter, easel, tiles, version = engine.painter, engine.painter.easel, document["tiles"], archive.version
    if version == 1:
        read_version_1_layers(engine, viewfinder, archive, document["map"])
    else:
        read_layers(engine, viewfinder, archive, document["layers"])
    pieces = read_pieces(engine, archive, document) if painter.is_composed and version > 1 else ()
    marks = read_marks(archive, document["suspect"]) if tiles is not None and version > 6 else ()
    easel.composition = Composition(tuple(painter.layers), pieces, marks)
    if tiles is None:
        easel.owe(Owed.PAINTING if pieces else Owed.COMPOSING)
        return
    read_canvas(painter.canvas, archive, tiles, engine.settings.painting.memory_limit_mb)
    easel.trims_edge = version > 1 and bool(document["trims_edge"])
    if version == 1:
        easel.date_canvas()
    if version < 7:
        easel.owe(Owed.CHECKING)
