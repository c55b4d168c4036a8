"""The green view shows earlier times and panoramas. The other two have drawings that are true only of the present."""

from typing import Any

from ..display.views import composite_node, slice_node

NAME = "Green"


def show(scene: Any, volume: Any, in_front: Any = None) -> None:
    """What is `in_front` begins clear, for the view's own slider to fade it in."""
    composite, view = composite_node(scene, NAME), slice_node(scene, NAME)
    if composite is None or view is None:
        return
    composite.SetLinkedControl(False)
    composite.SetBackgroundVolumeID(volume.GetID())
    composite.SetForegroundVolumeID(in_front and in_front.GetID())
    composite.SetForegroundOpacity(0.0)
    composite.SetLabelVolumeID(None)
    view.SetOrientation("Axial")
    volume.GetBounds(bounds := [0.0] * 6)
    view.JumpSliceByCentering((bounds[0] + bounds[1]) / 2, (bounds[2] + bounds[3]) / 2, volume.GetOrigin()[2])
    columns, rows, _ = view.GetDimensions()
    pixel = 1.04 * max((bounds[1] - bounds[0]) / columns, (bounds[3] - bounds[2]) / rows)
    view.SetFieldOfView(pixel * columns, pixel * rows, view.GetFieldOfView()[2])
