"""The surface in the 3D view, with the mosaic as its texture."""

import numpy as np
import vtk
from vtk.util import numpy_support

from ...io.results.surface_mesh import SurfaceMesh
from ..mrml import nodes, volumes
from ..mrml.belonging import cast
from ..mrml.drawings import cells_of
from ..mrml.parameters import Parameters

ROLE = "Surface"
_SCALE = "NonRigidMosaic.Scale"


def show(parameters: Parameters, mesh: SurfaceMesh | None) -> None:
    """For the mosaic as its volume has it now. It is in mosaic pixels until `rescale`."""
    mosaic = parameters["Mosaic"]
    if mesh is None or not volumes.has_pixels(mosaic):
        nodes.remove(parameters[ROLE])
        return
    data, points = vtk.vtkPolyData(), vtk.vtkPoints()
    points.SetData(numpy_support.numpy_to_vtk(mesh.points * (-1, -1, 1), deep=True))
    data.SetPoints(points)
    data.SetPolys(cells_of([mesh.triangles]))
    texture = mesh.texture_coordinates(volumes.origin_of(mosaic), mosaic.GetImageData().GetDimensions()[:2])
    data.GetPointData().SetTCoords(numpy_support.numpy_to_vtk(texture.astype(np.float32), deep=True))
    if (node := parameters[ROLE]) is None:
        node = cast(parameters, ROLE, parameters.scene.AddNewNodeByClass("vtkMRMLModelNode", "Mosaic surface"))
        node.CreateDefaultDisplayNodes()
        node.SetSelectable(False)  # a point placed on it would not be on the mosaic
        display = node.GetDisplayNode()
        display.SetColor(1, 1, 1)
        display.SetAmbient(0.7)  # the picture has the scope's own shading
        display.SetDiffuse(0.3)
        display.SetBackfaceCulling(False)
    node.SetAndObservePolyData(data)
    node.SetAttribute(_SCALE, "1")
    nodes.texture(node, mosaic)


def rescale(parameters: Parameters, scale: float) -> None:
    """To so many millimetres a unit of the mesh."""
    node = parameters[ROLE]
    if node is not None and node.GetPolyData() and (points := node.GetPolyData().GetPoints()):
        numpy_support.vtk_to_numpy(points.GetData())[:] *= scale / float(node.GetAttribute(_SCALE) or 1)
        node.SetAttribute(_SCALE, str(scale))
        points.Modified()
        node.GetPolyData().Modified()
