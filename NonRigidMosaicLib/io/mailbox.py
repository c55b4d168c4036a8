"""Handing frames from the thread that receives them to the thread that maps them."""

import threading
from collections import deque

import numpy as np

Letter = tuple[np.ndarray, float | None]
"""Pixels of any depth, and their time."""


class Mailbox:
    """A `live` mailbox keeps only the newest frame and counts the others; any other keeps them all."""

    def __init__(self, live: bool) -> None:
        self.live = live
        self._letters: deque[Letter] = deque()
        self._changed = threading.Condition()
        self.dropped = 0
        self.closed = False

    def __len__(self) -> int:
        return len(self._letters)

    def put(self, pixels: np.ndarray, seconds: float | None) -> None:
        with self._changed:
            if self.live and self._letters:
                self.dropped += 1
                self._letters.clear()
            self._letters.append((pixels, seconds))
            self._changed.notify_all()

    def take(self, timeout: float) -> Letter | None:
        with self._changed:
            self._changed.wait_for(lambda: self._letters or self.closed, timeout)
            return self._letters.popleft() if self._letters else None

    def close(self) -> None:
        """Nothing more will come. What is here can still be taken."""
        with self._changed:
            self.closed = True
            self._changed.notify_all()

    @property
    def exhausted(self) -> bool:
        return self.closed and not self._letters
