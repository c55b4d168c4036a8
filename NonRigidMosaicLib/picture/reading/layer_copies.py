"""The layers as they stand at one moment, for painting close-ups on another thread while the scan goes on."""

import math

import numpy as np

from ...canvas.canvas import Canvas, blank_mosaic
from ...canvas.cpu import CpuBackend
from ...canvas.multiband import MultibandBackend
from ...canvas.raster import Raster
from ...canvas.tiles import Box
from ..layers import Layer
from ..painter import Painter
from .close_ups import own_zoom


class LayerCopies:
    """It needs no deep copy, since a composition never changes."""

    def __init__(self, painter: Painter) -> None:
        self._composition = painter.easel.composition
        self._renderer, self._resolution = painter.renderer, painter.raster.resolution
        self._is_multiband = isinstance(painter.canvas.backend, MultibandBackend)

    def finest_zoom(self, box: Box) -> float:
        """Beyond which no frame has more detail of this part of the mosaic."""
        return max((own_zoom(layer, self._resolution) for layer in self._within(box)), default=1.0)

    def paint(self, box: Box, zoom: float) -> np.ndarray:
        """RGB, as `Scan.mosaic` gives it but with an untrimmed edge. A device belongs to the scan's own thread."""
        mosaic, canvas = (
            blank_mosaic(box, zoom),
            Canvas(MultibandBackend() if self._is_multiband else CpuBackend(), math.inf),
        )
        pixels = Box(0, 0, *mosaic.covered.shape[::-1])
        raster = Raster(self._resolution, complex(box.x, box.y), zoom, pixels)
        self._renderer.paint(self._composition, canvas, raster)
        canvas.copy_into(mosaic, pixels)
        return mosaic.rgb

    def _within(self, box: Box) -> list[Layer]:
        first, last = self._resolution.to_working(complex(box.x, box.y) + np.array([0, complex(box.width, box.height)]))
        return [
            layer
            for layer in self._composition.shown
            for left, top, right, bottom in [layer.mesh.bounds]
            if left < last.real and first.real < right and top < last.imag and first.imag < bottom
        ]
