"""Giving Python threads time in Slicer, whose main thread keeps the GIL even while it idles."""

import time
from collections.abc import Callable
from typing import Any

import qt
import slicer

from ..compute.compiling import begin_compiling
from ..scene.background.pace import Pace
from ..scene.logic import MosaicLogic
from .worker_log import WorkerLog

_REST, _REST_BEHIND = 0.005, 0.02


class Pump:
    """Owns a logic, and while that needs it runs a zero-interval timer that polls it and then sleeps."""

    def __init__(self, scene: Any, on_tick: Callable[[], None] = lambda: None) -> None:
        self._on_tick, self._pace, self._log = on_tick, Pace(), WorkerLog()
        self._rested_at = 0.0
        self._timer = qt.QTimer()
        self._timer.setInterval(0)
        self._timer.timeout.connect(self._tick)
        begin_compiling()  # in other processes, so that it is done or under way when Start is pressed
        self.logic = MosaicLogic(scene, self._wake, _serve_timers, self._pace)

    def close(self) -> None:
        self.logic.close()
        self._timer.stop()
        self._log.close()

    def _wake(self) -> None:
        if not self._timer.isActive():
            self._rested_at = time.monotonic()
            self._timer.start()

    def _tick(self) -> None:
        self.logic.poll()
        self._log.flush()
        self._on_tick()
        self._pace.charge(time.monotonic() - self._rested_at)  # since then, Slicer has drawn its views too
        if self.logic.needsPolling:
            time.sleep(_REST_BEHIND if self._pace.is_behind else _REST)
            self._rested_at = time.monotonic()
        else:
            self._timer.stop()


def _serve_timers() -> None:
    """OpenIGTLinkIF and the playing of sequences run on timers, and so deliver no frames to a script that sleeps."""
    slicer.app.processEvents(qt.QEventLoop.ExcludeUserInputEvents)
