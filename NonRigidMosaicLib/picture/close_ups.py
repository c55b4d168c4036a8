"""Finding where the picture has more detail than the plain mosaic shows."""

from typing import NamedTuple

import numpy as np

from ..canvas.tiles import Box
from ..results import Mosaic
from .painter import Painter
from .reading import as_box

_STRIDE = 4
_LEAST_SHOWN = 0.25  # of a frame's pixels; a sliver that is left of a close-up does not count


class CloseUp(NamedTuple):
    region: Box
    zoom: float


def closest_view(painter: Painter, mosaic: Mosaic) -> CloseUp:
    """The most detailed area of a plain mosaic, and the zoom at which it has its frames' own resolution."""
    layers, resolution = painter.stack.layers, painter.raster.resolution
    frames = mosaic.last_seen[::_STRIDE, ::_STRIDE]
    if not layers or not (frames >= 0).any():
        return CloseUp(Box(*mosaic.origin, *mosaic.covered.shape[::-1]), 1.0)
    # A frame that is no longer kept was replaced by the next that is.
    owners = np.searchsorted([layer.frame for layer in layers], frames[frames >= 0]).clip(max=len(layers) - 1)
    scales = np.array([layer.mesh.scale for layer in layers])
    shown = (
        np.bincount(owners, minlength=len(layers)) * (_STRIDE / scales) ** 2 / (resolution.width * resolution.height)
    )
    by_scale = np.argsort(scales, kind="stable")
    closest = by_scale[: np.searchsorted(np.cumsum(shown[by_scale]), _LEAST_SHOWN) + 1]
    mesh = layers[closest[shown[closest].argmax()]].mesh
    first, last = resolution.to_video(np.array(mesh.bounds).view(complex))
    region = as_box((first.real, first.imag, (last - first).real, (last - first).imag))
    return CloseUp(region, max(1.0, round(1 / mesh.scale, 1)))
