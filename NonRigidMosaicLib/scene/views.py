"""What the two slice views show: the scope on the left, in red, and the mosaic on the right, in yellow."""

from typing import Any

from .parameters import Parameters

VIEWS = {"Red": "View", "Yellow": "Mosaic"}
_OVERLAY_OPACITY = 0.5


def assign_views(parameters: Parameters) -> None:
    for name, role in VIEWS.items():
        composite = _composite(parameters.scene, name)
        if composite is not None and parameters[role] is not None:
            composite.SetBackgroundVolumeID(parameters[role].GetID())
            composite.SetForegroundVolumeID(None)
            composite.SetLinkedControl(False)
            if view := parameters.scene.GetSingletonNode(name, "vtkMRMLSliceNode"):
                view.SetOrientation("Axial")
    show_overlay(parameters)


def show_overlay(parameters: Parameters) -> None:
    composite, overlay = _composite(parameters.scene, "Yellow"), parameters["Uncertainty"]
    if composite is not None and overlay is not None:
        composite.SetForegroundVolumeID(overlay.GetID() if parameters.options.show_uncertainty else None)
        composite.SetForegroundOpacity(_OVERLAY_OPACITY)


def _composite(scene: Any, name: str) -> Any:
    return scene.GetSingletonNode(name, "vtkMRMLSliceCompositeNode")
