"""The picture's layers, history, pieces and suspect places within a saved scan."""

from functools import partial
from typing import Any

import numpy as np

from ...canvas.tiles import TILE
from ...imaging.cells import cell_shape
from ...model.lookups import mesh_of, piece_from_steps, piece_steps
from ...model.picture import Composition, History, Layer, Pending, Picture, Piece, SuspectMask
from ...model.state import ScanState
from .scan_archive import ArchiveReader, ArchiveWriter, bounded, differenced, require
from .scan_frames import read_image, write_image


def write_picture(archive: ArchiveWriter, picture: Picture, has_canvas: bool) -> dict[str, Any]:
    made, is_composed = picture.composition, picture.pending < Pending.COMPOSING and not picture.is_being_made
    return {
        "history": [_write_layer(archive, layer) for layer in picture.history.layers],
        "history_whole_from": picture.history.whole_from,
        "layers": [_write_layer(archive, layer) for layer in picture.layers],
        "pieces": [_write_piece(archive, piece) for piece in made.pieces] if is_composed else None,
        "suspect": [_write_suspect(archive, *each) for each in enumerate(made.suspect)] if has_canvas else None,
        "trims_edge": made.trims_edge,
    }


def read_picture(archive: ArchiveReader, document: dict[str, Any], state: ScanState) -> Picture:
    """Whatever the file lacks is left pending."""
    layers, past = (_read_layers(archive, document[name], state) for name in ("layers", "history"))
    history = History(tuple(past.values()), int(bounded(document["history_whole_from"], 0, len(state.frames))))
    frames, suspect = document["pieces"] or [], document["suspect"]
    require(len(set(frames)) == len(frames), "a piece is painted twice")
    pieces = tuple(_read_piece(archive, layers[frame]) for frame in frames)
    masks = tuple(_read_suspect(archive, *each) for each in enumerate(suspect or ()))
    if document["tiles"] is None:
        pending = Pending.PAINTING if pieces else Pending.COMPOSING
    else:
        pending = Pending.CHECKING if suspect is None else Pending.NOTHING
    made = Composition(tuple(layers.values()), pieces, masks, bool(document["trims_edge"]))
    return Picture(made.layers, made, pending, history=history)


def _read_layers(archive: ArchiveReader, entries: list[dict[str, Any]], state: ScanState) -> dict[int, Layer]:
    layers = {entry["frame"]: _read_layer(archive, entry, state) for entry in entries}
    require([entry["frame"] for entry in entries] == sorted(layers), "a layer is out of place")
    return layers


def _write_layer(archive: ArchiveWriter, layer: Layer) -> dict[str, Any]:
    write_image(archive, f"layers/{layer.frame}", layer.image)
    archive.put(f"layers/{layer.frame}/sigma", layer.sigma, "f4")
    return {"frame": layer.frame, "exposure": layer.exposure, "contrast": layer.contrast}


def _read_layer(archive: ArchiveReader, entry: dict[str, Any], state: ScanState) -> Layer:
    frame = entry["frame"]
    require(type(frame) is int and frame >= 0 and state.atlas.placements[frame], "a layer is out of place")
    mesh, image = mesh_of(state.atlas, frame), read_image(archive, "layers", frame, state)
    sigma = archive.get(f"layers/{frame}/sigma", "f4", *mesh.points.shape).astype(float)
    return Layer(frame, mesh, sigma, image, bounded(entry["exposure"], -10, 10), bounded(entry["contrast"], 1e-9, 10))


def _write_piece(archive: ArchiveWriter, piece: Piece) -> int:
    archive.put_derived(
        f"layers/{piece.layer.frame}/piece", piece, partial(_encode_piece, piece), deflate=archive.compact
    )
    return piece.layer.frame


def _encode_piece(piece: Piece) -> bytes:
    return differenced(np.moveaxis(piece_steps(piece.log_gain, piece.opacity, piece.depth), 2, 0), "i2")


def _read_piece(archive: ArchiveReader, layer: Layer) -> Piece:
    planes = archive.get_image(f"layers/{layer.frame}/piece", "i2", 5, *cell_shape(layer.mesh.grid))
    piece = piece_from_steps(layer, np.dstack(list(planes)))
    is_possible = np.abs(piece.log_gain).max() < 20 and 0 <= piece.opacity.min() <= piece.opacity.max() <= 1
    require(is_possible, "a layer is impossible")
    return piece


def _write_suspect(archive: ArchiveWriter, number: int, suspect: SuspectMask) -> dict[str, Any]:
    archive.put(f"suspect/{number}", suspect.mask, "u1", deflate=True)
    return {"first": suspect.first, "per_tile": suspect.per_tile, "shape": suspect.mask.shape}


def _read_suspect(archive: ArchiveReader, number: int, entry: dict[str, Any]) -> SuspectMask:
    (column, row), (rows, columns) = (int(bounded(n, -1e9, 1e9)) for n in entry["first"]), entry["shape"]
    mask = archive.get(f"suspect/{number}", "u1", rows, columns) > 0
    return SuspectMask(mask, (column, row), int(bounded(entry["per_tile"], 1, TILE)))
