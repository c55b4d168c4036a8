"""Each released version of a saved scan, brought up to the next. No other code knows of any but the latest.

To change the format, add a function to `_MIGRATIONS`. They work on the archive in memory, and never on the file.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from ...canvas.tiles import TILE
from ...geometry.meshes.mesh import Grid, Mesh
from ...imaging.cells import cell_shape
from ...imaging.source_image import SourceImage
from ...model.lookups import piece_steps
from .scan_archive import ArchiveReader, DamagedScanError, differenced, raw
from .scan_frames import detail_shapes, read_grid


def migrate(archive: ArchiveReader) -> None:
    for step in _MIGRATIONS[archive.document["version"] - 1 :]:
        step(archive, archive.document)


def _add_layers(archive: ArchiveReader, document: dict[str, Any]) -> None:
    """Version 1 kept images as they are, and its pixels in the key frames. Its canvas has no `last_seen`."""
    if "map" not in document:
        return
    grid, atlas = read_grid(document), document["map"]
    meshes = archive.get("meshes", "c16", atlas["meshes"], *grid.vertices.shape)
    pictures = {f"keys/{number}": entry for number, entry in enumerate(atlas["keys"])} | {"last": atlas["last"]}
    for number, entry in enumerate(atlas["keys"]):
        prior = Mesh(grid, meshes[number]).similarity
        entry |= {"number": number, "tilt": (0, 0), "bearing": (prior.real, prior.imag)}
    document |= {"layers": [], "trims_edge": False}
    for name, entry in sorted(pictures.items(), key=lambda item: item[1]["frame"]):
        entry["clear"] = entry["painted"]
        for level, shape in enumerate(detail_shapes(grid)):
            archive.put(f"{name}/detail{level}", differenced(archive.get(f"{name}/detail{level}", "i1", *shape), "i1"))
        if entry["painted"] and not entry.get("is_key"):
            document["layers"].append(_layer_from(archive, name, entry, grid))
    steps = np.moveaxis(archive.get("placements/steps", "i2", atlas["placements"], *grid.vertices.shape, 2), 3, 1)
    archive.put("placements/steps", differenced(np.diff(steps, axis=2, prepend=np.int16(0)), "i2"))
    never_seen = differenced(np.full((4, TILE, TILE), 255), "u1")
    for name in (f"tiles/{column},{row}" for column, row in document["tiles"] or ()):
        archive.put(name, archive.get(name, "u1", 7, TILE, TILE).tobytes() + never_seen)


def _layer_from(archive: ArchiveReader, name: str, entry: dict[str, Any], grid: Grid) -> dict[str, Any]:
    layer, sigma = f"layers/{entry['frame']}", archive.get(f"{name}/sigma", "f8", *grid.vertices.shape)
    if name == "last":  # whose error is in the mosaic's pixels
        sigma /= max(Mesh(grid, archive.get("last/mesh", "c16", *grid.vertices.shape)).scale, 1e-3)
    archive.put(f"{layer}/sigma", raw(sigma.clip(0, 1e4), "f4"))
    archive.put(f"{layer}/doubt", differenced(archive.get(f"{name}/doubt", "u1", *detail_shapes(grid)[1]), "u1"))
    archive.rename(f"{name}/picture.jpg", f"{layer}/picture.jpg")
    return {"frame": entry["frame"], "exposure": entry["exposure"], "contrast": entry["contrast"][0]}


def _add_planes(archive: ArchiveReader, document: dict[str, Any]) -> None:
    """The first files of version 2 have no second plane of the pattern, and no sixth of a claim."""
    if "map" not in document:
        return
    grid = read_grid(document)
    with suppress(DamagedScanError):  # it has another size
        sums = archive.get("pattern", "f4", 2, 1, grid.height, grid.width)
        archive.put("pattern", raw(np.concatenate([sums, np.zeros_like(sums)], axis=1), "f4"))
    for name in (f"layers/{layer['frame']}/claim" for layer in document["layers"]):
        with suppress(DamagedScanError, KeyError):  # or, in a blend, there is none
            claim = archive.get_image(name, "i2", 5, *cell_shape(grid))
            archive.put(name, differenced(claim[[0, 1, 2, 3, 4, 4]], "i2"))


def _add_windows(archive: ArchiveReader, document: dict[str, Any]) -> None:
    """Up to version 3, every frame was used whole, and none was kept once it was lost."""
    archive.put("windows", raw([0, 0, 0, *document.get("size", ())], "i8"))
    document["viewfinder"] = {"windows": 1, "aperture": None, "small_for": 0}
    document["strays"] = {"frames": [], "next_key": 0}


def _allow_journals(archive: ArchiveReader, document: dict[str, Any]) -> None:
    """Up to version 4, links were named by their position, and the first meshes were the key frames'."""
    document["first_frame"] = 0
    if atlas := document.get("map"):
        atlas["key_meshes"] = range(len(atlas["keys"]))
        for number, (first, second, _) in enumerate(atlas["links"]):
            archive.rename(f"links/{number}", f"links/{first}-{second}")


def _add_surfaces(archive: ArchiveReader, document: dict[str, Any]) -> None:
    document |= {"lens": None, "surfaces": []}


def _add_pieces(archive: ArchiveReader, document: dict[str, Any]) -> None:
    """Up to version 6, every layer was painted whole, the oldest first, by the first four planes of its `claim`."""
    frames = [layer["frame"] for layer in document.get("layers", ()) if f"layers/{layer['frame']}/claim" in archive]
    document |= {"pieces": frames, "suspect": None, "refined": None}
    for name in (f"layers/{frame}" for frame in frames):
        grid = read_grid(document)
        claim = archive.get_image(f"{name}/claim", "i2", 6, *cell_shape(grid))
        depth = SourceImage(b"", archive.get_image(f"{name}/doubt", "u1", *detail_shapes(grid)[1]), grid).depth
        archive.put(
            f"{name}/piece", differenced(np.array([*claim[:4], piece_steps(depth, depth, depth)[..., -1]]), "i2")
        )


def _allow_unsized_lens(archive: ArchiveReader, document: dict[str, Any]) -> None:
    """Every file of version 7 is one of version 8."""


def _add_rig(archive: ArchiveReader, document: dict[str, Any]) -> None:
    """Up to version 8, there was one eye and no tracker."""
    document |= {"second_eye": None, "unused": []}
    for part in archive.parts:
        part.document["poses"] = 0
    for key in document.get("map", {}).get("keys", ()):
        key["eyes"] = None
    for surface in document.get("surfaces", ()):
        surface["space"] = None


def _add_history(archive: ArchiveReader, document: dict[str, Any]) -> None:
    """Up to version 9, a layer was gone once later ones showed its tissue."""
    document |= {"history": [], "history_whole_from": document["frames"]}


_MIGRATIONS = (
    _add_layers,
    _add_planes,
    _add_windows,
    _allow_journals,
    _add_surfaces,
    _add_pieces,
    _allow_unsized_lens,
    _add_rig,
    _add_history,
)
VERSION = len(_MIGRATIONS) + 1
