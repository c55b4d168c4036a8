"""The surface in the 3D view, with the mosaic as its texture."""

from typing import Any

import numpy as np
import slicer
import vtk
from vtk.util import numpy_support

from ...io.results.surface_mesh import LPS, SurfaceMesh
from ..mrml import nodes, volumes
from ..mrml.belonging import cast
from ..mrml.drawings import cells_of
from ..mrml.parameters import Parameters
from .patient_space import put_in_space

ROLE = "Surface"
_TRACKER, _CAMERA = "tracker", "camera"
_SCALE, _SPACE = "NonRigidMosaic.Scale", "NonRigidMosaic.Space"


def show(parameters: Parameters, mesh: SurfaceMesh | None) -> None:
    """For the mosaic as its volume has it now. One without a space is in mosaic pixels until `rescale`."""
    mosaic = parameters["Mosaic"]
    if mesh is None or not volumes.has_pixels(mosaic):
        nodes.remove(parameters[ROLE])
        return
    data, points = vtk.vtkPolyData(), vtk.vtkPoints()
    points.SetData(numpy_support.numpy_to_vtk(mesh.points * LPS, deep=True))
    data.SetPoints(points)
    data.SetPolys(cells_of([mesh.triangles]))
    texture = mesh.texture_coordinates(volumes.origin_of(mosaic), mosaic.GetImageData().GetDimensions()[:2])
    data.GetPointData().SetTCoords(numpy_support.numpy_to_vtk(texture.astype(np.float32), deep=True))
    if (node := parameters[ROLE]) is None:
        node = cast(parameters, ROLE, nodes.add_model(parameters.scene, "Mosaic surface"))
        display = node.GetDisplayNode()
        display.SetColor(1, 1, 1)
        display.SetAmbient(0.7)  # the picture has the scope's own shading
        display.SetDiffuse(0.3)
        display.SetBackfaceCulling(False)
    node.SetAndObservePolyData(data)
    node.SetAttribute(_SCALE, "1")
    node.SetAttribute(_SPACE, mesh.space and (_TRACKER if mesh.space.is_tracked else _CAMERA))
    nodes.texture(node, mosaic)
    if mesh.space:
        put_in_space(parameters, node)


def space_of(parameters: Parameters) -> str:
    """Whose millimetres the model has, if it has them from a second eye or a tracker."""
    return ((node := parameters[ROLE]) and node.GetAttribute(_SPACE)) or ""


def is_tracked(model: Any) -> bool:
    return bool(model.GetAttribute(_SPACE) == _TRACKER)


def directions_of(model: Any) -> np.ndarray:
    """(2, 3): where the mosaic's x and y lead in RAS, on the whole."""
    if not model.GetAttribute(_SPACE):  # it was laid out along the mosaic's own axes
        return np.eye(2, 3) * LPS
    data, to_world = model.GetPolyData(), vtk.vtkGeneralTransform()
    points, texture = map(numpy_support.vtk_to_numpy, (data.GetPoints().GetData(), data.GetPointData().GetTCoords()))
    steps = np.linalg.lstsq(np.c_[texture, np.ones(len(texture))], points, rcond=None)[0][:2]
    slicer.vtkMRMLTransformNode.GetTransformBetweenNodes(model.GetParentTransformNode(), None, to_world)
    steps = np.array([to_world.TransformVectorAtPoint(points.mean(axis=0), step) for step in steps])
    return steps / np.linalg.norm(steps, axis=1, keepdims=True)


def points_and_sites(parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
    """The model's points, and where each is in the mosaic."""
    data, mosaic = parameters[ROLE].GetPolyData(), parameters["Mosaic"]
    points, texture = map(numpy_support.vtk_to_numpy, (data.GetPoints().GetData(), data.GetPointData().GetTCoords()))
    return points, texture * mosaic.GetImageData().GetDimensions()[:2] + volumes.origin_of(mosaic) - 0.5


def rescale(parameters: Parameters, scale: float) -> None:
    """To so many millimetres a unit of the mesh."""
    node = parameters[ROLE]
    if (
        node is not None
        and not space_of(parameters)
        and node.GetPolyData()
        and (points := node.GetPolyData().GetPoints())
    ):
        numpy_support.vtk_to_numpy(points.GetData())[:] *= scale / float(node.GetAttribute(_SCALE) or 1)
        node.SetAttribute(_SCALE, str(scale))
        points.Modified()
        node.GetPolyData().Modified()
