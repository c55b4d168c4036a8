"""Following a sequence's browser. It skips items to keep time, and starts again at the end."""

import time
from collections import deque

from .sequences import Browsed, SequenceReader, select_item

_LEEWAY = 10  # items; a browser that moves further than it could have played was moved by hand


class Playback:
    """`waiting` holds the items that have yet to be read, so a backlog takes no memory and never holds the GUI up."""

    def __init__(self, browsed: Browsed) -> None:
        self._browser, self.reader = browsed.browser, SequenceReader(browsed.sequence)
        self.waiting: deque[int] = deque()
        self._item: int | None = None
        self.has_ended = False
        self._played = 0  # so many of the last items to wait came by playing
        self._was_playing, self._moved_at = False, time.monotonic()

    def watch(self) -> None:
        """Call often. Unless it loops, a browser has stopped already when it goes back to the start."""
        if not self._was_playing:
            self._moved_at = time.monotonic()
        self._was_playing = bool(self._browser.GetPlaybackActive())

    def move_to(self, item: int) -> None:
        is_playing = self._was_playing or self._browser.GetPlaybackActive()
        reach = _LEEWAY + 2 * self._browser.GetPlaybackRateFps() * (time.monotonic() - self._moved_at)
        if self._item is not None and is_playing and (item - self._item) % len(self.reader) <= reach:
            self.has_ended = item < self._item
            items = range(self._item + 1, len(self.reader) if self.has_ended else item + 1)
            self.waiting.extend(items)
            self._played += len(items)
        else:
            self.waiting.append(item)
            self._played = 0
        self._item, self._moved_at = item, time.monotonic()
        self.watch()

    def stop(self) -> None:
        """What was played but not read is given back: the browser waits at the first such item."""
        unread = [self.waiting.pop() for _ in range(min(self._played, len(self.waiting)))]
        if self.reader.sequence.GetScene() is None:
            self.waiting.clear()
        elif unread:
            select_item(self.reader.sequence, unread[-1])
        else:
            self._browser.SetPlaybackActive(False)
