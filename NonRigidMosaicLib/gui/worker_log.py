"""Keeping our threads out of Slicer's log, which takes every level and calls into Qt."""

import logging
import threading
from collections import deque

_MOST_WAITING = 100


class WorkerLog:
    """Libraries log from whichever thread calls them. Their warnings wait for the main thread, and the rest go."""

    def __init__(self) -> None:
        logging.getLogger("numba").setLevel(logging.WARNING)  # at Slicer's DEBUG, it formats all that it compiles
        self._waiting: deque[logging.LogRecord] = deque(maxlen=_MOST_WAITING)
        self._handlers = list(logging.getLogger().handlers)
        for handler in self._handlers:
            handler.addFilter(self._may_pass)

    def flush(self) -> None:
        while self._waiting:
            logging.getLogger().handle(self._waiting.popleft())

    def close(self) -> None:
        self.flush()
        for handler in self._handlers:
            handler.removeFilter(self._may_pass)

    def _may_pass(self, record: logging.LogRecord) -> bool:
        if not threading.current_thread().name.startswith("mosaic-"):
            return True
        if record.levelno >= logging.WARNING and record not in self._waiting.copy():  # each handler asks
            self._waiting.append(record)
        return False
