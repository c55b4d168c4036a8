"""Giving Python threads time in Slicer, whose main thread keeps the GIL even while it idles."""

import time
from collections.abc import Callable

import qt
import slicer
from slicer.i18n import translate

from ..compute.compiling import begin_compiling
from ..scene.background.pace import Pace
from ..scene.logic import MosaicLogic
from .worker_log import WorkerLog

_REST, _REST_BEHIND = 0.005, 0.02
_MESSAGE_MILLISECONDS = 500


class PumpedLogic(MosaicLogic):
    """On the application's scene. While it needs polling, a zero-interval timer polls it and then sleeps.

    `onTick` is called after each poll.
    """

    def __init__(self) -> None:
        self.onTick: Callable[[], None] = lambda: None
        self._pace, self._log, self._rested_at = Pace(), WorkerLog(), 0.0
        self._timer = qt.QTimer()
        self._timer.setInterval(0)
        self._timer.timeout.connect(self._tick)
        begin_compiling()  # in other processes, so that it is done or under way when Start is pressed
        super().__init__(slicer.mrmlScene, self._wake, _serve_timers, self._pace)

    def close(self) -> None:
        super().close()
        self._timer.stop()
        self._log.close()

    def _wake(self) -> None:
        if not self._timer.isActive():
            self._rested_at = time.monotonic()
            self._timer.start()

    def _tick(self) -> None:
        self.poll()
        self._log.flush()
        if self.progress.activity == "opening":  # a script may be waiting for that, with the panel out of sight
            slicer.util.showStatusMessage(self.progress.describe(translate)[1], _MESSAGE_MILLISECONDS)
        needs_polling = self.needsPolling  # before the panel looks, or it might miss the end of another thread's work
        self.onTick()
        self._pace.charge(time.monotonic() - self._rested_at)  # since then, Slicer has drawn its views too
        if needs_polling or self.needsPolling:
            time.sleep(_REST_BEHIND if self._pace.is_behind else _REST)
            self._rested_at = time.monotonic()
        else:
            self._timer.stop()


def _serve_timers() -> None:
    """OpenIGTLinkIF and the playing of sequences run on timers, and so deliver no frames to a script that sleeps."""
    slicer.app.processEvents(qt.QEventLoop.ExcludeUserInputEvents)
