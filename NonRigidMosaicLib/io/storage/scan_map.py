"""The map within a saved scan: key frames, links and the last frame."""

from functools import partial
from typing import Any

import numpy as np

from ...engine import Engine
from ...geometry.meshes.mesh import Mesh
from ...imaging.matching.patches import Matches
from ...preprocessing.view import Template
from ...slam.map.atlas import SUBMAP_SPACING
from ...slam.map.estimates import Estimate, TrackedFrame
from ...slam.map.key_frames import KeyFrame, connect, links_of
from .scan_archive import ArchiveReader, ArchiveWriter, bounded, raw, require
from .scan_frames import read_template, write_template
from .scan_tables import read_meshes, read_placements


def write_map(engine: Engine, archive: ArchiveWriter) -> dict[str, Any]:
    mapper, last = engine.mapper, engine.mapper.last
    assert last is not None
    keys, links = mapper.atlas.keys, links_of(mapper.atlas.keys)
    for link in links:
        name = f"links/{link.first.number}-{link.second.number}"
        archive.put_derived(name, link.matches, partial(_encode_matches, link.matches))
    archive.put("last/mesh", last.estimate.mesh.points, "c16")
    return {
        "keys": [
            _write_picture(archive, f"keys/{key.number}", key, key.sigma)
            | {"number": key.number, "frame": key.frame, "parents": [parent.number for parent in key.parents]}
            | {
                name: (value.real, value.imag)
                for name, value in (("tilt", key.tilt), ("bearing", key.similarity_prior))
            }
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
    mapper, meshes = engine.mapper, read_meshes(archive, engine.resolution.grid)
    for mesh in meshes:
        _check_mesh(mesh, len(document["keys"]))
    key_meshes = [meshes[number] for number in document["key_meshes"]] if archive.version > 4 else meshes
    keys = _read_keys(engine, archive, document["keys"], key_meshes)
    links = []
    for number, (first, second, count) in enumerate(document["links"]):
        name = f"links/{first}-{second}" if archive.version > 4 else f"links/{number}"
        table = archive.get(name, "f4", count, 8, limit=1e5).astype(float)
        require(count >= 3 and keys[first] is not keys[second], "a link is impossible")
        matches = Matches(
            table[:, 0] + 1j * table[:, 1], table[:, 2] + 1j * table[:, 3], table[:, 4:7].copy(), table[:, 7].copy()
        )
        links.append(connect(keys[first], keys[second], matches))
    for frame, placement in read_placements(archive, keys, meshes).items():
        mapper.trajectory.put(frame, placement)
    mapper.last = _read_last(engine, archive, document["last"], keys)
    for number in document["unlinked_keys"]:
        mapper.loop_closer.enqueue(keys[number])
    mapper.loop_closer.inconsistent = [links[number] for number in document["strained_links"]]
    mapper.clarity.usual_contrast = float(document["usual_contrast"])
    mapper.lighting.covariance, mapper.lighting.variance = (float(value) for value in document["vignetting_sums"])
    require(mapper.lighting.variance > 0, "the vignetting is impossible")


def _encode_matches(matches: Matches) -> bytes:
    here, there = matches.here, matches.there
    return raw(
        np.column_stack([here.real, here.imag, there.real, there.imag, matches.information, matches.correlation]), "f4"
    )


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
            key.tilt, similarity_prior = complex(*entry["tilt"]), complex(*entry["bearing"])
            require(abs(key.tilt) < 2 and 1e-3 < abs(similarity_prior) < 1e3, "a key frame's pose is impossible")
            key.similarity_prior = similarity_prior
    for key, entry in zip(keys.values(), entries, strict=True):
        key.parents = tuple(keys[parent] for parent in entry["parents"])
        engine.mapper.atlas.add(key)
    return keys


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


def _check_mesh(mesh: Mesh, most_submaps: int) -> None:
    is_in_a_submap = abs(mesh.centre) < (most_submaps + 1) * SUBMAP_SPACING
    require(mesh.is_of_possible_size and mesh.scale > 1e-3 and is_in_a_submap, "a mesh is impossible")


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
