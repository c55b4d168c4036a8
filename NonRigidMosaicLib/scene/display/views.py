"""What the two slice views show: the scope on the left, in red, and the mosaic on the right, in yellow."""

from typing import Any

from ..mrml.parameters import Parameters

VIEWS = {"Red": "View", "Yellow": "Mosaic"}
_OPACITIES = {"Uncertainty": 0.5, "CloseUp": 1.0}


def assign_views(parameters: Parameters) -> list[str]:
    """Gives those that showed something else until now."""
    assigned = []
    for name, role in VIEWS.items():
        composite, view = composite_node(parameters.scene, name), slice_node(parameters.scene, name)
        if composite is None or view is None or parameters[role] is None:
            continue
        # The application gives its views these, but a bundle written without it would take them away.
        view.SetLayoutLabel(name[0])
        view.SetLayoutColor(getattr(view, f"Get{name}Color")())
        if not is_shown(parameters, name):
            composite.SetBackgroundVolumeID(parameters[role].GetID())
            composite.SetForegroundVolumeID(None)
            composite.SetLabelVolumeID(None)
            composite.SetLinkedControl(False)
            view.SetOrientation("Axial")
            assigned.append(name)
    show_overlays(parameters)
    return assigned


def is_shown(parameters: Parameters, name: str) -> bool:
    composite, volume = composite_node(parameters.scene, name), parameters[VIEWS[name]]
    return composite is not None and volume is not None and composite.GetBackgroundVolumeID() == volume.GetID()


def show_overlays(parameters: Parameters) -> None:
    """The uncertainty or else a close-up in front of the mosaic, and the veil of age. Users' own layers stay."""
    if not is_shown(parameters, "Yellow"):
        return
    scene, options = parameters.scene, parameters.options
    composite, role = composite_node(scene, "Yellow"), "Uncertainty" if options.show_uncertainty else "CloseUp"
    wanted = _id(parameters[role])
    if composite.GetForegroundVolumeID() != wanted and (options.show_uncertainty or is_foreground_free(parameters)):
        composite.SetForegroundVolumeID(wanted)
        composite.SetForegroundOpacity(_OPACITIES[role])
    age = _id(parameters["Age"])
    if age and options.fade != (composite.GetLabelVolumeID() == age):
        composite.SetLabelVolumeID(age if options.fade else None)
        composite.SetLabelOpacity(1.0)
        slice_node(scene, "Yellow").SetUseLabelOutline(False)


def is_foreground_free(parameters: Parameters) -> bool:
    """Whether the user has put no volume of their own in front of the mosaic, such as a snapshot."""
    shown = composite_node(parameters.scene, "Yellow").GetForegroundVolumeID()
    return not shown or shown in [_id(parameters[role]) for role in _OPACITIES]


def slice_node(scene: Any, name: str) -> Any:
    return scene.GetSingletonNode(name, "vtkMRMLSliceNode")


def composite_node(scene: Any, name: str) -> Any:
    return scene.GetSingletonNode(name, "vtkMRMLSliceCompositeNode")


def _id(node: Any) -> str | None:
    return None if node is None else node.GetID()
