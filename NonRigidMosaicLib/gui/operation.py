"""The panel's section for the operation through time. It begins folded away."""

from typing import Any

import qt
import slicer
from slicer.i18n import tr as _

from ..scene.markups.adopting import dress
from ..scene.mrml import volumes
from ..still_images import encoded
from .binding import Bindings
from .controls import button, place_markup, row, section

_THUMBNAIL = 120, 76


class ThroughTimeForm:
    def __init__(self, bindings: Bindings) -> None:
        self._bindings, logic = bindings, bindings.logic
        self._logic, self._listed, self._awaited = logic, list[Any](), dict[str, Any]()
        self._find = button(
            _("Find panoramas"),
            _("A picture of each spell in which the scope surveyed"),
            lambda: self._begin(logic.findPanoramas),
        )
        self._history = button(
            _("Show history"), _("The mosaic at earlier times, on the slider of Sequences"), self._show_history
        )
        self._share = button(
            _("Share…"), _("One HTML file with all of these, and the marks that are visible"), self._save_page
        )
        self._follow = button(_("Follow"), _("Its colour, area and motion in every frame"), self._follow_region)
        self._save = button(_("Save panorama…"), _("The chosen one, as it is shown"), self._save_panorama)
        outline = bindings.node("ChosenRegion", "vtkMRMLMarkupsClosedCurveNode", _("A closed curve on the mosaic"))
        self._draw = button(_("Outline"), _("Click around it on the mosaic, and right-click to end"), self._draw_region)
        self.thumbnails = _thumbnail_list()
        self.thumbnails.currentRowChanged.connect(self._open_panorama)
        self.widget, form = section(_("Through time"), collapsed=True)
        for widget in (row(self._find, self._history, self._share), self.thumbnails, self._save):
            form.addRow(widget)
        form.addRow(_("Region"), row(outline, self._draw, self._follow))

    def refresh(self) -> None:
        logic = self._logic
        is_ready = logic.hasScan and not logic.busy
        for widget in (self._find, self._history, self._share, self._draw):
            widget.setEnabled(is_ready)
        self._follow.setEnabled(is_ready and logic.node("ChosenRegion") is not None)
        if (panoramas := logic.panoramas) != self._listed:
            self._list(panoramas)
        self.thumbnails.setVisible(bool(panoramas))
        self._save.setVisible(bool(panoramas))
        self._save.setEnabled(self.thumbnails.currentRow >= 0)
        if not logic.busy:
            self._show_what_is_new()

    def _begin(self, job: Any, role: str | None = None) -> None:
        """The node with that `role` is shown once the job has replaced it."""
        before = role and self._logic.node(role)
        job()
        self._awaited = {role: before} if role else {}
        self._bindings.refresh_soon()

    def _show_what_is_new(self) -> None:
        awaited, self._awaited = self._awaited, {}
        for role, before in awaited.items():
            if (node := self._logic.node(role)) not in (None, before):
                self._open_history() if role == "Then" else _show_chart(node)

    def _list(self, panoramas: list[Any]) -> None:
        self._listed = []
        self.thumbnails.clear()
        for volume in panoramas:
            (picture := qt.QPixmap()).loadFromData(
                qt.QByteArray(encoded(volumes.pixels_of(volume)[0], "PNG", 2 * _THUMBNAIL[0]))
            )
            self.thumbnails.addItem(item := qt.QListWidgetItem(qt.QIcon(picture), volume.GetName().rpartition(", ")[2]))
            item.setToolTip(volume.GetDescription() or "")
        self._listed = panoramas

    def _open_panorama(self, row: int) -> None:
        if 0 <= row < len(self._listed):
            _only_green()
            self._logic.showPanorama(self._listed[row])
            self._save.setEnabled(True)

    def _save_panorama(self) -> None:
        kinds = "PNG (*.png);;TIFF (*.tif);;JPEG (*.jpg)"
        if path := qt.QFileDialog.getSaveFileName(self.widget, _("Save the panorama"), "panorama.png", kinds):
            self._logic.savePanorama(self._listed[self.thumbnails.currentRow], path)

    def _show_history(self) -> None:
        if self._logic.node("Then") is None:
            self._begin(self._logic.makeHistory, "Then")
        else:
            self._open_history()

    def _open_history(self) -> None:
        self.thumbnails.setCurrentRow(-1)
        _only_green()
        self._logic.showHistory()
        if (sequences := getattr(slicer.modules, "sequences", None)) is not None:
            sequences.showSequenceBrowser(self._logic.node("HistoryBrowser"))

    def _save_page(self) -> None:
        if path := qt.QFileDialog.getSaveFileName(self.widget, _("Save the page"), "mosaic.html", "HTML (*.html)"):
            self._begin(lambda: self._logic.savePage(path))

    def _draw_region(self) -> None:
        scene = self._bindings.scene
        curve = scene.AddNewNodeByClass("vtkMRMLMarkupsClosedCurveNode", scene.GenerateUniqueName(_("Region")))
        curve.CreateDefaultDisplayNodes()
        dress(curve)
        self._bindings.parameters["ChosenRegion"] = curve
        place_markup(curve)

    def _follow_region(self) -> None:
        self._begin(lambda: self._logic.followRegion(self._logic.node("ChosenRegion")), "RegionChart")


def _thumbnail_list() -> Any:
    widget = qt.QListWidget()
    widget.setViewMode(qt.QListView.IconMode)
    widget.setMovement(qt.QListView.Static)
    widget.setResizeMode(qt.QListView.Adjust)
    widget.setIconSize(qt.QSize(*_THUMBNAIL))
    widget.setFixedHeight(2 * _THUMBNAIL[1] + 64)
    return widget


def _only_green() -> None:
    if manager := slicer.app.layoutManager():
        manager.setLayout(slicer.vtkMRMLLayoutNode.SlicerLayoutOneUpGreenSliceView)
        slicer.app.processEvents(qt.QEventLoop.ExcludeUserInputEvents)  # so that the view has its size


def _show_chart(chart: Any) -> None:
    if manager := slicer.app.layoutManager():
        manager.setLayout(slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpPlotTableView)
        application = slicer.app.applicationLogic()
        application.GetSelectionNode().SetActiveTableID(chart.GetPlotSeriesNode().GetTableNodeID())
        application.GetSelectionNode().SetActivePlotChartID(chart.GetID())
        application.PropagateTableSelection()
        application.PropagatePlotChartSelection()
