"""Sources that live in the scene. They copy frames on the main thread and post them to the worker."""

import time
from collections.abc import Iterator
from typing import Any

import vtk

from ...errors import InputError
from ...io.sources.frame_queue import QueuedSource
from ...io.sources.source import Frame, Origin
from ..mrml import volumes
from .playback import Playback
from .sequences import Browsed, SequenceReader, browsing, name_of, selected_item, shows_item

_AHEAD = 3
_AFTER_RECORDING = -1.0  # an observer's priority, so that a browser has recorded the frame by then


class SceneInput(QueuedSource):
    """`poll` and `stop` are for the main thread. `watched` is the node whose removal ends the input."""

    def __init__(self, watched: Any) -> None:
        super().__init__(live=False)
        self.watched, self.error = watched, ""

    def poll(self) -> None:
        """Called often while scanning."""

    def stop(self) -> None:
        self.close()

    @property
    def _has_room(self) -> bool:
        return len(self.queue) < _AHEAD and not self.queue.closed

    def _post(self, node: Any, seconds: float | None, origin: Origin | None) -> None:
        if volumes.has_pixels(node):
            if len(pixels := volumes.pixels_of(node)) == 1:
                self.queue.put(pixels[0].copy(), seconds, origin)
            else:
                self._fail(f"{node.GetName()} is a 3D volume of {len(pixels)} slices, not a video frame")

    def _post_item(self, reader: SequenceReader, item: int) -> None:
        try:
            self._post(reader.node(item), reader.seconds(item), Origin(reader.name, item))
        except InputError as error:
            self._fail(str(error))

    def _fail(self, error: str) -> None:
        self.error = error
        self.queue.close()


class ChangingNode(SceneInput):
    """Any volume that changes. Of live frames the newest is kept, and of a sequence that it is a proxy for, all.

    Which it is can change at any time, since a live node that Sequences records is a proxy too.
    """

    def __init__(self, node: Any) -> None:
        super().__init__(node)
        self._playback: Playback | None = None
        self._last: tuple[int, bytes] = 0, b""
        self._item = -1
        self._is_reading = self._is_stopped = False
        events = [node.ImageDataModifiedEvent, vtk.vtkCommand.ModifiedEvent]
        events += [node.FrameModifiedEvent] if node.IsA("vtkMRMLStreamingVolumeNode") else []
        self._tags = [node.AddObserver(event, self._on_change, _AFTER_RECORDING) for event in events]
        self._on_change(node)

    def poll(self) -> None:
        if (playback := self._playback) is not None:
            playback.watch()
            while playback.waiting and self._has_room:
                if (item := playback.waiting.popleft()) < len(playback.reader):
                    self._post_item(playback.reader, item)
            if playback.has_ended and not playback.waiting:
                self.stop()
        if self._is_stopped and not (playback and playback.waiting):
            self.queue.close()

    def stop(self) -> None:
        if not self._is_stopped:
            self._is_stopped = True
            for tag in self._tags:
                self.watched.RemoveObserver(tag)
            if self._playback is not None:
                self._playback.stop()
            self.poll()

    def _on_change(self, node: Any, _event: object = None) -> None:
        if self._is_reading or self.queue.closed or (self._playback and self._playback.has_ended):
            return
        self._is_reading = True  # reading a streaming volume decodes it, which fires these events again
        try:
            if volumes.has_pixels(node):
                self._take(node)
        finally:
            self._is_reading = False

    def _take(self, node: Any) -> None:
        # One frame fires several events. Not every writer touches the array's time, hence the pixels too.
        last, browsed = self._last, browsing(node)
        self._last = node.GetImageData().GetPointData().GetScalars().GetMTime(), volumes.glance(node).tobytes()
        item = selected_item(browsed) if browsed else -1
        is_recording = browsed is not None and browsed.browser.GetRecordingActive()
        is_recorded = browsed is not None and not is_recording and shows_item(node, browsed.sequence, item)
        if browsed and is_recorded and item != self._item:
            self._follow(browsed, item)
        # A browser copies the same item again whenever it is modified, and may write live frames into that item.
        elif self._last[1] != last[1] if is_recorded else self._last != last:
            self._playback, self.has_backlog, self.queue.live = None, False, True
            self._post(node, time.time(), browsed and _recorded_as(node, browsed.sequence))
        if is_recorded or is_recording:
            self._item = item

    def _follow(self, browsed: Browsed, item: int) -> None:
        self._playback = self._playback or Playback(browsed)
        self.has_backlog, self.queue.live = True, False
        self._playback.move_to(item)


class WholeSequence(SceneInput):
    def __init__(self, sequence: Any) -> None:
        super().__init__(sequence)
        self._reader = SequenceReader(sequence)
        self.count = len(self._reader)
        if not self.count or not sequence.GetNthDataNode(0).IsA("vtkMRMLVolumeNode"):
            raise InputError(f"the sequence {sequence.GetName()} holds no images")
        self._next: int | None = None

    def frames(self, done: int = 0, last_time: float | None = None) -> Iterator[Frame | None]:
        self._next = done
        return super().frames()

    def poll(self) -> None:
        while self._next is not None and self._has_room:
            if self._next < len(self._reader):
                self._post_item(self._reader, self._next)
            else:
                self.queue.close()
            self._next += 1


def _recorded_as(node: Any, sequence: Any) -> Origin | None:
    item = sequence.GetNumberOfDataNodes() - 1
    return Origin(name_of(sequence), item) if shows_item(node, sequence, item) else None
