"""Handing frames from the thread that receives them to the thread that maps them."""

import threading
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .pixels import EightBit
from .source import Frame, Origin, Source
from .transforms import Transform

_POLL_SECONDS = 0.05
_MOST_TRANSFORMS = 500_000  # a tracker may go on while no frame comes


class Queued(NamedTuple):
    pixels: np.ndarray
    seconds: float | None
    origin: Origin | None
    right: np.ndarray | None = None


class FrameQueue:
    """A `live` queue keeps only the newest frame and counts the others; any other keeps them all."""

    def __init__(self, live: bool) -> None:
        self.live = live
        self._frames: deque[Queued] = deque()
        self._changed = threading.Condition()
        self.dropped = 0
        self.closed = False

    def __len__(self) -> int:
        return len(self._frames)

    def put(
        self, pixels: np.ndarray, seconds: float | None, origin: Origin | None = None, right: np.ndarray | None = None
    ) -> None:
        with self._changed:
            if self.live:
                self.dropped += len(self._frames)
                self._frames.clear()
            self._frames.append(Queued(pixels, seconds, origin, right))
            self._changed.notify_all()

    def take(self, timeout: float) -> Queued | None:
        with self._changed:
            self._changed.wait_for(lambda: self._frames or self.closed, timeout)
            return self._frames.popleft() if self._frames else None

    def close(self) -> None:
        """Nothing more will come. What is here can still be taken."""
        with self._changed:
            self.closed = True
            self._changed.notify_all()

    @property
    def exhausted(self) -> bool:
        return self.closed and not self._frames


class QueuedSource(Source):
    """Another thread puts frames into `queue`, and closes it at the end. `transforms` are never dropped."""

    def __init__(self, live: bool, name: str = "") -> None:
        super().__init__(name)
        self.queue, self.transforms = FrameQueue(live), deque[Transform](maxlen=_MOST_TRANSFORMS)

    def frames(self, done: int = 0, last_time: float | None = None) -> Iterator[Frame | None]:
        to_rgb = EightBit()
        while not self.queue.exhausted:
            if (queued := self.queue.take(_POLL_SECONDS)) is None:
                yield None
            else:
                self.origin, self.number = queued.origin, queued.origin.position if queued.origin else None
                right = None if queued.right is None else to_rgb(queued.right)
                transforms = tuple(self.transforms.popleft() for _ in range(len(self.transforms)))
                yield Frame(rgb=to_rgb(queued.pixels), timestamp=queued.seconds, right=right, transforms=transforms)

    def close(self) -> None:
        self.queue.close()

    @property
    def dropped(self) -> int:
        return self.queue.dropped
