"""The phantom as a sequence, for Slicer's Sample Data. It is made here, so nothing is downloaded."""

from typing import Any

import slicer

from ...io.sources.sample import SampleSource
from ..mrml import volumes


def add_sample_sequence(scene: Any, name: str) -> tuple[Any, Any]:
    """Gives its proxy too. It has a browser, so that it can be played."""
    sequence, node = scene.AddNewNodeByClass("vtkMRMLSequenceNode", name), slicer.vtkMRMLVectorVolumeNode()
    node.SetVoxelVectorType(node.VoxelVectorTypeColorRGB)
    volumes.place(node, (0, 0), 1.0)
    for frame in SampleSource().frames():
        volumes.adopt(node, frame.rgb)
        sequence.SetDataNodeAtValue(node, f"{frame.timestamp:.4f}")
    browser = scene.AddNewNodeByClass("vtkMRMLSequenceBrowserNode", name)
    browser.SetAndObserveMasterSequenceNodeID(sequence.GetID())
    browser.SetPlaybackRateFps(1 / float(sequence.GetNthIndexValue(1)))
    browser.SetSelectedItemNumber(0)
    (proxy := browser.GetProxyNode(sequence)).CreateDefaultDisplayNodes()
    proxy.GetDisplayNode().AutoWindowLevelOff()
    proxy.GetDisplayNode().SetWindowLevelMinMax(0, 255)
    return sequence, proxy
