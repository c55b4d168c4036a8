"""The panel's section for the lens, the scale and the measurements."""

import qt
import slicer
from slicer.i18n import tr as _

from ..results import Advice, Caution
from .binding import Bindings
from .controls import button, number_field, paragraph, place_markup, row, section

_TABLE_HEIGHT = 120
_FROM_INFERIOR = 4  # the side that the scope was on


class Measuring:
    def __init__(self, bindings: Bindings) -> None:
        self._bindings, self._logic = bindings, bindings.logic
        self.scale, self.length = paragraph(), number_field(0.01, 1000.0, _("The line's true length"))
        self.length.put(5.0)
        self.lens, self.advice, self.table = paragraph(), paragraph(), slicer.qMRMLTableView()
        self.table.setMaximumHeight(_TABLE_HEIGHT)
        line = bindings.node(
            "ChosenLine", "vtkMRMLMarkupsLineNode", _("A line on the mosaic, along something of known length")
        )
        draw = button(_("Draw line"), _("Click both ends of something of known length on the mosaic"), self._draw_line)
        tip = _("Make the line this long; rulers and areas then read in millimetres")
        self._open = button(_("Lens file…"), _("OpenCV's calibration of this scope"), self._open_lens)
        self._clear = button(_("Clear"), _("Go without a lens file"), lambda: self._set_lens(None))
        self._save = button(_("Save table…"), _("Write the measurements as CSV"), self._save_table)
        self._show = button(_("Show surface"), _("The tissue's shape, in the 3D view"), self._show_surface)
        self.widget, form = section(_("Measure"), collapsed=False)
        form.addRow(_("Lens"), row(self.lens, self._open, self._clear))
        form.addRow(self.scale)
        form.addRow(_("Line"), row(line, draw))
        form.addRow(_("Length, mm"), row(self.length.widget, button(_("Set scale"), tip, self._calibrate)))
        for widget in (self.table, self.advice, row(self._save, self._show)):
            form.addRow(widget)

    def refresh(self) -> None:
        logic = self._logic
        if spacing := logic.options.mm_per_pixel:
            self.scale.setText(_("1 pixel = {millimetres} mm").format(millimetres=f"{spacing:.4g}"))
        else:
            self.scale.setText(_("Uncalibrated: lengths shown as mm are really pixels."))
        lens, table = logic.lens, logic.node("Measurements")
        self.lens.setText(_("None") if lens is None else "{} x {}".format(*lens.size))
        self._open.setEnabled(not logic.busy)
        self._clear.setEnabled(not logic.busy and lens is not None)
        self.table.setMRMLTableNode(table)
        self.table.setVisible(table is not None)
        self._save.setEnabled(table is not None)
        self._show.setEnabled(logic.node("Surface") is not None)
        self.show_advice()

    def show_advice(self) -> None:
        sizes = [reading.size for reading in self._logic.readings if reading.size is not None]
        sentences = []
        if self._logic.hasScan and self._logic.node("Measurements") is None:
            sentences.append(_("Set the scale with a line to measure along the tissue, with 90% intervals."))
        if not all(size.on_surface for size in sizes):
            sentences.append(_("Those marked flat are taken on the picture, with no surface behind it."))
        if warnings := dict.fromkeys(_warning_texts()[each] for size in sizes for each in size.warnings):
            sentences.append(_("Those marked suspect may be wrong: {why}.").format(why="; ".join(warnings)))
        widest = sorted(sizes, key=lambda size: size.low / size.high if size.high else 1)
        if advice := dict.fromkeys(_advice_texts()[each] for size in widest for each in size.advice):
            sentences.append(_("To narrow the intervals: {advice}.").format(advice="; ".join(advice)))
        self.advice.setText(" ".join(sentences))

    def _draw_line(self) -> None:
        line = self._bindings.scene.AddNewNodeByClass("vtkMRMLMarkupsLineNode", _("Known length"))
        line.CreateDefaultDisplayNodes()
        self._bindings.parameters["ChosenLine"] = line
        self._bindings.refresh()
        place_markup(line)

    def _calibrate(self) -> None:
        self._logic.calibrate(self._bindings.parameters["ChosenLine"], self.length.get())
        self.refresh()

    def _open_lens(self) -> None:
        if path := qt.QFileDialog.getOpenFileName(self.widget, _("Choose a lens file")):
            self._set_lens(path)

    def _set_lens(self, path: str | None) -> None:
        self._logic.setLens(path)
        self.refresh()

    def _save_table(self) -> None:
        if path := qt.QFileDialog.getSaveFileName(self.widget, _("Save the table"), "measurements.csv", "CSV (*.csv)"):
            self._logic.saveMeasurements(path)

    def _show_surface(self) -> None:
        if manager := slicer.app.layoutManager():
            manager.setLayout(slicer.vtkMRMLLayoutNode.SlicerLayoutConventionalView)
            view = manager.threeDWidget(0).threeDView()
            view.rotateToViewAxis(_FROM_INFERIOR)
            view.resetFocalPoint()
            view.resetCamera()


def _advice_texts() -> dict[str, str]:
    return {
        Advice.REFINE: _("move the scope across the tissue and press Refine"),
        Advice.LENS: _("choose a lens file and refine again"),
        Advice.SECOND_PASS: _("make a second pass from another side and refine again"),
        Advice.NEARER: _("calibrate nearer to what you measure"),
        Advice.LONGER: _("calibrate on something longer"),
    }


def _warning_texts() -> dict[str, str]:
    return {
        Caution.SUSPECT: _("they cross a hatched place, where the picture may be false"),
        Caution.CHANGE: _("they join tissue that was seen before and after a change"),
        Caution.KNOWN_LINE: _("the known line crosses a hatched place or a change"),
    }
