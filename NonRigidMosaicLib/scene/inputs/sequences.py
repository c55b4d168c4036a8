"""Reading Slicer's sequences, and telling what their browsers show."""

from bisect import bisect_right
from typing import Any, NamedTuple

import numpy as np
import slicer

from ...errors import InputError
from ...io.sources.index_units import seconds_per_index
from ...io.sources.pairs import IN_STEP
from ..mrml import volumes
from ..mrml.nodes import nodes_of
from ..persistence.provenance import recording_name

_STREAMING = "vtkMRMLStreamingVolumeNode"


class Browsed(NamedTuple):
    browser: Any
    sequence: Any


class SequenceReader:
    """A compressed frame's own node would keep what it decodes, so all frames go through one scratch node."""

    def __init__(self, sequence: Any) -> None:
        self.sequence, self.name = sequence, name_of(sequence)
        self._scratch = slicer.vtkMRMLStreamingVolumeNode()

    def __len__(self) -> int:
        return int(self.sequence.GetNumberOfDataNodes())

    def node(self, item: int) -> Any:
        """A volume with the item's pixels, until the next call."""
        node = self.sequence.GetNthDataNode(item)
        if not node.IsA(_STREAMING) or node.GetFrame() is None:
            return node
        self._scratch.SetAndObserveFrame(node.GetFrame())
        if not self._scratch.DecodeFrame():
            name, codec = self.sequence.GetName(), self._scratch.GetCodecFourCC()
            raise InputError(
                f"Slicer cannot decode frame {item} of {name}, which is {codec}; "
                "install an extension with that codec, or choose the file itself as the input"
            )
        return self._scratch

    def seconds(self, item: int) -> float | None:
        sequence = self.sequence
        is_numeric = sequence.GetIndexType() == sequence.NumericIndex
        unit = is_numeric and seconds_per_index(sequence.GetIndexName() or "", sequence.GetIndexUnit() or "")
        return unit * float(sequence.GetNthIndexValue(item)) if unit else None

    def item_beside(self, other: "SequenceReader", item: int) -> int | None:
        """Its own item that was taken with the other's: at the same time, or else with the same number."""
        if (seconds := other.seconds(item)) is None or not len(self) or self.seconds(0) is None:
            return item if item < len(self) else None
        before = bisect_right(range(len(self)), seconds, key=lambda own: self.seconds(own) or 0.0) - 1
        apart = {own: abs((self.seconds(own) or 0.0) - seconds) for own in (before, before + 1) if 0 <= own < len(self)}
        return nearest if apart[nearest := min(apart, key=apart.__getitem__)] <= IN_STEP else None


def name_of(sequence: Any) -> str:
    return recording_name(f"sequence {sequence.GetID()} {sequence.GetName()}")


def browsing(proxy: Any) -> Browsed | None:
    for browser in nodes_of(proxy.GetScene(), "vtkMRMLSequenceBrowserNode"):
        if browser.IsProxyNodeID(proxy.GetID()) and (sequence := browser.GetSequenceNode(proxy)):
            return Browsed(browser, sequence)
    return None


def is_played_back(node: Any) -> bool:
    """Whether a volume shows a recording now, and not a live scope."""
    if node is None or (browsed := browsing(node)) is None or browsed.browser.GetRecordingActive():
        return False
    return shows_item(node, browsed.sequence, selected_item(browsed))


def selected_item(browsed: Browsed) -> int:
    """Or -1. The browser counts the items of its master sequence, which may be another."""
    master, item = browsed.browser.GetMasterSequenceNode(), browsed.browser.GetSelectedItemNumber()
    if item < 0 or master is browsed.sequence:
        return int(item)
    return int(browsed.sequence.GetItemNumberFromIndexValue(master.GetNthIndexValue(item), False))


def select_item(sequence: Any, item: int) -> None:
    """In every browser of the sequence, which stops playing."""
    for browser in nodes_of(sequence.GetScene(), "vtkMRMLSequenceBrowserNode"):
        if browser.IsSynchronizedSequenceNode(sequence, True) and not browser.GetRecordingActive():
            browser.SetPlaybackActive(False)
            value = sequence.GetNthIndexValue(item)
            browser.SetSelectedItemNumber(browser.GetMasterSequenceNode().GetItemNumberFromIndexValue(value, False))


def shows_item(proxy: Any, sequence: Any, item: int) -> bool:
    """A proxy may be a live scope's node as well, which then shows something newer."""
    if not 0 <= item < sequence.GetNumberOfDataNodes():
        return False
    node = sequence.GetNthDataNode(item)
    if node.IsA(_STREAMING) and node.GetFrame() is not None:
        return bool(proxy.IsA(_STREAMING) and proxy.GetFrame() is node.GetFrame())
    return volumes.has_pixels(node) and np.array_equal(volumes.glance(proxy), volumes.glance(node))
