"""Finding where the picture has more detail than the plain mosaic shows."""

from typing import NamedTuple

import numpy as np

from ..canvas.tiles import Box
from ..imaging.resolution import Resolution
from ..results import Mosaic
from ..slam.map.atlas import patch_of
from .layers import Layer
from .painter import Painter
from .reading import as_box, box_of

_LEAST_SHOWN = 0.25  # of a frame; a sliver that is left of a close-up does not count


class CloseUp(NamedTuple):
    region: Box
    zoom: float


def own_zoom(layer: Layer, resolution: Resolution) -> float:
    """At which the mosaic has this layer's own resolution."""
    return layer.source.size[0] / resolution.window.width / layer.mesh.scale


def closest_view(painter: Painter, mosaic: Mosaic) -> CloseUp:
    """The most detailed area of a plain mosaic, and the zoom at which it has its frames' own resolution."""
    resolution = painter.raster.resolution
    patch = patch_of(complex(*mosaic.origin) / resolution.factors[0])
    layers = [layer for layer in painter.stack.layers if patch_of(layer.mesh.centre) == patch]
    zooms = {layer: own_zoom(layer, resolution) for layer in layers}
    for layer in sorted(layers, key=lambda layer: -zooms[layer]):
        if zooms[layer] > 1 and (layer.claim is None or painter.stack.share_detailed(layer) > _LEAST_SHOWN):
            first, last = resolution.to_video(np.array(layer.mesh.bounds).view(complex))
            region = as_box((first.real, first.imag, (last - first).real, (last - first).imag))
            return CloseUp(region, round(zooms[layer], 1))
    return CloseUp(box_of(mosaic), 1.0)
