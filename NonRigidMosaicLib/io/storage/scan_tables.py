"""What grows with every frame of a saved scan: outcomes, placements, and the meshes that those refer to.

Each part of a journal holds only the rows that are new or have changed.
"""

from collections.abc import Iterator
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ...geometry.meshes.mesh import Grid, Mesh
from ...results import FrameResult, Status
from ...slam.map.key_frames import KeyFrame
from ...slam.map.trajectory import Anchors, Placement
from .scan_archive import ArchiveReader, ArchiveWriter, require


class TableWriter:
    """Remembers the rows that it has written. Each method gives its keys of the document."""

    def __init__(self) -> None:
        self._frames: list[FrameResult] = []
        self._placements: dict[int, Placement] = {}
        self._numbers: WeakKeyDictionary[Mesh, int] = WeakKeyDictionary()
        self._meshes = 0

    @property
    def needed_bytes(self) -> int:
        """About what the rows that still hold would take, were they written afresh."""
        placement = next(iter(self._placements.values()), None)
        # A vertex takes 4 bytes in a placement and 16 in a mesh.
        return 0 if placement is None else len(placement.steps) * (len(self._placements) + 4 * len(self._numbers))

    def write_frames(self, archive: ArchiveWriter, frames: list[FrameResult]) -> dict[str, Any]:
        """From the first that has changed, as a lost frame does when it is placed."""
        first = next((old.index for old, new in zip(self._frames, frames, strict=False) if old is not new), None)
        self._frames, rows = frames, frames[len(self._frames) if first is None else first :]
        outcomes: dict[tuple[str, str], int] = {}
        chosen = [outcomes.setdefault((frame.status, frame.reason), len(outcomes)) for frame in rows]
        archive.put("frames/outcomes", np.array(chosen), "i4", deflate=True)
        archive.put("frames/timestamps", np.array([frame.timestamp for frame in rows], float), "f8")
        return {"frames": len(frames), "first_frame": len(frames) - len(rows), "outcomes": list(outcomes)}

    def write_placements(
        self, archive: ArchiveWriter, placements: dict[int, Placement], key_meshes: list[Mesh]
    ) -> dict[str, Any]:
        rows = {frame: each for frame, each in placements.items() if self._placements.get(frame) is not each}
        self._placements = placements
        anchor_sets: dict[Anchors, int] = {}
        chosen = [anchor_sets.setdefault(placement.anchors, len(anchor_sets)) for placement in rows.values()]
        meshes = self._write_meshes(archive, [*key_meshes, *(mesh for each in anchor_sets for _, mesh in each)])
        archive.put("placements/frames", np.array(list(rows)), "i8")
        archive.put("placements/anchors", np.array(chosen), "i8")
        archive.put("placements/centres", np.array([placement.centre for placement in rows.values()]), "c16")
        archive.put("placements/quanta", np.array([placement.quantum for placement in rows.values()]), "f8")
        steps = np.frombuffer(b"".join(placement.steps for placement in rows.values()), "<i2")
        steps = np.moveaxis(steps.reshape(len(rows), *key_meshes[0].points.shape, 2), 3, 1)
        archive.put_image("placements/steps", np.diff(steps, axis=2, prepend=np.int16(0)), "i2")
        return {
            "meshes": meshes,
            "key_meshes": [self._numbers[mesh] for mesh in key_meshes],
            "placements": len(rows),
            "anchors": [[(key.number, self._numbers[mesh]) for key, mesh in each] for each in anchor_sets],
        }

    def _write_meshes(self, archive: ArchiveWriter, wanted: list[Mesh]) -> int:
        fresh = [mesh for mesh in dict.fromkeys(wanted) if mesh not in self._numbers]
        self._numbers.update((mesh, number) for number, mesh in enumerate(fresh, self._meshes))
        self._meshes += len(fresh)
        archive.put("meshes", np.array([mesh.points for mesh in fresh]), "c16")
        return len(fresh)


def read_frames(archive: ArchiveReader) -> list[FrameResult]:
    frames: list[FrameResult] = []
    for part in archive.parts:
        first = part.document["first_frame"] if archive.version > 4 else 0
        require(0 <= first <= len(frames), "frames are missing")
        del frames[first:]
        outcomes = [(Status(status), str(reason)) for status, reason in part.document["outcomes"]]
        count = part.document["frames"] - first
        times = part.get("frames/timestamps", "f8", count, limit=None).tolist()
        for outcome, time in zip(part.get("frames/outcomes", "i4", count).tolist(), times, strict=True):
            (status, reason), seconds = outcomes[outcome], time if np.isfinite(time) else None
            frames.append(FrameResult(index=len(frames), status=status, reason=reason, timestamp=seconds))
    return frames


def read_meshes(archive: ArchiveReader, grid: Grid) -> list[Mesh]:
    return [
        Mesh(grid, points)
        for part, document in _parts_with_a_map(archive)
        for points in part.get("meshes", "c16", document["meshes"], *grid.vertices.shape)
    ]


def read_placements(archive: ArchiveReader, keys: dict[int, KeyFrame], meshes: list[Mesh]) -> dict[int, Placement]:
    rows = {}
    for part, document in _parts_with_a_map(archive):
        count, anchor_sets = document["placements"], [tuple(map(tuple, each)) for each in document["anchors"]]
        for frame, chosen, centre, quantum, steps in zip(
            part.get("placements/frames", "i8", count).tolist(),
            part.get("placements/anchors", "i8", count).tolist(),
            part.get("placements/centres", "c16", count).tolist(),
            part.get("placements/quanta", "f8", count, limit=10).tolist(),
            _read_steps(part, count, *meshes[0].points.shape),
            strict=True,
        ):
            rows[frame] = centre, quantum, steps.tobytes(), anchor_sets[chosen]
    # Only now, since rows that were replaced may name key frames that are gone.
    anchors = {each: tuple((keys[key], meshes[mesh]) for key, mesh in each) for *_, each in rows.values()}
    require(all(anchors), "a frame follows no key frame")
    return {frame: Placement(*row[:3], anchors[row[3]]) for frame, row in rows.items()}


def _parts_with_a_map(archive: ArchiveReader) -> Iterator[tuple[ArchiveReader, dict[str, Any]]]:
    return ((part, part.document["map"]) for part in archive.parts if "map" in part.document)


def _read_steps(archive: ArchiveReader, count: int, rows: int, columns: int) -> np.ndarray:
    if archive.version == 1:
        return archive.get("placements/steps", "i2", count, rows, columns, 2).astype("<i2")
    differences = archive.get_image("placements/steps", "i2", count, 2, rows, columns)
    return np.moveaxis(np.cumsum(differences, axis=2, dtype=np.int16), 1, 3).astype("<i2", order="C")
