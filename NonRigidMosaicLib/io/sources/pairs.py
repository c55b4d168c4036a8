"""Two eyes that come apart: as two recordings, or as two live streams."""

import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, repeat

from .frame_queue import FrameQueue, Queued
from .source import Frame, Source, Warn

IN_STEP = 0.02  # seconds; under a frame's time, and more than two grabbers of one scope differ
_KEPT, _PATIENCE = 8, 30  # frames


class TwoRecordings(Source):
    """Their frames are paired by number."""

    is_recording = has_two_eyes = True

    def __init__(self, left: Source, right: Source) -> None:
        super().__init__(left.name, left.count)
        self._left, self._right = left, right
        self.warnings = left.warnings

    def frames(self, done: int = 0, last_time: float | None = None) -> Iterator[Frame | None]:
        rights = filter(None, self._right.frames(done, last_time))
        others: Iterator[Frame | None] = chain(rights, repeat(None))
        for frame in self._left.frames(done, last_time):
            self.number, right = self._left.number, frame and next(others)
            if frame and not right:
                self.warn("the right eye has fewer frames than the left; check that the two are in step")
            for warning in self._right.warnings:
                self.warn(f"the right eye: {warning}")
            yield replace(frame, right=right.rgb) if frame and right else frame
        if next(rights, None):
            self.warn("the right eye has more frames than the left; check that the two are in step")

    def count_frames(self, hoped_for: int) -> int | None:
        self._right.count_frames(hoped_for)  # so that neither seeks
        return self._left.count_frames(hoped_for)

    def close(self) -> None:
        self._left.close()
        self._right.close()


class LivePairs:
    """Puts each left frame into the queue with the right one of its time, or alone if none has come in good time."""

    def __init__(self, queue: FrameQueue, warn: Warn) -> None:
        self._queue, self._warn, self._lock = queue, warn, threading.Lock()
        self._lefts, self._rights = deque[Queued](), deque[Queued](maxlen=_KEPT)
        self._unpaired = 0

    def put(self, frame: Queued, is_right: bool) -> None:
        """From any thread. Both eyes must have times."""
        with self._lock:
            (self._rights if is_right else self._lefts).append(frame)
            while self._lefts:
                seconds = self._lefts[0].seconds or 0.0
                apart = [(right.seconds or 0.0) - seconds for right in self._rights]
                nearest = min(range(len(apart)), key=lambda at: abs(apart[at]), default=None)
                if nearest is not None and abs(apart[nearest]) <= IN_STEP:
                    self._pass_on(self._rights[nearest])
                    del self._rights[nearest]
                elif max(apart, default=0) > 0 or len(self._lefts) > _KEPT:
                    self._pass_on(None)
                else:
                    return

    def _pass_on(self, right: Queued | None) -> None:
        pixels, seconds, origin, _ = self._lefts.popleft()
        self._queue.put(pixels, seconds, origin, right and right.pixels)
        self._unpaired = 0 if right else self._unpaired + 1
        if self._unpaired == _PATIENCE:
            self._warn(f"no right eye comes within {1e3 * IN_STEP:g} ms of the left, so there is no depth")
