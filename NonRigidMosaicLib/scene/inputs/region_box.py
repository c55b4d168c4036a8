"""The region of interest as a box on the scope view, which must show the whole frame meanwhile."""

from typing import Any

import numpy as np
import vtk

from ..mrml import nodes, roles, volumes
from ..mrml.parameters import Parameters


class RegionBox:
    """Dragging its handles sets the option `region`, and setting that moves the box."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters, self._is_setting = parameters, False
        self._size = np.array(volumes.pixels_of(parameters["View"]).shape[2:0:-1])
        self.node: Any = parameters.scene.AddNewNodeByClass("vtkMRMLMarkupsROINode", "Region")
        parameters["Region"] = self.node
        self.node.CreateDefaultDisplayNodes()
        display = self.node.GetDisplayNode()
        display.AddViewNodeID("vtkMRMLSliceNodeRed")
        display.SetHandlesInteractive(True)
        display.SetScaleHandleVisibility(True)
        display.SetRotationHandleVisibility(False)
        display.SetFillVisibility(False)
        display.SetPropertiesLabelVisibility(False)
        display.SetSelectedColor(*roles.MARK_COLOUR)
        for each in (self.node, display):
            each.SetSaveWithScene(False)
        self.show_options()
        events = vtk.vtkCommand.ModifiedEvent, self.node.PointModifiedEvent
        self._tags = [self.node.AddObserver(event, self._on_drag) for event in events]

    def remove(self) -> None:
        for tag in self._tags:
            self.node.RemoveObserver(tag)
        nodes.remove(self.node)

    def show_options(self) -> None:
        corner, size = np.reshape(self._parameters.options.region, (2, 2))
        corner = np.minimum(corner, self._size - 1)
        size = np.minimum(np.where(size, size, self._size), self._size - corner)
        self._is_setting = True
        self.node.SetCenter(*-(corner + (size - 1) / 2), roles.VIEW_HEIGHT)
        self.node.SetSize(*size, 1)
        self._is_setting = False

    def _on_drag(self, *_: object) -> None:
        if not self._is_setting:
            self.node.GetRASBounds(bounds := [0.0] * 6)
            last, first = np.rint(0.5 - np.reshape(bounds[:4], (2, 2)).T).astype(int)
            corner = first.clip(0, self._size - 1)
            size = np.maximum(np.minimum(last, self._size) - corner, 1)
            self._parameters.change(region=(*corner.tolist(), *size.tolist()))
