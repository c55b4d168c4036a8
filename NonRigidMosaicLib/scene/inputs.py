"""Sources that live in the scene. They copy frames on the main thread and post them to the worker."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import slicer
import vtk

from ..errors import InputError
from ..io.sources.frame_queue import QueuedSource
from ..io.sources.index_units import seconds_per_index
from ..io.sources.source import Frame
from . import volumes
from .parameters import Options

_AHEAD = 3
_MOST_QUEUED_BYTES = 2**30


class SceneInput(QueuedSource):
    """`poll` and `stop` are for the main thread. `watched` are the nodes whose removal ends the input."""

    def __init__(self, live: bool) -> None:
        super().__init__(live)
        self.watched: list[Any] = []
        self.error = ""

    def poll(self) -> None:
        """Called often while scanning. There is nothing to do for an input that is driven by events."""

    def stop(self) -> None:
        self.close()

    def _frame_of(self, node: Any) -> np.ndarray | None:
        if not volumes.has_pixels(node):
            return None
        pixels = volumes.pixels_of(node)
        if len(pixels) != 1:
            self.error = f"{node.GetName()} is a 3D volume of {len(pixels)} slices, not a video frame"
            self.queue.close()
            return None
        return pixels[0]


class ChangingNode(SceneInput):
    """Any volume that changes. A sequence's proxy shows a recording, so none of its frames is dropped."""

    def __init__(self, node: Any | None) -> None:
        super().__init__(live=node is None or not _is_proxy(node))
        self.has_backlog = not self.queue.live
        self._tags: list[int] = []
        self._last: tuple[int, bytes] | None = None
        self._reading = False
        if node is not None:
            self._watch(node)

    def stop(self) -> None:
        for tag in self._tags:
            self.watched[0].RemoveObserver(tag)
        self._tags = []
        super().stop()

    def _watch(self, node: Any) -> None:
        self.watched.insert(0, node)
        events = [node.ImageDataModifiedEvent, vtk.vtkCommand.ModifiedEvent]
        events += [node.FrameModifiedEvent] if node.IsA("vtkMRMLStreamingVolumeNode") else []
        self._tags = [node.AddObserver(event, self._on_change) for event in events]
        self._on_change(node)

    def _on_change(self, node: Any, _event: object = None) -> None:
        if self._reading or self.queue.closed:
            return
        self._reading = True  # reading a streaming volume decodes it, which fires these events again
        try:
            if (pixels := self._frame_of(node)) is None:
                return
            # One frame fires several events. Not every writer touches the array's time, hence the pixels too.
            mark = node.GetImageData().GetPointData().GetScalars().GetMTime(), pixels[::16, ::16].tobytes()
            if mark != self._last:
                self._last = mark
                self.queue.put(pixels.copy(), time.time())
                if len(self.queue) * pixels.nbytes > _MOST_QUEUED_BYTES:
                    time.sleep(0.25)  # slow the recording to well below the engine's pace rather than exhaust memory
        finally:
            self._reading = False


class Connector(ChangingNode):
    """Host and port through OpenIGTLinkIF, which also decodes VIDEO messages."""

    def __init__(self, scene: Any, options: Options) -> None:
        super().__init__(None)
        self._device = options.device
        self._connector = scene.AddNewNodeByClass("vtkMRMLIGTLConnectorNode", "Mosaic scope")
        self._connector.SetSaveWithScene(False)
        self._connector.SetTypeClient(options.host, options.port)
        self._connector.Start()
        self.watched.append(self._connector)

    @staticmethod
    def is_available() -> bool:
        return hasattr(slicer, "vtkMRMLIGTLConnectorNode")

    def poll(self) -> None:
        for index in range(0 if self._tags or self.queue.closed else self._connector.GetNumberOfIncomingMRMLNodes()):
            node = self._connector.GetIncomingMRMLNode(index)
            if node and node.IsA("vtkMRMLVolumeNode") and self._device in ("", node.GetName()):
                self._watch(node)
                return

    def stop(self) -> None:
        super().stop()
        self._connector.Stop()

    def remove(self) -> None:
        if scene := self._connector.GetScene():
            scene.RemoveNode(self._connector)


class WholeSequence(SceneInput):
    def __init__(self, sequence: Any) -> None:
        super().__init__(live=False)
        self.count = sequence.GetNumberOfDataNodes()
        if not self.count or not sequence.GetNthDataNode(0).IsA("vtkMRMLVolumeNode"):
            raise InputError(f"the sequence {sequence.GetName()} holds no images")
        self.watched = [sequence]
        self._next: int | None = None

    def frames(self, done: int = 0, last_time: float | None = None) -> Iterator[Frame | None]:
        self._next = done
        return super().frames()

    def poll(self) -> None:
        sequence = self.watched[0]
        while self._next is not None and len(self.queue) < _AHEAD and not self.queue.closed:
            if self._next >= sequence.GetNumberOfDataNodes():
                self.queue.close()
            elif (pixels := self._frame_of(sequence.GetNthDataNode(self._next))) is not None:
                is_numeric = sequence.GetIndexType() == sequence.NumericIndex
                unit = is_numeric and seconds_per_index(sequence.GetIndexName() or "", sequence.GetIndexUnit() or "")
                self.queue.put(pixels.copy(), unit * float(sequence.GetNthIndexValue(self._next)) if unit else None)
            self._next += 1


def _is_proxy(node: Any) -> bool:
    scene, kind = node.GetScene(), "vtkMRMLSequenceBrowserNode"
    return any(
        scene.GetNthNodeByClass(i, kind).IsProxyNodeID(node.GetID()) for i in range(scene.GetNumberOfNodesByClass(kind))
    )
