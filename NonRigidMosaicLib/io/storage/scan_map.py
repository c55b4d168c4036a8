"""The map within a saved scan: key frames, links, placements and the last frame."""

from typing import Any

import numpy as np

from ...engine import Engine
from ...geometry.mesh import Mesh
from ...imaging.patches import Matches
from ...imaging.view import Template
from ...slam.map.atlas import PATCH_SPACING
from ...slam.map.estimates import Estimate, TrackedFrame
from ...slam.map.key_frames import KeyFrame, connect, links_of
from ...slam.map.trajectory import Anchors, Placement
from .scan_archive import ArchiveReader, ArchiveWriter, bounded, require
from .scan_frames import read_template, write_template


def write_map(engine: Engine, archive: ArchiveWriter) -> dict[str, Any]:
    mapper, last = engine.mapper, engine.mapper.last
    assert last is not None
    keys, placements = mapper.atlas.keys, mapper.trajectory.placements
    meshes = {key.mesh: position for position, key in enumerate(keys)}
    anchor_sets: dict[Anchors, int] = {}
    chosen = [anchor_sets.setdefault(placement.anchors, len(anchor_sets)) for placement in placements.values()]
    anchors = [[(key.number, meshes.setdefault(mesh, len(meshes))) for key, mesh in each] for each in anchor_sets]
    archive.put("meshes", [mesh.points for mesh in meshes], "c16")
    archive.put("placements/frames", list(placements), "i8")
    archive.put("placements/anchors", chosen, "i8")
    archive.put("placements/centres", [placement.centre for placement in placements.values()], "c16")
    archive.put("placements/quanta", [placement.quantum for placement in placements.values()], "f8")
    steps = np.frombuffer(b"".join(placement.steps for placement in placements.values()), "<i2")
    steps = np.moveaxis(steps.reshape(len(placements), *last.estimate.mesh.points.shape, 2), 3, 1)
    archive.put_image("placements/steps", np.diff(steps, axis=2, prepend=np.int16(0)), "i2")
    links = links_of(keys)
    for number, link in enumerate(links):
        found = link.matches
        columns = (
            found.here.real,
            found.here.imag,
            found.there.real,
            found.there.imag,
            *found.information.T,
            found.correlation,
        )
        archive.put(f"links/{number}", np.column_stack(columns), "f4")
    archive.put("last/mesh", last.estimate.mesh.points, "c16")
    return {
        "meshes": len(meshes),
        "placements": len(placements),
        "anchors": anchors,
        "keys": [
            _write_picture(archive, f"keys/{key.number}", key, key.sigma)
            | {"number": key.number, "frame": key.frame, "parents": [parent.number for parent in key.parents]}
            | {name: (value.real, value.imag) for name, value in (("tilt", key.tilt), ("bearing", key.turn_prior))}
            for key in keys
        ],
        "links": [(link.first.number, link.second.number, len(link.matches)) for link in links],
        "last": _write_picture(archive, "last", last, last.estimate.sigma)
        | {
            "frame": last.index,
            "is_key": last.key is not None,
            "references": [key.number for key in last.estimate.references],
        },
        "unlinked_keys": [key.number for key in mapper.loop_closer.unlinked],
        "strained_links": [number for number, link in enumerate(links) if link in mapper.loop_closer.inconsistent],
        "usual_contrast": mapper.clarity.usual_contrast,
        "vignetting_sums": (mapper.lighting.covariance, mapper.lighting.variance),
    }


def read_map(engine: Engine, archive: ArchiveReader, document: dict[str, Any]) -> None:
    mapper, grid = engine.mapper, engine.resolution.grid
    shape = grid.vertices.shape
    meshes = [Mesh(grid, points) for points in archive.get("meshes", "c16", document["meshes"], *shape)]
    for mesh in meshes:
        _check_mesh(mesh, len(document["keys"]))
    keys = _read_keys(engine, archive, document["keys"], meshes)
    links = []
    for number, (first, second, count) in enumerate(document["links"]):
        table = archive.get(f"links/{number}", "f4", count, 8, limit=1e5).astype(float)
        require(count >= 3 and keys[first] is not keys[second], "a link is impossible")
        matches = Matches(
            table[:, 0] + 1j * table[:, 1], table[:, 2] + 1j * table[:, 3], table[:, 4:7].copy(), table[:, 7].copy()
        )
        links.append(connect(keys[first], keys[second], matches))
    anchors = [tuple((keys[key], meshes[mesh]) for key, mesh in each) for each in document["anchors"]]
    count = document["placements"]
    for frame, chosen, centre, quantum, steps in zip(
        archive.get("placements/frames", "i8", count).tolist(),
        archive.get("placements/anchors", "i8", count).tolist(),
        archive.get("placements/centres", "c16", count).tolist(),
        archive.get("placements/quanta", "f8", count, limit=10).tolist(),
        _read_steps(archive, count, *shape),
        strict=True,
    ):
        require(anchors[chosen], "a frame follows no key frame")
        mapper.trajectory.put(frame, Placement(centre, quantum, steps.tobytes(), anchors[chosen]))
    mapper.last = _read_last(engine, archive, document["last"], keys)
    for number in document["unlinked_keys"]:
        mapper.loop_closer.enqueue(keys[number])
    mapper.loop_closer.inconsistent = [links[number] for number in document["strained_links"]]
    mapper.clarity.usual_contrast = float(document["usual_contrast"])
    mapper.lighting.covariance, mapper.lighting.variance = (float(value) for value in document["vignetting_sums"])
    require(mapper.lighting.variance > 0, "the vignetting is impossible")


def _read_keys(
    engine: Engine, archive: ArchiveReader, entries: list[dict[str, Any]], meshes: list[Mesh]
) -> dict[int, KeyFrame]:
    """By number. In version 1 that is the position, and there are no tilts or turn priors."""
    keys: dict[int, KeyFrame] = {}
    for position, entry in enumerate(entries):
        number = position if archive.version == 1 else entry["number"]
        require(type(number) is int and next(reversed(keys), -1) < number < 2**31, "key frames are out of order")
        sigma, template, thumbnail, clear, exposure = _read_picture(engine, archive, f"keys/{number}", entry)
        frame = int(bounded(entry["frame"], 0, 2**31))
        keys[number] = key = KeyFrame(number, frame, meshes[position], sigma, template, thumbnail, clear, exposure)
        if archive.version > 1:
            key.tilt, turn_prior = complex(*entry["tilt"]), complex(*entry["bearing"])
            require(abs(key.tilt) < 2 and 1e-3 < abs(turn_prior) < 1e3, "a key frame's pose is impossible")
            key.turn_prior = turn_prior
    for key, entry in zip(keys.values(), entries, strict=True):
        key.parents = tuple(keys[parent] for parent in entry["parents"])
        engine.mapper.atlas.add(key)
    return keys


def _read_steps(archive: ArchiveReader, count: int, rows: int, columns: int) -> np.ndarray:
    if archive.version == 1:
        return archive.get("placements/steps", "i2", count, rows, columns, 2).astype("<i2")
    differences = archive.get_image("placements/steps", "i2", count, 2, rows, columns)
    return np.moveaxis(np.cumsum(differences, axis=2, dtype=np.int16), 1, 3).astype("<i2", order="C")


def _read_last(
    engine: Engine, archive: ArchiveReader, entry: dict[str, Any], keys: dict[int, KeyFrame]
) -> TrackedFrame:
    grid = engine.resolution.grid
    sigma, template, thumbnail, clear, exposure = _read_picture(engine, archive, "last", entry)
    mesh = Mesh(grid, archive.get("last/mesh", "c16", *grid.vertices.shape))
    _check_mesh(mesh, len(keys))
    require(entry["references"], "the last frame has no key frame")
    estimate = Estimate(mesh, sigma, {keys[number]: None for number in entry["references"]})
    key = {key.frame: key for key in keys.values()}[entry["frame"]] if entry["is_key"] else None
    return TrackedFrame(int(entry["frame"]), template, thumbnail, estimate, exposure, None, clear, key)


def _check_mesh(mesh: Mesh, most_patches: int) -> None:
    small = np.abs(mesh.points - mesh.centre).max() < 100 * abs(mesh.grid.centre)
    require(
        small and mesh.scale > 1e-3 and abs(mesh.centre) < (most_patches + 1) * PATCH_SPACING, "a mesh is impossible"
    )


def _write_picture(
    archive: ArchiveWriter, name: str, frame: KeyFrame | TrackedFrame, sigma: np.ndarray
) -> dict[str, Any]:
    archive.put(f"{name}/sigma", sigma, "f8")
    entry = write_template(archive, name, frame.template, frame.thumbnail)
    return entry | {"exposure": frame.exposure, "clear": bool(frame.clear)}


def _read_picture(
    engine: Engine, archive: ArchiveReader, name: str, entry: dict[str, Any]
) -> tuple[np.ndarray, Template, np.ndarray, bool, float]:
    """Its uncertainty, detail and thumbnail, whether it is clear, and its exposure."""
    grid, (template, thumbnail) = engine.resolution.grid, read_template(engine, archive, name, entry)
    clear, exposure = bool(entry["painted" if archive.version == 1 else "clear"]), bounded(entry["exposure"], -10, 10)
    return archive.get(f"{name}/sigma", "f8", *grid.vertices.shape), template, thumbnail, clear, exposure
