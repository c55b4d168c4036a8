"""The nodes that show a scan: the mosaic, its uncertainty, the scope's view, and lines over the mosaic."""

from typing import Any

import numpy as np
import vtk
from vtk.util import numpy_support

from ..io.results.overview import uncertainty_colours
from . import markups, state_node, volumes
from .parameters import Options, Parameters
from .publisher import Update

_LINES = {
    "Outline": ("Mosaic current view", (0.4, 1, 0.4)),
    "Path": ("Mosaic scope path", (0.35, 0.9, 1)),
    "Nodes": ("Mosaic nodes", (1, 1, 0.4)),
}
ROLES = ("Mosaic", "Uncertainty", "View", "Colours", state_node.ROLE, *_LINES)
_UNCALIBRATED = " (uncalibrated, lengths in pixels)"
_VIEW_HEIGHT = -100.0  # away from the mosaic's plane, so that its markups do not show on the video
_UNSURE = 2.0  # working pixels; the top of the colour scale
_CROSS = np.array([-1, 1, 0, -1j, 1j]) * 1.5


class Outputs:
    def __init__(self, parameters: Parameters) -> None:
        self._parameters, self._scene = parameters, parameters.scene

    def create(self) -> None:
        """Whichever nodes are missing."""
        parameters = self._parameters
        for role, name in (("Mosaic", "Mosaic" + _UNCALIBRATED), ("View", "Scope view")):
            if parameters[role] is None:
                parameters[role] = node = self._volume(
                    "vtkMRMLVectorVolume", name, self._scene.GetNodeByID("vtkMRMLColorTableNodeGrey")
                )
                node.SetVoxelVectorType(node.VoxelVectorTypeColorRGB)
                node.GetDisplayNode().SetWindowLevelMinMax(0, 255)
                volumes.place(node, (0, 0), 1.0, _VIEW_HEIGHT * (role == "View"))
        if parameters["Uncertainty"] is None:
            parameters["Uncertainty"] = node = self._volume(
                "vtkMRMLScalarVolume", "Mosaic uncertainty", self._colours()
            )
            node.GetDisplayNode().SetThreshold(0, 1e6)
            node.GetDisplayNode().ApplyThresholdOn()
            node.GetDisplayNode().InterpolateOff()
        for role, (name, colour) in _LINES.items():
            if parameters[role] is None:
                parameters[role] = self._model(name, colour)
        state_node.create(parameters)
        self.show(parameters.options)

    def remove(self) -> None:
        for role in ROLES:
            if (node := self._parameters[role]) is not None:
                helpers = [node.GetStorageNode(), node.GetDisplayNode() if node.IsA("vtkMRMLDisplayableNode") else None]
                for each in (node, *helpers):
                    if each is not None and each.GetScene() is not None:
                        self._scene.RemoveNode(each)

    def show(self, options: Options) -> None:
        for role, visible in (("Path", options.show_path), ("Nodes", options.show_nodes)):
            if (node := self._parameters[role]) and node.GetDisplayNode():
                node.GetDisplayNode().SetVisibility(visible)
        if mosaic := self._parameters["Mosaic"]:
            mosaic.SetName(
                mosaic.GetName().removesuffix(_UNCALIBRATED) + _UNCALIBRATED * (options.mm_per_pixel is None)
            )

    def apply(self, update: Update) -> list[Any]:
        """Gives the arrays that were replaced. Freeing them takes milliseconds, which another thread can spare."""
        parameters, replaced = self._parameters, []
        spacing = parameters.options.mm_per_pixel or 1.0
        if update.moves and parameters["Mosaic"]:
            markups.follow_correction(parameters["Mosaic"], spacing, update.resolution, update.moves)
        for layer, node in enumerate((parameters["Mosaic"], parameters["Uncertainty"])):
            if node is not None and update.image.whole is not None:
                replaced += [node.GetImageData().GetPointData().GetScalars()] if volumes.has_pixels(node) else []
                volumes.place(node, update.image.origin, spacing)
                volumes.adopt(node, update.image.whole[layer])
            elif update.image.tiles and volumes.has_pixels(node):
                image = volumes.pixels_of(node)[0]
                for x, y, *pictures in update.image.tiles:
                    side = len(pictures[layer])
                    image[y : y + side, x : x + side] = pictures[layer].reshape(side, side, -1)
                volumes.touch(node)
        if (node := parameters["Uncertainty"]) and not node.GetAttribute("NonRigidMosaic.Windowed"):
            node.SetAttribute("NonRigidMosaic.Windowed", "true")  # once, so that the user's own window stays
            paper_sigma = not parameters.settings.tracking.align_to_map
            node.GetDisplayNode().SetWindowLevelMinMax(
                0, _UNSURE * update.resolution.factors[0] * (10 if paper_sigma else 1)
            )
        for role, points in update.lines.items():
            lines = points[:, None] + _CROSS * update.resolution.factors[0] if role == "Nodes" else points[None]
            if parameters[role]:
                parameters[role].SetAndObservePolyData(_poly_data(-spacing * lines))
        if update.state is not None and parameters[state_node.ROLE]:
            replaced.append(state_node.contents(parameters))
            state_node.store(parameters, *update.state)
        return replaced

    def show_view(self, rgb: np.ndarray) -> None:
        if node := self._parameters["View"]:
            volumes.adopt(node, rgb)

    def rescale(self, factor: float) -> None:
        """Everything on the mosaic grows about the origin, so that it all stays together."""
        markups.move(self._parameters["Mosaic"], lambda points: factor * points)
        for node in filter(None, (self._parameters["Mosaic"], self._parameters["Uncertainty"])):
            (right, front, _), spacing = node.GetOrigin(), node.GetSpacing()[0]
            volumes.place(node, (-right / spacing, -front / spacing), factor * spacing)
        for node in filter(None, (self._parameters[role] for role in _LINES)):
            if node.GetPolyData() and (points := node.GetPolyData().GetPoints()):
                numpy_support.vtk_to_numpy(points.GetData())[:] *= factor
                points.Modified()
                node.GetPolyData().Modified()

    def _volume(self, kind: str, name: str, colours: Any) -> Any:
        node, display = (
            self._scene.AddNewNodeByClass(f"{kind}Node", name),
            self._scene.AddNewNodeByClass(f"{kind}DisplayNode"),
        )
        display.AutoWindowLevelOff()  # it would alter the colours
        display.SetScalarRangeFlag(display.UseManualScalarRange)  # else every update scans every pixel
        display.SetAndObserveColorNodeID(colours.GetID() if colours else None)
        node.SetAndObserveDisplayNodeID(display.GetID())
        return node

    def _colours(self) -> Any:
        if self._parameters["Colours"] is None:
            self._parameters["Colours"] = node = self._scene.AddNewNodeByClass(
                "vtkMRMLColorTableNode", "Mosaic uncertainty colours"
            )
            node.SetHideFromEditors(False)  # so that the Save dialog writes it
            node.SetTypeToUser()
            node.SetNumberOfColors(256)
            for index, colour in enumerate(uncertainty_colours() / 255):
                node.SetColor(index, str(index), *colour, 1.0)
        return self._parameters["Colours"]

    def _model(self, name: str, colour: tuple[float, float, float]) -> Any:
        node = self._scene.AddNewNodeByClass("vtkMRMLModelNode", name)
        node.CreateDefaultDisplayNodes()
        node.SetSelectable(False)
        display = node.GetDisplayNode()
        display.SetColor(*colour)
        display.SetVisibility2D(True)
        display.SetSliceDisplayModeToProjection()
        display.SetSliceIntersectionThickness(2)
        display.AddViewNodeID("vtkMRMLSliceNodeYellow")
        return node


def _poly_data(lines: np.ndarray) -> Any:
    """One polyline for each row of complex R + iA points."""
    data, points, cells = vtk.vtkPolyData(), vtk.vtkPoints(), vtk.vtkCellArray()
    points.SetData(
        numpy_support.numpy_to_vtk(
            np.column_stack([lines.real.ravel(), lines.imag.ravel(), np.zeros(lines.size)]), deep=True
        )
    )
    if lines.shape[1] > 1:
        cells.SetData(
            lines.shape[1], numpy_support.numpy_to_vtk(np.arange(lines.size), deep=True, array_type=vtk.VTK_ID_TYPE)
        )
    data.SetPoints(points)
    data.SetLines(cells)
    return data
