"""The panel's section for finding tissue again."""

from collections.abc import Callable

import qt
from slicer.i18n import tr as _

from ..errors import InputError
from ..scene.markups import positions
from ..scene.markups.adopting import dress
from ..scene.markups.guides import target_of
from .binding import Bindings
from .controls import Editor, button, place_markup, row, section


class Guiding:
    """`run` starts work, and shows its views."""

    def __init__(self, bindings: Bindings, run: Callable[[Callable[[], object]], None]) -> None:
        self._bindings, self._logic, self._parameters = bindings, bindings.logic, bindings.parameters
        self._labels: list[str] = []
        self._points = qt.QComboBox()
        self._points.setToolTip(_("While this point is out of view, an arrow in the scope view leads to it"))
        point = Editor(
            self._points,
            lambda: self._points.currentIndex,
            self._points.setCurrentIndex,
            self._points.currentIndexChanged,
        )
        self._mark_site = button(
            _("Mark a site"), _("Click the tissue, in the scope view or on the mosaic"), self._mark
        )
        self._recall = button(
            _("Show its frame"),
            _("Go to the frame that the mosaic took this point from"),
            lambda: run(self._show_frame),
        )
        self.widget, form = section(_("Guide"), collapsed=False)
        target = bindings.node("Target", "vtkMRMLMarkupsNode", _("The markups to be guided to"), self._logic.setTarget)
        form.addRow(_("Markups"), row(target, self._mark_site))
        form.addRow(
            _("Point"), row(bindings.bind("target_point", point, self._list_points, self._choose), self._recall)
        )

    def refresh(self) -> None:
        """Points come and go without a change of the parameters."""
        self._bindings.fields["target_point"].show(self._list_points())
        self._recall.setEnabled(bool(self._labels) and self._logic.hasScan and not self._logic.busy)
        self._mark_site.setEnabled(self._logic.hasScan)

    def _list_points(self) -> int:
        """Gives the chosen one's index."""
        node, index = target_of(self._parameters)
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
            dress(node)
        self._logic.setTarget(node)
        place_markup(node)
        self._bindings.refresh_soon()

    def _show_frame(self) -> None:
        node, index = target_of(self._parameters)
        if node is None or not positions.points_on(self._parameters, node, [index]):
            raise InputError(_("choose a point that lies on the mosaic"))
        self._logic.showSourceFrame(node.GetNthControlPointPosition(index))
