"""Real MRML scenes and nodes for tests."""

import threading
from contextlib import contextmanager
from unittest import mock

import numpy as np
import slicer
import vtk
from vtk.util import numpy_support

from NonRigidMosaicLib.running.runner import Runner
from NonRigidMosaicLib.scene.mrml import volumes
from NonRigidMosaicLib.scene.standalone import StandaloneScene

from .system import wait_for

_SCENES = []


def new_scene():
    """Kept to the end, as the application's is: a scene that is collected takes its observers down in any order."""
    _SCENES.append(StandaloneScene())
    return _SCENES[-1]


def video_node(pixels):
    node = slicer.vtkMRMLVectorVolumeNode() if pixels.ndim == 3 else slicer.vtkMRMLScalarVolumeNode()
    volumes.adopt(node, pixels.copy())
    if pixels.ndim == 3:
        node.SetVoxelVectorType(node.VoxelVectorTypeColorRGB)
    return node


def show_frame(node, pixels):
    """In place and with the events of OpenIGTLinkIF."""
    volumes.pixels_of(node)[0] = np.atleast_3d(pixels)
    volumes.touch(node)
    node.Modified()


def add_sequence(scene, frames, interval=1 / 30):
    sequence = scene.AddNewNodeByClass("vtkMRMLSequenceNode", "Recording")
    for index, frame in enumerate(frames):
        sequence.SetDataNodeAtValue(video_node(frame), f"{index * interval:.4f}")
    return sequence


def add_browser(scene, sequence):
    browser = scene.AddNewNodeByClass("vtkMRMLSequenceBrowserNode")
    browser.SetAndObserveMasterSequenceNodeID(sequence.GetID())
    browser.SetSelectedItemNumber(0)
    return browser


def add_recorder(scene, node, sequence):
    """A browser that is ready to record every frame of a live node."""
    browser = scene.AddNewNodeByClass("vtkMRMLSequenceBrowserNode")
    browser.SetAndObserveMasterSequenceNodeID(sequence.GetID())
    browser.AddProxyNode(node, sequence, False)
    browser.SetRecording(sequence, True)
    browser.SetRecordingSamplingMode(browser.SamplingAll)
    return browser


def add_markup(scene, kind, mosaic_points, spacing=1.0):
    node = scene.AddNewNodeByClass(f"vtkMRMLMarkups{kind}Node")
    for x, y in mosaic_points:
        node.AddControlPoint(-spacing * x, -spacing * y, 0)
    return node


def mosaic_points_of(node, spacing=1.0):
    return np.array([node.GetNthControlPointPosition(i)[:2] for i in range(node.GetNumberOfControlPoints())]) / -spacing


@contextmanager
def engine_held(frames):
    """The worker stops before adding one more than so many frames, until the block ends. Gives whether it has."""
    reached, released, add = threading.Event(), threading.Event(), Runner._add

    def add_when_released(runner, scan, frame):
        if len(scan.frames) == frames:
            reached.set()
            released.wait()
        return add(runner, scan, frame)

    with mock.patch.object(Runner, "_add", add_when_released):
        try:
            yield reached.is_set
        finally:
            released.set()


def finished(logic):
    assert logic.wait(240)
    assert logic.progress.error == ""
    return logic


def scan_sequence(scene, logic, frames):
    logic.useNode(add_sequence(scene, frames))
    logic.start()
    return finished(logic)


def feed(logic, node, frames):
    """To a live node, each once the last has been mapped."""
    for frame in frames:
        count = logic.progress.frames + 1
        show_frame(node, frame)
        poll_until(logic, lambda count=count: logic.progress.frames == count)


def settled(logic):
    """Once close-ups have been painted too."""
    wait_for(lambda: logic.poll() or not logic.needsPolling, 240)
    return logic


def model_points(model):
    """As pixels of an uncalibrated mosaic, or of the scope view."""
    data = model.GetPolyData()
    return -np.array([data.GetPoint(index)[:2] for index in range(data.GetNumberOfPoints())]).reshape(-1, 2)


def poll_until(logic, condition):
    wait_for(lambda: logic.poll() or condition() or not logic.busy, 240)
    assert condition(), logic.progress


@contextmanager
def clean_vtk_log():
    """Fails on any error or warning, which the application would put in its log."""
    log, before = vtk.vtkStringOutputWindow(), vtk.vtkOutputWindow.GetInstance()
    vtk.vtkOutputWindow.SetInstance(log)
    try:
        yield
    finally:
        vtk.vtkOutputWindow.SetInstance(before)
    assert not log.GetOutput(), log.GetOutput()


def world_points(model):
    moved, to_world = vtk.vtkPoints(), vtk.vtkGeneralTransform()
    slicer.vtkMRMLTransformNode.GetTransformBetweenNodes(model.GetParentTransformNode(), None, to_world)
    to_world.TransformPoints(model.GetPolyData().GetPoints(), moved)
    return numpy_support.vtk_to_numpy(moved.GetData()).copy()
