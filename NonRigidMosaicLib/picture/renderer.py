"""Painting one layer on a canvas."""

from collections.abc import Collection
from dataclasses import replace

import cv2
import numpy as np

from ..canvas.canvas import Canvas
from ..canvas.raster import Raster, rasterise
from ..canvas.tiles import Address
from ..geometry.points import lattice
from ..imaging import penalties
from ..imaging.fixed_pattern import FixedPattern
from ..imaging.lighting import Lighting, squared_radii
from ..settings import Settings
from ..slam.map.atlas import Atlas
from ..slam.map.misregistration import error_in_mosaic
from .layers import Layer

_CLOSENESS_POWER = 4.0
_USUAL_CONTRAST = 0.02
_KEY_WEIGHT = 8.0  # in multi-band blending, enough to outweigh the live frames that a key frame stands for


class Renderer:
    def __init__(self, settings: Settings, pattern: FixedPattern, lighting: Lighting, atlas: Atlas) -> None:
        self._settings, self._pattern, self._lighting, self._atlas = settings, pattern, lighting, atlas

    def paint(
        self,
        layer: Layer,
        canvas: Canvas,
        raster: Raster,
        only: Collection[Address] | None = None,
        *,
        sharp: bool = False,
        weight: float = _KEY_WEIGHT,
    ) -> bool:
        """False if the canvas is too full for all of it. `weight` counts in multi-band blending only."""
        addresses = [address for address in raster.tiles_under(layer.mesh) if only is None or address in only]
        if not addresses:
            return True
        sigma = layer.sigma * layer.mesh.scale
        if self._settings.tracking.align_to_map:
            sigma = error_in_mosaic(self._atlas, layer.mesh, sigma)
        over = layer.claim is not None
        fields = self._claimed_fields(layer, raster) if over else self._averaging_fields(layer, weight)
        warped = rasterise(layer.source.rgb(), layer.mesh, raster, addresses, sigma, fields)
        return canvas.paint(replace(warped, frame=layer.frame, sharp=sharp, over=over, gain=self._pattern.gain))

    @staticmethod
    def _claimed_fields(layer: Layer, raster: Raster) -> np.ndarray:
        assert layer.claim is not None
        # A view that is reduced would otherwise take colour from beyond its rim.
        margin = np.float32(max(0.0, 1.5 / raster.pixels_per_working(layer.mesh) - 1.5))
        return np.array([*np.exp(layer.claim.log_gain), layer.depth - margin, layer.claim.opacity])

    def _averaging_fields(self, layer: Layer, importance: float) -> np.ndarray:
        painting, grid, visible = self._settings.painting, layer.mesh.grid, layer.source.penalty != penalties.HIDDEN
        weight = cv2.exp(-penalties.decode(layer.source.penalty, self._pattern.overlay)) * visible
        if painting.blending == "multiband":
            merit = layer.mesh.scale**-_CLOSENESS_POWER * layer.contrast / _USUAL_CONTRAST
            weight *= _feather(visible) * np.float32(merit * importance)
        gain = np.ones_like(weight)
        if painting.even_lighting:
            pixels = lattice(np.arange(0.0, grid.width, 2), np.arange(0.0, grid.height, 2))
            gain = np.exp(self._lighting.log_gain(layer.exposure, squared_radii(grid, pixels)))
        return np.array([gain, gain, gain, weight, weight])


def _feather(visible: np.ndarray) -> np.ndarray:
    """From nearly 0 at the edge of what is visible to 1 at its middle, so that no frame's border leaves a seam."""
    framed = cv2.copyMakeBorder(visible.view(np.uint8), 1, 1, 1, 1, cv2.BORDER_CONSTANT)
    depth = cv2.distanceTransform(framed, cv2.DIST_L2, 3)[1:-1, 1:-1]
    depth[depth < 1.5] *= 0.01  # the outermost pixels of a video are often half dark
    return depth * np.float32(2 / min(visible.shape))
