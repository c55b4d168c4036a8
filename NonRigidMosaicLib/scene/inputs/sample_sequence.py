"""The phantom as sequences, for Slicer's Sample Data. It is made here, so nothing is downloaded."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import slicer
import vtk
from vtk.util import numpy_support

from ...io.sources.sample import SampleSource
from ...io.sources.transforms import SCOPE
from ...phantom.rig import FRAME_RATE, RigPhantom
from ..mrml import volumes


class RigSequences(NamedTuple):
    """`pose` is the proxy of the scope's transform, and `planned` a point in the `volume`."""

    left: Any
    right: Any
    pose: Any
    volume: Any
    planned: Any


def add_sample_sequence(scene: Any, name: str) -> tuple[Any, Any]:
    """Gives its proxy too. It has a browser, so that it can be played."""
    sequence = _video(scene, name, (frame.rgb for frame in SampleSource().frames()))
    return sequence, _browse(scene, name, [sequence]).GetProxyNode(sequence)


def add_rig_sequences(scene: Any, name: str, rig: RigPhantom) -> RigSequences:
    left, right = (_video(scene, f"{name}, {side}", eye) for side, eye in (("left", rig.left), ("right", rig.right)))
    poses, node = scene.AddNewNodeByClass("vtkMRMLSequenceNode", SCOPE), slicer.vtkMRMLLinearTransformNode()
    for seconds, matrix in rig.poses():
        node.SetMatrixTransformToParent(_as_vtk(matrix))
        poses.SetDataNodeAtValue(node, f"{seconds:.4f}")
    browser = _browse(scene, name, [left, right, poses])
    planned = scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode", "Plan")
    planned.CreateDefaultDisplayNodes()
    planned.AddControlPoint(rig.tumour.tolist(), "Tumour")
    return RigSequences(left, right, browser.GetProxyNode(poses), _volume(scene, f"{name}, volume", rig), planned)


def _video(scene: Any, name: str, frames: Iterable[np.ndarray]) -> Any:
    sequence, node = scene.AddNewNodeByClass("vtkMRMLSequenceNode", name), slicer.vtkMRMLVectorVolumeNode()
    node.SetVoxelVectorType(node.VoxelVectorTypeColorRGB)
    volumes.place(node, (0, 0), 1.0)
    for index, rgb in enumerate(frames):
        volumes.adopt(node, rgb)
        sequence.SetDataNodeAtValue(node, f"{index / FRAME_RATE:.4f}")
    return sequence


def _browse(scene: Any, name: str, sequences: list[Any]) -> Any:
    browser = scene.AddNewNodeByClass("vtkMRMLSequenceBrowserNode", name)
    browser.SetAndObserveMasterSequenceNodeID(sequences[0].GetID())
    for sequence in sequences[1:]:
        browser.AddSynchronizedSequenceNode(sequence)
    browser.SetPlaybackRateFps(FRAME_RATE)
    browser.SetSelectedItemNumber(0)
    for proxy in filter(lambda node: node and node.IsA("vtkMRMLVolumeNode"), map(browser.GetProxyNode, sequences)):
        proxy.CreateDefaultDisplayNodes()
        proxy.GetDisplayNode().AutoWindowLevelOff()
        proxy.GetDisplayNode().SetWindowLevelMinMax(0, 255)
    return browser


def _volume(scene: Any, name: str, rig: RigPhantom) -> Any:
    values, to_ras = rig.volume()
    node, image = scene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", name), vtk.vtkImageData()
    image.SetDimensions(*values.shape[::-1])
    image.GetPointData().SetScalars(numpy_support.numpy_to_vtk(values.ravel(), deep=True))
    node.SetIJKToRASMatrix(_as_vtk(to_ras))
    node.SetAndObserveImageData(image)
    node.CreateDefaultDisplayNodes()
    node.GetDisplayNode().AutoWindowLevelOff()
    node.GetDisplayNode().SetWindowLevel(500, 40)
    return node


def _as_vtk(matrix: np.ndarray) -> Any:
    (made := vtk.vtkMatrix4x4()).DeepCopy(matrix.ravel().tolist())
    return made
