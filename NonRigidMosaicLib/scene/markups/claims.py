"""Taking markups that are drawn on the mosaic into its scan, and dressing them to be read on tissue."""

from collections.abc import Callable
from typing import Any

import slicer

from ..mrml import belonging
from ..mrml.nodes import nodes_of
from ..mrml.references import References
from . import positions
from .watch import Handler, MarkupWatch

_COLOUR = 0.3, 1.0, 1.0  # Slicer's own pink is lost on tissue
_BACKING_OPACITY = 0.7
_MEASURABLE = "vtkMRMLMarkupsLineNode", "vtkMRMLMarkupsCurveNode"  # a closed curve is a curve too


class Claims:
    """`update` is due while `is_stale`, and `wake` says when that is.

    Not at once, since a script may be adding the points of other anatomy, of which the first lies on the mosaic.
    """

    def __init__(self, references: References, wake: Callable[[], None]) -> None:
        self._references, self._wake = references, wake
        self._watch = MarkupWatch(references.scene, self._handlers, lambda: None)
        self.is_stale = False

    def close(self) -> None:
        self._watch.close()
        self.is_stale = False

    def update(self) -> None:
        self.is_stale = False
        claim_markups(self._references)

    def _handlers(self, node: Any) -> dict[int, Handler]:
        return {node.PointPositionDefinedEvent: self._on_placed}

    def _on_placed(self, node: Any, _event: str) -> None:
        if not belonging.is_present(node):
            self.is_stale = True
            self._wake()


def claim_markups(references: References) -> None:
    """Those that have a point on the mosaic, and none outside its plane."""
    for node in nodes_of(references.scene, "vtkMRMLMarkupsNode"):
        if belonging.is_present(node) or not positions.points_on(references, node):
            continue
        if len(positions.points_at_height(node, 0.0)) == node.GetNumberOfDefinedControlPoints():
            belonging.claim(node)
            dress(node)


def dress(node: Any) -> None:
    """A colour or a backing that the user has chosen stays."""
    if is_measurable(node):
        silence_flat_sizes(node)
    if (display := node.GetDisplayNode()) is None:
        return
    display.SetVisibility3D(False)  # it lies in the flat picture, not on the surface
    if _has_default_colour(display):
        display.SetSelectedColor(*_COLOUR)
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
