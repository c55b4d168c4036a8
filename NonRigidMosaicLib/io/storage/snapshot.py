"""A scan at one moment, ready to be written, and the writing of what has changed since an earlier one."""

import weakref
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ...engine import Engine
from ...geometry.meshes.mesh import Mesh
from ...results import FrameResult
from ...scan import Scan
from ...slam.map.trajectory import Placement
from .scan_archive import ArchiveEntry, ArchiveWriter, raw, write_archive
from .scan_canvas import write_canvas
from .scan_frames import write_strays, write_viewfinder
from .scan_layers import write_layers, write_marks, write_pieces
from .scan_map import write_map
from .scan_surfaces import write_surfaces
from .scan_tables import TableWriter


@dataclass(frozen=True)
class Snapshot:
    """It shares the scan's arrays, which are replaced but never changed, so another thread may write it.

    The exception is the canvas: one that has it must be written before the scan goes on.
    """

    document: dict[str, Any]
    contents: ArchiveWriter
    frames: list[FrameResult]
    placements: dict[int, Placement]
    key_meshes: dict[int, Mesh]


def take_snapshot(scan: Scan, *, canvas: bool = True, notes: Mapping[str, Any] | None = None) -> Snapshot:
    """Without `canvas`, the mosaic is repainted from its layers after loading."""
    engine, contents, placements = scan.engine, ArchiveWriter(compact=canvas), {}
    document: dict[str, Any] = {"settings": scan.settings.to_dict(), "notes": dict(notes or {})}
    document["lens"], document["refined"] = scan.lens and asdict(scan.lens), scan.is_refined
    if engine is not None and scan.viewfinder is not None:
        grid = engine.resolution.grid
        document["size"] = engine.resolution.width, engine.resolution.height
        document["grid"] = grid.width, grid.height, grid.columns, grid.rows
        document["viewfinder"] = write_viewfinder(scan.viewfinder, contents)
        if scan.has_map:
            document |= _write_stages(engine, contents, canvas)
            placements = engine.mapper.trajectory.placements.copy()
    return Snapshot(document, contents, scan.frames.copy(), placements, scan.key_placements())


def _write_stages(engine: Engine, contents: ArchiveWriter, canvas: bool) -> dict[str, Any]:
    painter, pattern = engine.painter, engine.pattern
    if canvas:
        painter.catch_up()
    else:
        painter.take_in()
    sums = np.array([pattern.mean, pattern.energy])  # a copy, since they change in place
    contents.put_derived("pattern", pattern, lambda: raw(sums, "f4"), revision=pattern.samples)
    return {
        "layers": write_layers(engine, contents),
        "pieces": write_pieces(engine, contents),
        "suspect": write_marks(engine, contents) if canvas else None,
        "trims_edge": painter.easel.trims_edge,
        "map": write_map(engine, contents),
        "strays": write_strays(engine, contents),
        "surfaces": write_surfaces(engine.mapper.surfaces, contents),
        "pattern_samples": pattern.samples,
        "tiles": write_canvas(painter.canvas, contents) if canvas else None,
    }


class _Written(NamedTuple):
    source: Callable[[], object]  # a weak reference, so that retired layers and key frames are freed
    revision: int
    size: int


class SnapshotWriter:
    """Writes snapshots of one scan in turn: the first whole, and each later one without what is written already."""

    def __init__(self) -> None:
        self._tables = TableWriter()
        self._written: dict[str, _Written] = {}

    @property
    def needed_bytes(self) -> int:
        """About how much of all that was written is still part of the scan."""
        return self._tables.needed_bytes + sum(
            each.size for each in self._written.values() if each.source() is not None
        )

    def write(self, snapshot: Snapshot, file: BinaryIO) -> None:
        tables = ArchiveWriter(snapshot.contents.compact)
        document = snapshot.document | self._tables.write_frames(tables, snapshot.frames)
        if "map" in document:
            meshes = list(snapshot.key_meshes.values())
            document["map"] = document["map"] | self._tables.write_placements(tables, snapshot.placements, meshes)
        entries = {name: entry for name, entry in snapshot.contents.entries.items() if not self._has(name, entry)}
        sizes = write_archive(file, tables.entries | entries, document)
        for name, entry in entries.items():
            self._written[name] = _Written(weakref.ref(entry.source), entry.revision, sizes[name])

    def _has(self, name: str, entry: ArchiveEntry) -> bool:
        written = self._written.get(name)
        return written is not None and written.source() is entry.source and written.revision == entry.revision
