"""The panel's section for finding tissue again, and for what the mosaic's view shows."""

from collections.abc import Callable
from typing import Any

import qt
from slicer.i18n import tr as _

from ..errors import InputError
from ..scene.markups import positions
from ..scene.mrml.parameters import LONGEST_FADE
from .binding import Bindings
from .controls import Field, button, check_field, number_field, place_markup, row, section


class Guiding:
    """`run` starts work, and shows its views."""

    def __init__(self, bindings: Bindings, run: Callable[[Callable[[], object]], None]) -> None:
        self._bindings, self._logic, self._parameters = bindings, bindings.logic, bindings.parameters
        self._labels: list[str] = []
        self._points = qt.QComboBox()
        self._points.setToolTip(_("While this point is out of view, an arrow in the scope view leads to it"))
        point = Field(
            self._points,
            lambda: self._points.currentIndex,
            self._points.setCurrentIndex,
            self._points.currentIndexChanged,
        )
        mark = button(_("Mark a site"), _("Click the tissue, in the scope view or on the mosaic"), self._mark)
        self._recall = button(
            _("Show its frame"),
            _("Go to the frame that the mosaic took this point from"),
            lambda: run(self._show_frame),
        )
        self._snapshot = button(_("Snapshot"), _("Keep a copy of the mosaic as a volume"), self._logic.snapshot)
        self.widget, form = section(_("Guide"), collapsed=False)
        target = bindings.node("Target", "vtkMRMLMarkupsNode", _("The markups to be guided to"), self._logic.setTarget)
        form.addRow(_("Markups"), row(target, mark))
        form.addRow(
            _("Point"), row(bindings.bind("target_point", point, self._list_points, self._choose), self._recall)
        )
        for title, fields in ((_("Show"), self._overlays()), (_("Mosaic"), self._view_options())):
            form.addRow(title, row(*fields))

    def refresh(self) -> None:
        """Points come and go without a change of the parameters."""
        self._bindings.fields["target_point"].show(self._list_points())
        self._recall.setEnabled(bool(self._labels) and self._logic.hasScan and not self._logic.busy)
        self._snapshot.setEnabled(self._logic.hasScan)

    def _overlays(self) -> list[Any]:
        fields = {
            "show_suspect": check_field(_("Suspect"), _("Hatch the places that may show what was never there")),
            "show_uncertainty": check_field(
                _("Uncertainty"), _("Expected misregistration: dark is sure, yellow is not")
            ),
            "show_path": check_field(_("Path"), _("Where the middle of the view went")),
            "show_nodes": check_field(_("Nodes"), _("The points that carry the current view's deformation")),
        }
        return [self._bindings.option(name, field) for name, field in fields.items()]

    def _view_options(self) -> list[Any]:
        fields = {
            "follow": check_field(_("Follow"), _("Keep the current view in the middle")),
            "fade": check_field(_("Fade after"), _("Veil tissue that has not been seen for so long")),
            "fade_seconds": number_field(1, LONGEST_FADE, _("The veil is at its thickest after twice as long")),
        }
        fields["fade_seconds"].widget.setSuffix(_(" s"))
        return [*(self._bindings.option(name, field) for name, field in fields.items()), self._snapshot]

    def _list_points(self) -> int:
        """Gives the chosen one's index."""
        node, index = positions.target(self._parameters)
        labels = [node.GetNthControlPointLabel(i) for i in range(node.GetNumberOfControlPoints())] if node else []
        if labels != self._labels:
            self._labels, blocked = labels, self._points.blockSignals(True)
            self._points.clear()
            for label in labels:
                self._points.addItem(label)
            self._points.blockSignals(blocked)
        return index

    def _choose(self, index: int) -> None:
        self._logic.setTarget(self._parameters["Target"], index)

    def _mark(self) -> None:
        node = self._parameters["Target"]
        if node is None or not node.IsA("vtkMRMLMarkupsFiducialNode"):
            node = self._bindings.scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode", _("Site"))
            node.CreateDefaultDisplayNodes()
            node.GetDisplayNode().SetSelectedColor(0.3, 1, 1)  # Slicer's own pink is lost on tissue
        self._logic.setTarget(node)
        place_markup(node)
        self._bindings.refresh_soon()

    def _show_frame(self) -> None:
        node, index = positions.target(self._parameters)
        if node is None or not positions.points_on(self._parameters, node, [index]):
            raise InputError(_("choose a point that lies on the mosaic"))
        self._logic.showSourceFrame(node.GetNthControlPointPosition(index))
