"""The picture's layers, pieces and marks within a saved scan. Version 1 had none: its key frames held the pixels."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...canvas.tiles import TILE
from ...engine import Engine
from ...imaging.cells import cell_shape
from ...picture.checking import SuspectMask
from ...picture.easel import Owed
from ...picture.layers import Content, Layer, Piece
from ...preprocessing.viewfinder import Viewfinder
from .scan_archive import ArchiveReader, ArchiveWriter, bounded, differenced, require
from .scan_frames import read_source, write_source


def write_layers(engine: Engine, archive: ArchiveWriter) -> list[dict[str, Any]]:
    for layer in engine.painter.layers:
        write_source(archive, f"layers/{layer.frame}", layer.content.source)
        archive.put(f"layers/{layer.frame}/sigma", layer.sigma, "f4")
    return [
        {"frame": layer.frame, "exposure": layer.exposure, "contrast": layer.contrast}
        for layer in engine.painter.layers
    ]


def write_pieces(engine: Engine, archive: ArchiveWriter) -> list[int] | None:
    """Their frames, in the order of painting. None if the layers have changed since they were composed."""
    easel = engine.painter.easel
    if easel.owed is Owed.COMPOSING or easel.is_working:
        return None
    for piece in easel.composition.pieces:
        encode = partial(differenced, np.moveaxis(piece.packed, 2, 0), "i2")
        archive.put_derived(f"layers/{piece.layer.frame}/piece", piece, encode, deflate=archive.compact)
    return [piece.layer.frame for piece in easel.composition.pieces]


def write_marks(engine: Engine, archive: ArchiveWriter) -> list[dict[str, Any]]:
    all_marks = engine.painter.easel.composition.marks
    for number, marks in enumerate(all_marks):
        archive.put(f"suspect/{number}", marks.mask, "u1", deflate=True)
    return [{"first": marks.first, "per_tile": marks.per_tile, "shape": marks.mask.shape} for marks in all_marks]


def read_layers(engine: Engine, viewfinder: Viewfinder, archive: ArchiveReader, entries: list[dict[str, Any]]) -> None:
    for entry in entries:
        name = f"layers/{entry['frame']}"
        sigma = archive.get(f"{name}/sigma", "f4", *engine.resolution.grid.vertices.shape).astype(float)
        _add_layer(engine, viewfinder, archive, name, entry["frame"], sigma, entry["exposure"], entry["contrast"])


def read_pieces(engine: Engine, archive: ArchiveReader, document: dict[str, Any]) -> tuple[Piece, ...]:
    """Up to version 6 every layer was a piece, painted whole and the oldest first."""
    layers, shape = {layer.frame: layer for layer in engine.painter.layers}, cell_shape(engine.resolution.grid)
    if archive.version < 7:
        planes = {layer: archive.get_image(f"layers/{frame}/claim", "i2", 6, *shape) for frame, layer in layers.items()}
        stored = [Piece(layer, np.dstack(list(packed[:4]))) for layer, packed in planes.items()]
    else:
        frames = document["pieces"] or []
        require(len(set(frames)) == len(frames), "a piece is painted twice")
        images = (archive.get_image(f"layers/{frame}/piece", "i2", 5, *shape) for frame in frames)
        stored = [Piece(layers[frame], np.dstack(list(image))) for frame, image in zip(frames, images, strict=True)]
    require(all(piece.is_possible for piece in stored), "a layer is impossible")
    if archive.version < 7:
        return tuple(
            Piece.of(piece.layer, piece.log_gain, piece.opacity, piece.layer.content.depth) for piece in stored
        )
    return tuple(stored)


def read_marks(archive: ArchiveReader, entries: list[dict[str, Any]]) -> tuple[SuspectMask, ...]:
    found = []
    for number, entry in enumerate(entries):
        (column, row), (rows, columns) = (int(bounded(n, -1e9, 1e9)) for n in entry["first"]), entry["shape"]
        mask = archive.get(f"suspect/{number}", "u1", rows, columns) > 0
        found.append(SuspectMask(mask, (column, row), int(bounded(entry["per_tile"], 1, TILE))))
    return tuple(found)


def read_version_1_layers(
    engine: Engine, viewfinder: Viewfinder, archive: ArchiveReader, document: dict[str, Any]
) -> None:
    """One from each key frame that was painted, and from the last frame."""
    layers, pictures = engine.painter.layers, {f"keys/{number}": entry for number, entry in enumerate(document["keys"])}
    pictures |= {} if document["last"]["is_key"] else {"last": document["last"]}
    for name, entry in sorted(pictures.items(), key=lambda item: item[1]["frame"]):
        if entry["painted"]:
            sigma = archive.get(f"{name}/sigma", "f8", *engine.resolution.grid.vertices.shape)
            _add_layer(
                engine, viewfinder, archive, name, entry["frame"], sigma, entry["exposure"], entry["contrast"][0]
            )
            sigma = sigma / layers[-1].mesh.scale if name == "last" else sigma
            layers[-1] = replace(layers[-1], sigma=sigma.clip(0, 1e4))


def _add_layer(
    engine: Engine,
    viewfinder: Viewfinder,
    archive: ArchiveReader,
    name: str,
    frame: int,
    sigma: np.ndarray,
    exposure: float,
    contrast: float,
) -> None:
    layers = engine.painter.layers
    mesh = engine.mapper.trajectory.mesh(frame) if type(frame) is int else None
    require(mesh is not None and (not layers or layers[-1].frame < frame), "a layer is out of place")
    assert mesh is not None
    content = Content(read_source(archive, name, viewfinder.resolution_of(frame)), mesh.grid)
    layers.append(Layer(frame, mesh, sigma, content, bounded(exposure, -10, 10), bounded(contrast, 1e-9, 10)))
