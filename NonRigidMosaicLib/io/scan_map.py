"""The map within a saved scan: key frames, links, placements and the last frame."""

import io
from typing import Any

import numpy as np
from PIL import Image

from ..engine import Engine
from ..geometry.mesh import Mesh
from ..imaging.detail import LEVELS, Detail
from ..imaging.patches import Matches
from ..imaging.source_image import SourceImage
from ..imaging.view import THUMBNAIL_STEP, Sight
from ..slam.atlas import PATCH_SPACING
from ..slam.fix import Fix, Placed
from ..slam.key_frames import KeyFrame, connect, links_of
from ..slam.trajectory import Anchors, Placement
from .scan_archive import ArchiveReader, ArchiveWriter, require


def write_map(engine: Engine, archive: ArchiveWriter) -> dict[str, Any]:
    mapper, last = engine.mapper, engine.mapper.last
    assert last is not None
    keys, placements = mapper.atlas.keys, mapper.trajectory.placements
    meshes = {key.mesh: key.number for key in keys}
    anchor_sets: dict[Anchors, int] = {}
    chosen = [anchor_sets.setdefault(placement.anchors, len(anchor_sets)) for placement in placements.values()]
    anchors = [[(key.number, meshes.setdefault(mesh, len(meshes))) for key, mesh in each] for each in anchor_sets]
    archive.put("meshes", [mesh.points for mesh in meshes], "c16")
    archive.put("placements/frames", list(placements), "i8")
    archive.put("placements/anchors", chosen, "i8")
    archive.put("placements/centres", [placement.centre for placement in placements.values()], "c16")
    archive.put("placements/quanta", [placement.quantum for placement in placements.values()], "f8")
    archive.put_bytes("placements/steps", b"".join(placement.steps for placement in placements.values()))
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
    archive.put("last/mesh", last.fix.mesh.points, "c16")
    return {
        "meshes": len(meshes),
        "placements": len(placements),
        "anchors": anchors,
        "keys": [
            _write_picture(archive, f"keys/{key.number}", key, key.sigma)
            | {"frame": key.frame, "parents": [parent.number for parent in key.parents]}
            for key in keys
        ],
        "links": [(link.first.number, link.second.number, len(link.matches)) for link in links],
        "last": _write_picture(archive, "last", last, last.fix.sigma)
        | {
            "frame": last.index,
            "is_key": last.key is not None,
            "references": [key.number for key in last.fix.references],
        },
        "unlinked_keys": [key.number for key in mapper.upkeep.unlinked],
        "strained_links": [number for number, link in enumerate(links) if link in mapper.upkeep.strained],
        "usual_contrast": mapper.clarity.usual_contrast,
        "vignetting_sums": (mapper.lighting.covariance, mapper.lighting.variance),
    }


def read_map(engine: Engine, archive: ArchiveReader, document: dict[str, Any]) -> None:
    mapper, grid = engine.mapper, engine.resolution.grid
    shape, keys = grid.vertices.shape, mapper.atlas.keys
    meshes = [Mesh(grid, points) for points in archive.get("meshes", "c16", document["meshes"], *shape)]
    for mesh in meshes:
        _check_mesh(mesh, len(document["keys"]))
    for number, entry in enumerate(document["keys"]):
        sigma, sight, thumbnail, source = _read_picture(engine, archive, f"keys/{number}", entry)
        parents = tuple(keys[parent] for parent in entry["parents"])
        mapper.atlas.add(
            KeyFrame(
                number, int(entry["frame"]), meshes[number], sigma, sight, thumbnail, source, _exposure(entry), parents
            )
        )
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
        archive.get("placements/steps", "u1", count, 4 * grid.vertices.size),
        strict=True,
    ):
        mapper.trajectory.placements[frame] = Placement(centre, quantum, steps.tobytes(), anchors[chosen])
    mapper.last = _read_last(engine, archive, document["last"])
    for number in document["unlinked_keys"]:
        mapper.upkeep.welcome(keys[number])
    mapper.upkeep.strained = [links[number] for number in document["strained_links"]]
    mapper.clarity.usual_contrast = float(document["usual_contrast"])
    mapper.lighting.covariance, mapper.lighting.variance = (float(value) for value in document["vignetting_sums"])
    require(mapper.lighting.variance > 0, "the vignetting is impossible")


def _read_last(engine: Engine, archive: ArchiveReader, entry: dict[str, Any]) -> Placed:
    grid, keys = engine.resolution.grid, engine.mapper.atlas.keys
    sigma, sight, thumbnail, source = _read_picture(engine, archive, "last", entry)
    mesh = Mesh(grid, archive.get("last/mesh", "c16", *grid.vertices.shape))
    _check_mesh(mesh, len(keys))
    require(entry["references"], "the last frame has no key frame")
    fix = Fix(mesh, sigma, {keys[number]: None for number in entry["references"]})
    key = keys[-1] if entry["is_key"] else None
    last = Placed(int(entry["frame"]), sight, thumbnail, fix, _exposure(entry), None, source is not None, key)
    last.source = source
    return last


def _check_mesh(mesh: Mesh, most_patches: int) -> None:
    small = np.abs(mesh.points - mesh.centre).max() < 100 * abs(mesh.grid.centre)
    require(
        small and mesh.scale > 1e-3 and abs(mesh.centre) < (most_patches + 1) * PATCH_SPACING, "a mesh is impossible"
    )


def _exposure(entry: dict[str, Any]) -> float:
    require(abs(entry["exposure"]) < 10, "an exposure is impossible")
    return float(entry["exposure"])


def _write_picture(archive: ArchiveWriter, name: str, frame: KeyFrame | Placed, sigma: np.ndarray) -> dict[str, Any]:
    archive.put(f"{name}/sigma", sigma, "f8")
    archive.put(f"{name}/thumbnail", frame.thumbnail, "f4")
    for level, image in enumerate(frame.sight.detail.levels):
        archive.put(f"{name}/detail{level}", image, "i1")
    if frame.source is not None:
        archive.put_bytes(f"{name}/picture.jpg", frame.source.jpeg)
        archive.put(f"{name}/doubt", frame.source.doubt, "u1")
    return {"contrast": frame.sight.detail.contrast, "exposure": frame.exposure, "painted": frame.source is not None}


def _read_picture(
    engine: Engine, archive: ArchiveReader, name: str, entry: dict[str, Any]
) -> tuple[np.ndarray, Sight, np.ndarray, SourceImage | None]:
    resolution, grid = engine.resolution, engine.resolution.grid
    shapes = [(-(-grid.height // 2**level), -(-grid.width // 2**level)) for level in range(LEVELS)]
    levels = tuple(archive.get(f"{name}/detail{level}", "i1", *shape) for level, shape in enumerate(shapes))
    contrast = tuple(float(value) for value in entry["contrast"])
    require(len(contrast) == LEVELS and all(0 < value < 10 for value in contrast), "a contrast is impossible")
    thumbnail = archive.get(
        f"{name}/thumbnail", "f4", grid.height // THUMBNAIL_STEP, grid.width // THUMBNAIL_STEP, limit=None
    )
    source = None
    if entry["painted"]:
        source = SourceImage(archive.get_bytes(f"{name}/picture.jpg"), archive.get(f"{name}/doubt", "u1", *shapes[1]))
        with Image.open(io.BytesIO(source.jpeg), formats=["JPEG"]) as picture:
            require(picture.size == (resolution.width, resolution.height), "a key frame has the wrong size")
    sight = Sight(Detail(levels, contrast), engine.settings.tracking.features)
    return archive.get(f"{name}/sigma", "f8", *grid.vertices.shape), sight, thumbnail, source
