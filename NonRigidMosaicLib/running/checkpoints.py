"""When to store a scan that is still growing."""

import time
from collections.abc import Callable

_MOST_SHARE = 0.1  # of the time, however large the scan has grown


class Checkpoints:
    """`store` gives False if it cannot store just now. `interval` is in seconds."""

    def __init__(self, store: Callable[[], bool], interval: float) -> None:
        self._store, self.interval = store, interval
        self._taken_at, self._took = time.monotonic(), 0.0

    @property
    def is_due(self) -> bool:
        return time.monotonic() - self._taken_at >= max(self.interval, self._took / _MOST_SHARE)

    def take(self) -> bool:
        """One that fails counts too, so that a full disk is not tried again at every frame."""
        began, was_tried = time.monotonic(), True
        try:
            was_tried = self._store()
        finally:
            if was_tried:
                self._taken_at = time.monotonic()
                self._took = self._taken_at - began
        return was_tried
