"""What a layer shows, and what several pieces show together, as images over one frame's cells.

Decisions rest on these and never on the canvas, so they are the same at every zoom and on every back end.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ..geometry.meshes.mesh import Mesh, overlap
from ..imaging.cells import (
    CELL,
    as_planes,
    cell_centres,
    cell_shape,
    cells_within,
    in_colour,
    inset_of,
    read_at,
    smooth,
    to_cells,
)
from ..model.picture import Layer, Piece
from ..preprocessing import penalties
from .probes import OUTSIDE


class CellView(NamedTuple):
    """`depth` is in the frame's working pixels, and the rest mean nothing where it is negative.

    `penalty` is −ln(weight). `views` is how many are averaged, and `log_scale` and `frame` are their means.
    `detail` is one sample of the finest in each cell.
    """

    rgb: np.ndarray
    depth: np.ndarray
    penalty: np.ndarray
    log_scale: np.ndarray
    views: np.ndarray
    frame: np.ndarray
    detail: np.ndarray


def cell_view_of(layer: Layer, overlay: np.ndarray) -> CellView:
    """Its instruments count as outside."""
    image, grid = layer.image, layer.mesh.grid
    ones = np.ones(cell_shape(grid), np.float32)
    return CellView(
        to_cells(image.appearance.thumbnail, grid),
        image.tissue_depth,
        to_cells(penalties.decode(image.penalty, overlay), grid),
        ones * np.float32(np.log(layer.mesh.scale)),
        ones,
        ones * np.float32(layer.frame),
        _detail_at(layer, as_planes(cell_centres(grid))),
    )


class PaintedPiece(NamedTuple):
    """A piece as it is composited. Over its cells, `cover` has its opacity, depth and penalty."""

    piece: Piece
    rgb: np.ndarray
    cover: np.ndarray

    @classmethod
    def of(cls, piece: Piece, view: CellView) -> "PaintedPiece":
        return cls(piece, view.rgb * cv2.exp(piece.log_gain), cv2.merge([piece.opacity, piece.depth, view.penalty]))


def seen_from(viewer: Mesh, painted: Sequence[PaintedPiece]) -> CellView:
    """This is the canvas's painting, done on cells."""
    shape, grid = cell_shape(viewer.grid), viewer.grid
    rgb, depth, planes = np.zeros((*shape, 3), np.float32), np.full(shape, OUTSIDE), np.zeros((5, *shape), np.float32)
    near = [each for each in painted if overlap(each.piece.layer.mesh, viewer)]
    places = cells_within([each.piece.layer.mesh for each in near], viewer) if near else np.empty((0, 2, *shape))
    for (piece, colours, cover), everywhere in zip(near, places, strict=True):
        inset, layer = inset_of(everywhere, grid), piece.layer
        x, y, width, height = cv2.boundingRect((inset > -CELL).view(np.uint8))
        if not width:
            continue
        box, closer = np.s_[y : y + height, x : x + width], viewer.scale / layer.mesh.scale
        at, (penalty, log_scale, frame, detail, noise) = everywhere[:, *box], planes[:, *box]
        opacity, own_depth, own_penalty = cv2.split(read_at(cover, at, grid))
        own_depth = np.minimum(own_depth, inset[box]) / closer
        share = np.where(depth[box] > 0, opacity, 1) * (own_depth > 0)
        rgb[box] += in_colour(share) * (read_at(as_from_afar(colours, closer), at, grid) - rgb[box])
        penalty += share * (own_penalty - penalty)
        log_scale += share * (math.log(layer.mesh.scale) - log_scale)
        frame += share * (layer.frame - frame)
        detail += share * (_detail_at(layer, at) - detail)
        noise[:] = (1 - share) ** 2 * noise + share**2
        depth[box] = np.maximum(depth[box], own_depth)
    penalty, log_scale, frame, detail, noise = planes
    return CellView(rgb, depth, penalty, log_scale, 1 / np.maximum(noise, 0.01), frame, detail)


def as_from_afar(image: np.ndarray, farther: float) -> np.ndarray:
    """With only the detail that would show at so many times the distance."""
    return smooth(image, min(0.35 * farther, 30)) if farther > 1.4 else image


def _detail_at(layer: Layer, pixels: np.ndarray) -> np.ndarray:
    return read_at(layer.image.appearance.detail, pixels, layer.mesh.grid) - np.float32(128)
