"""Giving Python threads time in Slicer, whose main thread keeps the GIL even while it idles."""

import logging
import time
from collections.abc import Callable
from typing import Any

import qt

from ..scene.logic import MosaicLogic

_REST = 0.005


class Pump:
    """Owns a logic, and while that is busy runs a zero-interval timer that polls it and then sleeps."""

    def __init__(self, scene: Any, on_tick: Callable[[], None] = lambda: None) -> None:
        logging.getLogger("numba").setLevel(logging.WARNING)  # it would inherit Slicer's DEBUG, and log from the worker
        self._on_tick = on_tick
        self._timer = qt.QTimer()
        self._timer.setInterval(0)
        self._timer.timeout.connect(self._tick)
        self.logic = MosaicLogic(scene, self._wake)

    def close(self) -> None:
        self.logic.close()
        self._timer.stop()

    def _wake(self) -> None:
        self._timer.start()

    def _tick(self) -> None:
        self.logic.poll()
        self._on_tick()
        if self.logic.busy:
            time.sleep(_REST)
        else:
            self._timer.stop()
