"""Sources that live in the scene. They copy frames on the main thread and post them to the worker."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import vtk

from ...errors import InputError
from ...io.sources.frame_queue import Queued, QueuedSource
from ...io.sources.pairs import LivePairs
from ...io.sources.source import Frame, Origin
from ..mrml import volumes
from .playback import Playback
from .sequences import Browsed, SequenceReader, browsing, name_of, selected_item, shows_item

_AHEAD = 3
_AFTER_RECORDING = -1.0  # an observer's priority, so that a browser has recorded the frame by then


class SceneInput(QueuedSource):
    """`poll` and `stop` are for the main thread. `watched` is the node whose removal ends the input."""

    def __init__(self, watched: Any, right: Any) -> None:
        """`right` is any other eye's volume or sequence."""
        super().__init__(live=False)
        self.watched, self.error, self._right, self.has_two_eyes = watched, "", right, right is not None
        is_sequence = right is not None and right.IsA("vtkMRMLSequenceNode")
        sequence = right if is_sequence else right and (browsed := browsing(right)) and browsed.sequence
        self._right_reader = None if sequence is None else SequenceReader(sequence)

    def poll(self) -> None:
        """Called often while scanning."""

    def stop(self) -> None:
        self.close()

    @property
    def _has_room(self) -> bool:
        return len(self.queue) < _AHEAD and not self.queue.closed

    def _pixels_of(self, node: Any) -> np.ndarray | None:
        if not volumes.has_pixels(node):
            return None
        if len(pixels := volumes.pixels_of(node)) > 1:
            self._fail(f"{node.GetName()} is a 3D volume of {len(pixels)} slices, not a video frame")
            return None
        return pixels[0].copy()

    def _post_item(self, reader: SequenceReader, item: int) -> None:
        try:
            if (pixels := self._pixels_of(reader.node(item))) is not None:
                self.queue.put(pixels, reader.seconds(item), Origin(reader.name, item), self._right_of(reader, item))
        except InputError as error:
            self._fail(str(error))

    def _right_of(self, reader: SequenceReader, item: int) -> np.ndarray | None:
        if self._right is None:
            return None
        if self._right_reader is None:
            raise InputError(f"{self._right.GetName()} has no sequence, so it cannot be a recording's right eye")
        if (other := self._right_reader.item_beside(reader, item)) is None:
            self.warn("some frames have no right eye of their time")
        return None if other is None else self._pixels_of(self._right_reader.node(other))

    def _fail(self, error: str) -> None:
        self.error = error
        self.queue.close()


class ChangingNode(SceneInput):
    """Any volume that changes. Of live frames the newest is kept, and of a sequence that it is a proxy for, all.

    Which it is can change at any time, since a live node that Sequences records is a proxy too.
    """

    def __init__(self, node: Any, right: Any = None) -> None:
        super().__init__(node, right)
        self._pairs = LivePairs(self.queue, self.warn)
        self._playback: Playback | None = None
        self._last: tuple[int, bytes] = 0, b""
        self._item = -1
        self._is_reading = self._is_stopped = False
        self._last_right: tuple[int, bytes] = 0, b""
        eyes = [eye for eye in (right, node) if eye is not None and eye.IsA("vtkMRMLVolumeNode")]
        self._tags = [
            (eye, eye.AddObserver(event, self._on_change, _AFTER_RECORDING))
            for eye in eyes
            for event in _events_of(eye)
        ]
        for eye in eyes:
            self._on_change(eye)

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
            for node, tag in self._tags:
                node.RemoveObserver(tag)
            if self._playback is not None:
                self._playback.stop()
            self.poll()

    def _on_change(self, node: Any, _event: object = None) -> None:
        if self._is_reading or self.queue.closed or (self._playback and self._playback.has_ended):
            return
        self._is_reading = True  # reading a streaming volume decodes it, which fires these events again
        try:
            if volumes.has_pixels(node):
                (self._take if node is self.watched else self._take_right)(node)
        finally:
            self._is_reading = False

    def _take_right(self, node: Any) -> None:
        last, self._last_right = self._last_right, _stamp_of(node)
        if self._playback is None and self._last_right != last and (pixels := self._pixels_of(node)) is not None:
            self._pairs.put(Queued(pixels, time.time(), None), is_right=True)

    def _take_live(self, node: Any, origin: Origin | None) -> None:
        if (pixels := self._pixels_of(node)) is not None and self._right is None:
            self.queue.put(pixels, time.time(), origin)
        elif pixels is not None:
            self._pairs.put(Queued(pixels, time.time(), origin), is_right=False)

    def _take(self, node: Any) -> None:
        last, self._last, browsed = self._last, _stamp_of(node), browsing(node)
        item = selected_item(browsed) if browsed else -1
        is_recording = browsed is not None and browsed.browser.GetRecordingActive()
        is_recorded = browsed is not None and not is_recording and shows_item(node, browsed.sequence, item)
        if browsed and is_recorded and item != self._item:
            self._follow(browsed, item)
        # A browser copies the same item again whenever it is modified, and may write live frames into that item.
        elif self._last[1] != last[1] if is_recorded else self._last != last:
            self._playback, self.has_backlog, self.queue.live = None, False, True
            self._take_live(node, browsed and _recorded_as(node, browsed.sequence))
        if is_recorded or is_recording:
            self._item = item

    def _follow(self, browsed: Browsed, item: int) -> None:
        self._playback = self._playback or Playback(browsed)
        self.has_backlog, self.queue.live = True, False
        self._playback.move_to(item)


class WholeSequence(SceneInput):
    def __init__(self, sequence: Any, right: Any = None) -> None:
        super().__init__(sequence, right)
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


class Readings(SceneInput):
    """Several readings of one sequence, served as one input."""

    def __init__(self, readings: list[SceneInput]) -> None:
        super().__init__(readings[0].watched, None)
        self._readings = readings

    def poll(self) -> None:
        for reading in self._readings:
            reading.poll()
            self.error = self.error or reading.error

    def stop(self) -> None:
        for reading in self._readings:
            reading.stop()


def _events_of(node: Any) -> list[int]:
    streaming = [node.FrameModifiedEvent] if node.IsA("vtkMRMLStreamingVolumeNode") else []
    return [node.ImageDataModifiedEvent, vtk.vtkCommand.ModifiedEvent, *streaming]


def _stamp_of(node: Any) -> tuple[int, bytes]:
    """One frame fires several events. Not every writer touches the array's time, hence the pixels too."""
    return node.GetImageData().GetPointData().GetScalars().GetMTime(), volumes.glance(node).tobytes()


def _recorded_as(node: Any, sequence: Any) -> Origin | None:
    item = sequence.GetNumberOfDataNodes() - 1
    return Origin(name_of(sequence), item) if shows_item(node, sequence, item) else None
