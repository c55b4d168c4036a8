"""The application's views: live video beside the mosaic."""

from typing import Any

import slicer

from ..scene import volumes
from ..scene.parameters import Parameters
from ..scene.views import VIEWS, assign_views


class Layout:
    def __init__(self, scene: Any) -> None:
        self._parameters = Parameters(scene)
        self._fitted: dict[str, list[float]] = {}

    def show(self) -> None:
        if manager := slicer.app.layoutManager():
            manager.setLayout(slicer.vtkMRMLLayoutNode.SlicerLayoutSideBySideView)
        assign_views(self._parameters)
        self._fitted = {}

    def follow(self) -> None:
        """Fit a view again only when its volume's extent changes, so that the user can zoom in between."""
        manager = slicer.app.layoutManager()
        for name, role in VIEWS.items():
            node, bounds = self._parameters[role], [0.0] * 6
            if manager and volumes.has_pixels(node) and (view := manager.sliceWidget(name)):
                node.GetBounds(bounds)
                if bounds != self._fitted.get(name):
                    self._fitted[name] = bounds
                    view.sliceLogic().FitSliceToAll()
