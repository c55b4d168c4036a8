"""Reading a snapshot, and writing one without what an earlier one has written."""

import weakref
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import BinaryIO, NamedTuple

from ...geometry.cameras.optics import Optics
from ...geometry.cameras.second_eye import SecondEye
from ...model.atlas import Atlas
from ...model.rows import Rows
from ...model.state import ScanState, Snapshot
from ...settings import Settings
from .migrations import VERSION, migrate
from .scan_archive import ArchiveEntry, ArchiveReader, ArchiveWriter, require, write_archive
from .scan_canvas import read_tiles, write_tiles
from .scan_frames import read_screen, write_screen
from .scan_map import read_atlas, write_atlas
from .scan_picture import read_picture, write_picture
from .scan_tables import TableWriter, read_frames, read_poses


def read_snapshot(archive: ArchiveReader) -> Snapshot:
    migrate(archive)
    document, tiles = archive.document, None
    state = ScanState(Settings().updated(document["settings"]), frames=read_frames(archive), poses=read_poses(archive))
    require(not state.frames or "size" in document, "the frame size is missing")
    if "size" in document:
        state = replace(state, screen=read_screen(archive, document))
    if "map" in document:
        state = replace(state, atlas=read_atlas(archive, document, state))
        state = replace(state, picture=read_picture(archive, document, state))
        tiles = document["tiles"] and read_tiles(archive, document["tiles"], state.settings.painting.memory_limit_mb)
    else:
        require(not any(frame.placed for frame in state.frames), "the placements do not fit the frames")
        state = replace(state, atlas=Atlas(placements=Rows(None for _ in state.frames)))
    if document["lens"] is not None:  # its distortion is not checked: earlier releases took lenses that this refuses
        lens = Optics.from_dict(document["lens"])
        state = replace(state, lens=lens.for_frames(*state.screen.cropping.size) if state.atlas.keys else lens)
    if document["second_eye"] is not None:
        require(state.lens, "a second eye has no first")
        state = replace(state, second_eye=SecondEye.from_dict(document["second_eye"]))
    is_refined = None if document["refined"] is None else bool(document["refined"])
    return Snapshot(replace(state, is_refined=is_refined), tiles or None, notes=dict(document["notes"]))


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
        state, tiles, archive = snapshot.state, snapshot.tiles, ArchiveWriter(compact=snapshot.tiles is not None)
        document = {"version": VERSION, "settings": state.settings.to_dict(), "notes": snapshot.notes}
        document |= {"lens": state.lens and asdict(state.lens), "refined": state.is_refined}
        document |= {"second_eye": state.second_eye and asdict(state.second_eye)}
        document |= self._tables.write_frames(archive, state.frames) | self._tables.write_poses(archive, state.poses)
        if state.frames:
            document |= write_screen(archive, state)
        if state.atlas.keys:
            atlas = write_atlas(archive, state.atlas)
            atlas["map"] |= self._tables.write_placements(archive, state.atlas)
            document |= atlas | write_picture(archive, state.picture, has_canvas=tiles is not None)
            document["tiles"] = None if tiles is None else write_tiles(archive, tiles, snapshot.revisions)
        entries = {name: entry for name, entry in archive.entries.items() if not self._has(name, entry)}
        sizes = write_archive(file, entries, document)
        for name, entry in entries.items():
            self._written[name] = _Written(weakref.ref(entry.source), entry.revision, sizes[name])

    def _has(self, name: str, entry: ArchiveEntry) -> bool:
        written = self._written.get(name)
        return written is not None and written.source() is entry.source and written.revision == entry.revision
