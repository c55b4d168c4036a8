"""Finding where the picture has more detail than the plain mosaic shows, and painting it."""

import math
from typing import NamedTuple

import numpy as np

from ...canvas.canvas import Canvas, blank_mosaic
from ...canvas.cpu import CpuBackend
from ...canvas.multiband import MultibandBackend
from ...canvas.raster import Raster
from ...canvas.tiles import Box
from ...imaging.resolution import Resolution
from ...model.lookups import mosaic_resolution, shown_layers, submap_of
from ...model.picture import Layer
from ...model.state import ScanState
from ...results import Mosaic
from ..probes import probes_of
from ..rendering import paint
from .mosaics import as_box, box_of

LEAST_CLOSE_UP = 1.5  # in zoom; a view that is less close than this adds little to the plain mosaic
_LEAST_SHOWN = 0.25  # of a frame; a sliver that is left of a close-up does not count
_LIKE_SCALE = 1.6  # views up to this much farther may be averaged with it


class CloseUp(NamedTuple):
    region: Box
    zoom: float


def own_zoom(layer: Layer, resolution: Resolution) -> float:
    """At which the mosaic has this layer's own resolution."""
    return layer.image.size[0] / resolution.window.width / layer.mesh.scale


def finest_zoom(state: ScanState, box: Box) -> float:
    """Beyond which no frame has more detail of this part of the mosaic."""
    resolution = mosaic_resolution(state)
    first, last = resolution.to_working(complex(box.x, box.y) + np.array([0, complex(box.width, box.height)]))
    zooms = (
        own_zoom(layer, resolution)
        for layer in shown_layers(state.picture.composition)
        for left, top, right, bottom in [layer.mesh.bounds]
        if left < last.real and first.real < right and top < last.imag and first.imag < bottom
    )
    return max(zooms, default=1.0)


def paint_close_up(state: ScanState, box: Box, zoom: float) -> np.ndarray:
    """RGB, as `Scan.mosaic` gives it but with an untrimmed edge. It uses no device, so any thread may call it."""
    backend = MultibandBackend() if state.settings.painting.blending == "multiband" else CpuBackend()
    mosaic, canvas = blank_mosaic(box, zoom), Canvas(backend, math.inf)
    pixels = Box(0, 0, *mosaic.covered.shape[::-1])
    paint(state, canvas, Raster(mosaic_resolution(state), complex(box.x, box.y), zoom, pixels))
    canvas.copy_into(mosaic, pixels)
    return mosaic.rgb


def closest_view(state: ScanState, mosaic: Mosaic) -> CloseUp:
    """The most detailed area of a plain mosaic, and the zoom at which it has its frames' own resolution."""
    resolution = mosaic_resolution(state)
    submap = submap_of(complex(*mosaic.origin) / resolution.factors[0])
    layers = [layer for layer in shown_layers(state.picture.composition) if submap_of(layer.mesh.centre) == submap]
    zooms = {layer: own_zoom(layer, resolution) for layer in layers}
    for layer in sorted(layers, key=lambda layer: -zooms[layer]):
        if zooms[layer] > 1 and _share_detailed(layer, layers, mosaic, resolution) > _LEAST_SHOWN:
            first, last = resolution.to_video(np.array(layer.mesh.bounds).view(complex))
            region = as_box((first.real, first.imag, (last - first).real, (last - first).imag))
            return CloseUp(region, round(zooms[layer], 1))
    return CloseUp(box_of(mosaic), 1.0)


def _share_detailed(layer: Layer, layers: list[Layer], mosaic: Mosaic, resolution: Resolution) -> float:
    """Over how much of a layer the picture comes from no view that is much farther away."""
    pixels = np.round(resolution.to_video(probes_of(layer.mesh)) - complex(*mosaic.origin))
    rows, columns = mosaic.covered.shape
    seen = mosaic.last_seen[pixels.imag.clip(0, rows - 1).astype(int), pixels.real.clip(0, columns - 1).astype(int)]
    farther = [other.frame for other in layers if other.mesh.scale > _LIKE_SCALE * layer.mesh.scale]
    return float(np.isin(seen, [-1, *farther], invert=True).mean())
