"""A frame's warp as a grid transform node."""

from typing import Any

import numpy as np
import slicer
import vtk
from vtk.util import numpy_support

from ...io.results.exports import frame_warp
from ...scan import Scan
from ..mrml import belonging


def add_frame_transform(scene: Any, scan: Scan, index: int, spacing: float) -> Any:
    steps, origin, step = frame_warp(scan, index)
    field = np.dstack([-spacing * steps, np.zeros(steps.shape[:2])])
    grid = vtk.vtkImageData()
    grid.SetDimensions(field.shape[1], field.shape[0], 1)
    grid.SetOrigin(*(-spacing * origin), 0)
    grid.SetSpacing(spacing * step, spacing * step, 1)
    grid.GetPointData().SetScalars(numpy_support.numpy_to_vtk(field.reshape(-1, 3), deep=True))
    directions = vtk.vtkMatrix4x4()
    for axis in (0, 1):
        directions.SetElement(axis, axis, -1)
    transform = slicer.vtkOrientedGridTransform()
    transform.SetDisplacementGridData(grid)
    transform.SetGridDirectionMatrix(directions)
    node = scene.AddNewNodeByClass("vtkMRMLGridTransformNode", f"Frame {index} to mosaic")
    node.SetAndObserveTransformFromParent(transform)
    belonging.adopt(node)
    return node
