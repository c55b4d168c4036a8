"""Finding where the picture has more detail than the plain mosaic shows."""

from typing import NamedTuple

import numpy as np

from ...canvas.tiles import Box
from ...imaging.resolution import Resolution
from ...results import Mosaic
from ...slam.map.atlas import submap_of
from ..layers import Layer
from ..painter import Painter
from ..probes import probes_of
from .mosaics import as_box, box_of

_LEAST_SHOWN = 0.25  # of a frame; a sliver that is left of a close-up does not count
_LIKE_SCALE = 1.6  # views up to this much farther may be averaged with it


class CloseUp(NamedTuple):
    region: Box
    zoom: float


def own_zoom(layer: Layer, resolution: Resolution) -> float:
    """At which the mosaic has this layer's own resolution."""
    return layer.content.source.size[0] / resolution.window.width / layer.mesh.scale


def closest_view(painter: Painter, mosaic: Mosaic) -> CloseUp:
    """The most detailed area of a plain mosaic, and the zoom at which it has its frames' own resolution."""
    resolution = painter.raster.resolution
    submap = submap_of(complex(*mosaic.origin) / resolution.factors[0])
    layers = [layer for layer in painter.easel.composition.shown if submap_of(layer.mesh.centre) == submap]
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
