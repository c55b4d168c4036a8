"""What grows with every frame of a saved scan: outcomes, poses, placements, and the meshes that those refer to.

Each part of a journal holds only the rows that are new or have changed.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ...geometry.meshes.mesh import Grid, Mesh
from ...geometry.rigid import rigid
from ...model.atlas import Anchors, Atlas, Keys, Placement
from ...model.frames import Pose
from ...model.rows import Rows
from ...results import FrameResult, Status
from .scan_archive import ArchiveReader, ArchiveWriter, require

_POSE_BYTES = 56


class TableWriter:
    """Remembers the rows that it has written. Each method gives its keys of the document."""

    def __init__(self) -> None:
        self._frames: Rows[FrameResult] = Rows()
        self._placements: Rows[Placement | None] = Rows()
        self._numbers: WeakKeyDictionary[Mesh, int] = WeakKeyDictionary()
        self._meshes = self._poses = 0

    @property
    def needed_bytes(self) -> int:
        """About what the rows that still hold would take, were they written afresh."""
        placed = list(filter(None, self._placements))
        # A vertex takes 4 bytes in a placement and 16 in a mesh.
        meshes = len(placed[0].steps) * (len(placed) + 4 * len(self._numbers)) if placed else 0
        return meshes + _POSE_BYTES * self._poses

    def write_poses(self, archive: ArchiveWriter, poses: Rows[Pose]) -> dict[str, Any]:
        self._poses, rows = len(poses), poses[self._poses :]
        if rows:
            archive.put("poses/times", np.array([pose.time for pose in rows]), "f8")
            archive.put("poses/matrices", np.array([pose.matrix[:3] for pose in rows]), "f4")
        return {"poses": len(rows)}

    def write_frames(self, archive: ArchiveWriter, frames: Rows[FrameResult]) -> dict[str, Any]:
        """From the first that has changed, as a lost frame does when it is placed."""
        self._frames, rows = frames, frames[next(frames.changed_since(self._frames), len(frames)) :]
        outcomes: dict[tuple[str, str], int] = {}
        chosen = [outcomes.setdefault((frame.status, frame.reason), len(outcomes)) for frame in rows]
        archive.put("frames/outcomes", np.array(chosen), "i4", deflate=True)
        archive.put("frames/timestamps", np.array([frame.timestamp for frame in rows], float), "f8")
        return {"frames": len(frames), "first_frame": len(frames) - len(rows), "outcomes": list(outcomes)}

    def write_placements(self, archive: ArchiveWriter, atlas: Atlas) -> dict[str, Any]:
        rows = {at: row for at in atlas.placements.changed_since(self._placements) if (row := atlas.placements[at])}
        self._placements, key_meshes = atlas.placements, [key.mesh for key in atlas.keys.values()]
        anchor_sets: dict[Anchors, int] = {}
        chosen = [anchor_sets.setdefault(placement.anchors, len(anchor_sets)) for placement in rows.values()]
        meshes = self._write_meshes(archive, [*key_meshes, *(mesh for each in anchor_sets for _, mesh in each)])
        archive.put("placements/frames", np.array(list(rows)), "i8")
        archive.put("placements/anchors", np.array(chosen), "i8")
        archive.put("placements/centres", np.array([placement.centre for placement in rows.values()]), "c16")
        archive.put("placements/quanta", np.array([placement.quantum for placement in rows.values()]), "f8")
        steps = partial(_steps_of, list(rows.values()), key_meshes[0].points.shape)
        archive.put_images("placements/steps", len(rows), steps, "i2")
        return {
            "meshes": meshes,
            "key_meshes": [self._numbers[mesh] for mesh in key_meshes],
            "placements": len(rows),
            "anchors": [[(number, self._numbers[mesh]) for number, mesh in each] for each in anchor_sets],
        }

    def _write_meshes(self, archive: ArchiveWriter, wanted: list[Mesh]) -> int:
        fresh = [mesh for mesh in dict.fromkeys(wanted) if mesh not in self._numbers]
        self._numbers.update((mesh, number) for number, mesh in enumerate(fresh, self._meshes))
        self._meshes += len(fresh)
        archive.put("meshes", np.array([mesh.points for mesh in fresh]), "c16")
        return len(fresh)


def read_frames(archive: ArchiveReader) -> Rows[FrameResult]:
    frames: list[FrameResult] = []
    for part in archive.parts:
        first = part.document["first_frame"]
        require(0 <= first <= len(frames), "frames are missing")
        del frames[first:]
        outcomes = [(Status(status), str(reason)) for status, reason in part.document["outcomes"]]
        count = part.document["frames"] - first
        times = part.get("frames/timestamps", "f8", count, limit=None).tolist()
        for outcome, time in zip(part.get("frames/outcomes", "i4", count).tolist(), times, strict=True):
            (status, reason), seconds = outcomes[outcome], time if np.isfinite(time) else None
            frames.append(FrameResult(index=len(frames), status=status, reason=reason, timestamp=seconds))
    return Rows(frames)


def read_poses(archive: ArchiveReader) -> Rows[Pose]:
    poses: list[Pose] = []
    for part in archive.parts:
        if count := part.document["poses"]:
            times = part.get("poses/times", "f8", count, limit=1e300)
            rows = part.get("poses/matrices", "f4", count, 3, 4)
            poses += map(Pose, times.tolist(), rigid(rows[..., :3], rows[..., 3]))
    require(all(one.time < next_one.time for one, next_one in pairwise(poses)), "the poses are out of order")
    return Rows(poses)


def read_meshes(archive: ArchiveReader, grid: Grid) -> list[Mesh]:
    return [
        Mesh(grid, points)
        for part, document in _parts_with_a_map(archive)
        for points in part.get("meshes", "c16", document["meshes"], *grid.vertices.shape)
    ]


def read_placements(
    archive: ArchiveReader, keys: Keys, meshes: list[Mesh], frames: Sequence[FrameResult]
) -> Rows[Placement | None]:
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
    anchors = {each: tuple((keys[key].number, meshes[mesh]) for key, mesh in each) for *_, each in rows.values()}
    require(all(anchors), "a frame follows no key frame")
    require(rows.keys() == {frame.index for frame in frames if frame.placed}, "the placements do not fit the frames")
    return Rows(Placement(*row[:3], anchors[row[3]]) if (row := rows.get(frame.index)) else None for frame in frames)


def _parts_with_a_map(archive: ArchiveReader) -> Iterator[tuple[ArchiveReader, dict[str, Any]]]:
    return ((part, part.document["map"]) for part in archive.parts if "map" in part.document)


def _steps_of(placements: list[Placement], shape: tuple[int, ...], part: slice) -> np.ndarray:
    """(frames, 2, rows, columns), as differences down the rows."""
    steps = np.frombuffer(b"".join(placement.steps for placement in placements[part]), "<i2")
    return np.diff(np.moveaxis(steps.reshape(-1, *shape, 2), 3, 1), axis=2, prepend=np.int16(0))


def _read_steps(archive: ArchiveReader, count: int, rows: int, columns: int) -> Iterator[np.ndarray]:
    for differences in archive.get_images("placements/steps", "i2", count, 2, rows, columns):
        yield from np.moveaxis(np.cumsum(differences, axis=2, dtype=np.int16), 1, 3).astype("<i2", order="C")
