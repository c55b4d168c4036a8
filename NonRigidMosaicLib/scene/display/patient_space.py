"""The transform that all of a scan's millimetres lie under, and the scope's frustum there."""

from typing import Any

import numpy as np
import vtk
from vtk.util import numpy_support

from ..mrml import nodes
from ..mrml.belonging import cast
from ..mrml.drawings import cells_of
from ..mrml.parameters import Parameters

_VIEWS = "vtkMRMLViewNode1", "vtkMRMLSliceNodeGreen"  # the red and the yellow view show pixels
_EDGES = np.array([(0, 1), (0, 2), (0, 3), (0, 4), (1, 2), (2, 3), (3, 4), (4, 1)])


def put_in_space(parameters: Parameters, node: Any) -> None:
    """Under a transform of the scan's own, so that users may put that under any other."""
    if parameters["Space"] is None:
        cast(parameters, "Space", parameters.scene.AddNewNodeByClass("vtkMRMLLinearTransformNode", "Mosaic to tracker"))
        follow_registration(parameters)
    if node.GetParentTransformNode() is None:
        node.SetAndObserveTransformNodeID(parameters["Space"].GetID())
        node.GetDisplayNode().SetVisibility2D(True)
        for view in _VIEWS:
            node.GetDisplayNode().AddViewNodeID(view)


def follow_registration(parameters: Parameters) -> None:
    if (space := parameters["Space"]) is not None:
        space.SetAndObserveTransformNodeID((parent := parameters["Registration"]) and parent.GetID())


def show_frustum(parameters: Parameters, corners: np.ndarray | None) -> None:
    """`corners` are as `frustum_of` gives them, in RAS."""
    if (node := parameters["Frustum"]) is None:
        if corners is None:
            return
        node = cast(parameters, "Frustum", nodes.add_model(parameters.scene, "Mosaic scope"))
        node.GetDisplayNode().SetColor(0.4, 1, 0.4)
        node.GetDisplayNode().SetLineWidth(2)
        node.GetDisplayNode().SetLighting(False)
        put_in_space(parameters, node)
    data, points = vtk.vtkPolyData(), vtk.vtkPoints()
    points.SetData(numpy_support.numpy_to_vtk(np.zeros((0, 3)) if corners is None else corners, deep=True))
    data.SetPoints(points)
    data.SetLines(cells_of([] if corners is None else [_EDGES]))
    node.SetAndObservePolyData(data)
