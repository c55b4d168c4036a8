"""The picture's layers within a saved scan. Version 1 had none: its key frames held the pixels."""

from functools import partial
from typing import Any

import numpy as np

from ...engine import Engine
from ...imaging.viewfinder import Viewfinder
from ...picture.cells import cell_shape
from ...picture.layers import Claim, Layer
from .scan_archive import ArchiveReader, ArchiveWriter, bounded, differenced, require
from .scan_frames import read_source, write_source

_NUMBERS = ("exposure", "contrast", "noise", "overhang")


def write_layers(engine: Engine, archive: ArchiveWriter) -> list[dict[str, Any]]:
    painter, entries = engine.painter, []
    for layer in painter.stack.layers:
        name = f"layers/{layer.frame}"
        write_source(archive, name, layer.source)
        archive.put(f"{name}/sigma", layer.sigma, "f4")
        if layer.claim is not None:
            encode = partial(differenced, np.moveaxis(layer.claim.packed, 2, 0), "i2")
            archive.put_derived(f"{name}/claim", layer.claim, encode, deflate=archive.compact)
            archive.put_image(f"{name}/excused", layer.excused, "u1")
        entry = {"frame": layer.frame, "unsettled": layer in painter.repainter.unsettled}
        entries.append(entry | {number: getattr(layer, number) for number in _NUMBERS})
    return entries


def read_layers(engine: Engine, viewfinder: Viewfinder, archive: ArchiveReader, entries: list[dict[str, Any]]) -> None:
    painter, grid = engine.painter, engine.resolution.grid
    for entry in entries:
        name = f"layers/{entry['frame']}"
        sigma = archive.get(f"{name}/sigma", "f4", *grid.vertices.shape).astype(float)
        layer = _add_layer(
            engine, viewfinder, archive, name, entry["frame"], sigma, entry["exposure"], entry["contrast"]
        )
        layer.noise, layer.overhang = bounded(entry["noise"], 0, 10), bounded(entry["overhang"], 0, 1e12)
        if painter.is_layered:
            packed = archive.get_image(f"{name}/claim", "i2", 6, *cell_shape(grid))
            layer.claim = Claim(np.ascontiguousarray(np.moveaxis(packed, 0, 2)))
            require(layer.claim.is_possible, "a layer is impossible")
            if archive.version == 2:
                layer.claim = _from_version_2(layer.claim)
            layer.excused = archive.get_image(f"{name}/excused", "u1", *cell_shape(grid))
            painter.repainter.unsettled.update([layer] * bool(entry["unsettled"]))


def _from_version_2(claim: Claim) -> Claim:
    """Its merit had closeness to the fourth power, not the sixth. The offset makes up for the other terms, roughly."""
    best = np.clip(1.5 * claim.best + 0.5, -100, 100)
    return Claim.pack(claim.log_gain, claim.opacity, best, best + np.clip(claim.total - claim.best, -20, 20))


def read_version_1_layers(
    engine: Engine, viewfinder: Viewfinder, archive: ArchiveReader, document: dict[str, Any]
) -> None:
    """One from each key frame that was painted, and from the last frame."""
    painter, pictures = engine.painter, {f"keys/{number}": entry for number, entry in enumerate(document["keys"])}
    pictures |= {} if document["last"]["is_key"] else {"last": document["last"]}
    for name, entry in sorted(pictures.items(), key=lambda item: item[1]["frame"]):
        if entry["painted"]:
            sigma = archive.get(f"{name}/sigma", "f8", *engine.resolution.grid.vertices.shape)
            layer = _add_layer(
                engine, viewfinder, archive, name, entry["frame"], sigma, entry["exposure"], entry["contrast"][0]
            )
            layer.sigma = sigma / layer.mesh.scale if name == "last" else sigma
            layer.sigma = layer.sigma.clip(0, 1e4)
            if painter.is_layered:
                painter.stack.claim_again(layer)


def _add_layer(
    engine: Engine,
    viewfinder: Viewfinder,
    archive: ArchiveReader,
    name: str,
    frame: int,
    sigma: np.ndarray,
    exposure: float,
    contrast: float,
) -> Layer:
    layers = engine.painter.stack.layers
    mesh = engine.mapper.trajectory.mesh(frame) if type(frame) is int else None
    require(mesh is not None and (not layers or layers[-1].frame < frame), "a layer is out of place")
    assert mesh is not None
    source = read_source(archive, name, viewfinder.resolution_of(frame))
    layers.append(Layer(frame, mesh, sigma, source, bounded(exposure, -10, 10), bounded(contrast, 1e-9, 10)))
    return layers[-1]
