"""Painting one piece or layer on a canvas."""

from dataclasses import replace

import cv2
import numpy as np

from ..canvas.canvas import Canvas
from ..canvas.raster import Raster, rasterise
from ..geometry.points import lattice
from ..imaging.source_image import HIDDEN
from ..model.picture import Layer, Piece
from ..model.state import ScanState
from ..preprocessing import penalties
from ..preprocessing.fixed_pattern import flat_field
from ..preprocessing.lighting import evening_gain
from ..slam.map.misregistration import error_in_mosaic

_CLOSENESS_POWER = 4.0
_USUAL_CONTRAST = 0.02
_KEY_WEIGHT = 8.0  # in multi-band blending, enough to outweigh the live frames that a key frame stands for


def paint(state: ScanState, canvas: Canvas, raster: Raster) -> None:
    """The picture as it was last composed."""
    composition = state.picture.composition
    for piece in composition.pieces:
        lay(state, piece, canvas, raster)
    for layer in () if composition.pieces else composition.layers:
        blend(state, layer, canvas, raster, sharp=True)


def lay(state: ScanState, piece: Piece, canvas: Canvas, raster: Raster, *, sharp: bool = True) -> None:
    """Over what is there."""
    # A view that is reduced would otherwise take colour from beyond its rim.
    margin = np.float32(max(0.0, 1.5 / raster.pixels_per_working(piece.layer.mesh) - 1.5))
    fields = np.array([*cv2.split(np.exp(piece.log_gain)), piece.depth - margin, piece.opacity])
    _paint(state, piece.layer, canvas, raster, fields, sharp, over=True)


def blend(
    state: ScanState, layer: Layer, canvas: Canvas, raster: Raster, *, sharp: bool = False, weight: float = _KEY_WEIGHT
) -> None:
    """With what is there. `weight` counts in multi-band blending only."""
    _paint(state, layer, canvas, raster, _averaging_fields(state, layer, weight), sharp, over=False)


def _paint(
    state: ScanState, layer: Layer, canvas: Canvas, raster: Raster, fields: np.ndarray, sharp: bool, over: bool
) -> None:
    if not (addresses := raster.tiles_under(layer.mesh)):
        return
    sigma = layer.sigma * layer.mesh.scale
    if state.settings.tracking.align_to_map:
        sigma = error_in_mosaic(state.atlas.keys, layer.mesh, sigma)
    warped = rasterise(layer.image, layer.mesh, raster, addresses, sigma, fields)
    canvas.paint(replace(warped, frame=layer.frame, sharp=sharp, over=over, gain=flat_field(state.screen.pattern)))


def _averaging_fields(state: ScanState, layer: Layer, importance: float) -> np.ndarray:
    painting, grid, penalty = state.settings.painting, layer.mesh.grid, layer.image.penalty
    visible = penalty != HIDDEN
    weight = cv2.exp(-penalties.decode(penalty, state.screen.pattern.overlay)) * visible
    if painting.blending == "multiband":
        quality = layer.mesh.scale**-_CLOSENESS_POWER * layer.contrast / _USUAL_CONTRAST
        weight *= _feather(visible) * np.float32(quality * importance)
    gain = np.ones_like(weight)
    if painting.even_lighting:
        pixels = lattice(np.arange(0.0, grid.width, 2), np.arange(0.0, grid.height, 2))
        gain = np.exp(evening_gain(state.atlas.vignetting, layer.exposure, grid.squared_radii(pixels)))
    return np.array([gain, gain, gain, weight, weight])


def _feather(visible: np.ndarray) -> np.ndarray:
    """From nearly 0 at the edge of what is visible to 1 at its middle, so that no frame's border leaves a seam."""
    framed = cv2.copyMakeBorder(visible.view(np.uint8), 1, 1, 1, 1, cv2.BORDER_CONSTANT)
    depth = cv2.distanceTransform(framed, cv2.DIST_L2, 3)[1:-1, 1:-1]
    depth[depth < 1.5] *= 0.01  # the outermost pixels of a video are often half dark
    return depth * np.float32(2 / min(visible.shape))
