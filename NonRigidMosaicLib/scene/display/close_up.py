"""The frames' own detail in front of the mosaic, where its view is zoomed in. It is painted on another thread."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...canvas.tiles import Box
from ...errors import MosaicError
from ...picture.reading.close_ups import finest_zoom, paint_close_up
from ..mrml import nodes, volumes
from ..mrml.belonging import cast
from ..mrml.parameters import Parameters
from ..persistence.session import Session
from .viewport import Viewport
from .views import is_foreground_free, show_overlays

_LEAST_ZOOM = 1.25  # less adds nothing that could be seen
_SETTLING_SECONDS = 0.15
_BUSY_SHARE = 0.2  # of the time that painting may take while the scan goes on


class _Painted(NamedTuple):
    box: Box
    zoom: float
    rgb: np.ndarray


class CloseUpView:
    """`wake` asks for `poll` to be called until it is no longer `is_pending`."""

    def __init__(self, parameters: Parameters, viewport: Viewport, wake: Callable[[], None]) -> None:
        self._parameters, self._viewport, self._wake = parameters, viewport, wake
        self._painter = ThreadPoolExecutor(1, "mosaic-close-up")
        self._painting: Future[_Painted | None] | None = None
        self._asked_at: float | None = None
        self._began_at = self._rested_at = -math.inf
        self._is_outdated = False

    @property
    def is_pending(self) -> bool:
        return self._asked_at is not None or self._painting is not None

    def ask(self) -> None:
        """The view or the picture has changed."""
        if self._wanted() is None:
            self.discard()
        elif self._asked_at is None:
            self._asked_at = time.monotonic()
            self._wake()

    def forget(self) -> None:
        """What is being painted is of a scan that has gone."""
        self._painting = self._asked_at = None

    def discard(self) -> None:
        """It no longer lies where the tissue does."""
        self._is_outdated = True
        if (node := self._parameters["CloseUp"]) is not None:
            nodes.remove(node)
            show_overlays(self._parameters)

    def poll(self, session: Session | None, is_scanning: bool) -> None:
        now = time.monotonic()
        if self._painting is not None and self._painting.done():
            painting, self._painting = self._painting, None
            self._rested_at = self._began_at + (now - self._began_at) / _BUSY_SHARE
            if (painted := painting.result()) is None:
                self.discard()
            elif not self._is_outdated:
                self._show(painted)
        is_due = self._asked_at is not None and now - self._asked_at > _SETTLING_SECONDS
        if is_due and self._painting is None and (now > self._rested_at or not is_scanning):
            self._asked_at, self._began_at, self._is_outdated = None, now, False
            if session is not None and (wanted := self._wanted()):
                self._painting = self._painter.submit(_paint, session, *wanted)

    def close(self) -> None:
        self._painter.shutdown(wait=False)
        self.forget()

    def _wanted(self) -> tuple[Box, float] | None:
        """What the view shows of the mosaic, and the zoom at which that fills it."""
        parameters, viewport = self._parameters, self._viewport
        if viewport.is_fitted or not (viewport.is_ours and volumes.has_pixels(mosaic := parameters["Mosaic"])):
            return None
        spacing = mosaic.GetSpacing()[0]
        zoom, (centre, size) = viewport.screen_pixels_per_unit * spacing, viewport.area
        if zoom < _LEAST_ZOOM or parameters.options.show_uncertainty or not is_foreground_free(parameters):
            return None
        first, size = (centre + size / 2) / -spacing, size / spacing
        return Box(math.floor(first.real) - 1, math.floor(first.imag) - 1, int(size.real) + 4, int(size.imag) + 4), zoom

    def _show(self, painted: _Painted) -> None:
        parameters, (box, zoom, rgb) = self._parameters, painted
        if (node := parameters["CloseUp"]) is None:
            node = cast(parameters, "CloseUp", nodes.add_colour_volume(parameters.scene, "Mosaic close-up"))
            node.GetDisplayNode().SetThreshold(1, 255)  # the mosaic shows where no layer reaches
            node.GetDisplayNode().ApplyThresholdOn()
        volumes.place(node, (box.x * zoom, box.y * zoom), parameters.spacing / zoom)
        volumes.adopt(node, rgb)
        show_overlays(parameters)


def _paint(session: Session, box: Box, zoom: float) -> _Painted | None:
    with suppress(MosaicError):  # a damaged scan is reported when it is resumed
        session.load()
        if (state := session.shown) and (zoom := min(zoom, finest_zoom(state, box))) >= _LEAST_ZOOM:
            return _Painted(box, zoom, paint_close_up(state, box, zoom))
    return None
