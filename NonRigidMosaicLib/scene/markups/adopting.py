"""Taking markups that are drawn on the mosaic into its scan, and dressing them to be read on tissue."""

from typing import Any

import slicer

from ..mrml import belonging, roles
from ..mrml.nodes import nodes_of
from ..mrml.references import References
from . import positions

_BACKING_OPACITY = 0.7
_MEASURABLE = "vtkMRMLMarkupsLineNode", "vtkMRMLMarkupsCurveNode"  # a closed curve is a curve too


def adopt_markups(references: References) -> None:
    """Those that have a point on the mosaic, and none outside its plane.

    Not from a markup's own event: a script may be adding the points of other anatomy, of which the first lies there.
    """
    for node in nodes_of(references.scene, "vtkMRMLMarkupsNode"):
        if belonging.is_present(node) or not positions.points_on(references, node):
            continue
        if len(positions.points_at_height(node, 0.0)) == node.GetNumberOfDefinedControlPoints():
            belonging.adopt(node)
            dress(node)


def dress(node: Any) -> None:
    """A colour or a backing that the user has chosen stays."""
    if is_measurable(node):
        silence_flat_sizes(node)
    if (display := node.GetDisplayNode()) is None:
        return
    display.SetVisibility3D(False)  # it lies in the flat picture, not on the surface
    if _has_default_colour(display):
        display.SetSelectedColor(*roles.MARK_COLOUR)
    if not (text := display.GetTextProperty()).GetBackgroundOpacity():
        text.SetBackgroundColor(0, 0, 0)
        text.SetBackgroundOpacity(_BACKING_OPACITY)


def is_measurable(node: Any) -> bool:
    return any(node.IsA(kind) for kind in _MEASURABLE)


def silence_flat_sizes(node: Any) -> None:
    """Slicer's own length and area are the flat picture's. They leave the label, but scripts can still read them."""
    for name in ("length", "area"):
        if (measurement := node.GetMeasurement(name)) is not None:
            measurement.SetEnabled(False)
            if name == "length" or measurement.GetValueDefined():  # an area is dear, and off unless it was asked for
                measurement.Compute()


def _has_default_colour(display: Any) -> bool:
    default = (
        display.GetScene().GetDefaultNodeByClass("vtkMRMLMarkupsDisplayNode") or slicer.vtkMRMLMarkupsDisplayNode()
    )
    return all(abs(a - b) < 0.01 for a, b in zip(display.GetSelectedColor(), default.GetSelectedColor(), strict=True))
