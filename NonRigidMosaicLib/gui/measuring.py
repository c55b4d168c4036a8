"""The panel's section for the lens, the scale and the measurements."""

import qt
from slicer.i18n import tr as _

from ..results import Advice, Caution
from ..scene.markups.adopting import dress
from ..scene.measuring.calibration import enter_length, entered_length
from .binding import Bindings
from .controls import button, number_field, paragraph, place_markup, row, section
from .readings_table import ReadingsTable


class Measuring:
    def __init__(self, bindings: Bindings) -> None:
        self._bindings, self._logic, self._parameters = bindings, bindings.logic, bindings.parameters
        self.scale, self.lens, self.advice, self.table = qt.QLabel(), qt.QLabel(), paragraph(), ReadingsTable()
        line = bindings.node(
            "ChosenLine", "vtkMRMLMarkupsLineNode", _("A line on the mosaic, along something of known length")
        )
        self.length = number_field(0.0, 1000.0, _("The line's true length"))
        bindings.bind("length", self.length, self._entered_length, self._enter_length)
        tip = _("Click both ends of something of known length on the mosaic")
        self._draw = button(_("Draw line"), tip, self._draw_line)
        tip = _("Make the line this long; rulers and areas then read in millimetres")
        self._set = button(_("Set scale"), tip, self._calibrate)
        self._open = button(_("Lens file…"), _("The calibration of this scope"), self._open_lens)
        self._clear = button(_("Clear"), _("Go without a lens file"), lambda: self._set_lens(None))
        self._save = button(_("Save table…"), _("Write the measurements as CSV"), self._save_table)
        self.widget, form = section(_("Measure"), collapsed=False)
        form.addRow(_("Lens"), row(self.lens, self._open, self._clear))
        form.addRow(_("Line"), row(line, self._draw))
        self._for_ruler = [qt.QLabel(_("Length, mm")), row(self.length.widget, self._set)]
        form.addRow(*self._for_ruler)
        for widget in (row(self.scale, self._save), self.table.widget, self.advice):
            form.addRow(widget)

    def refresh(self) -> None:
        logic = self._logic
        lens = logic.lens
        size = "{} x {}".format(*lens.size) if lens and lens.size else _("As the frames")
        self.lens.setText((_("{size}, stereo").format(size=size) if lens.right else size) if lens else _("None"))
        self._open.setEnabled(not logic.busy)
        self._clear.setEnabled(not logic.busy and lens is not None)
        self.length.widget.setEnabled(self._parameters["ChosenLine"] is not None)
        self.show_readings()

    def show_readings(self) -> None:
        logic = self._logic
        if spacing := logic.options.mm_per_pixel:
            self.scale.setText(_("1 pixel = {millimetres} mm").format(millimetres=f"{spacing:.4g}"))
        else:
            self.scale.setText(_("Millimetres from the scope") if logic.hasMillimetres else _("Uncalibrated"))
        needs_ruler = bool(spacing) or not logic.hasMillimetres
        for widget in self._for_ruler:
            if widget.isHidden() == needs_ruler:  # showing it again would round what is being typed
                widget.setVisible(needs_ruler)
        for widget in (self._draw, self._set):
            widget.setEnabled(logic.hasScan)
        self._save.setEnabled(logic.node("Measurements") is not None)
        self.table.show(readings := logic.shownReadings)
        sizes = [reading.size for reading in readings if reading.size is not None]
        sentences = [f"{reading.markup}: {reading.trouble}." for reading in readings if reading.size is None]
        if logic.hasScan and logic.node("Measurements") is None:
            sentences.append(_("Set the scale with a line to measure along the tissue, with 90% intervals."))
        if not all(size.on_surface for size in sizes):
            sentences.append(_("Those marked flat are taken on the picture, with no surface behind it."))
        if warnings := dict.fromkeys(_warning_texts()[each] for size in sizes for each in size.warnings):
            sentences.append(_("Those marked suspect may be wrong: {why}.").format(why="; ".join(warnings)))
        widest = sorted(sizes, key=lambda size: size.low / size.high if size.high else 1)
        if advice := dict.fromkeys(_advice_texts()[each] for size in widest for each in size.advice):
            sentences.append(_("To narrow the intervals: {advice}.").format(advice="; ".join(advice)))
        self.advice.setText(" ".join(sentences))

    def _entered_length(self) -> float:
        """As the field would round it."""
        return round(entered_length(self._parameters, self._parameters["ChosenLine"]), self.length.widget.decimals)

    def _enter_length(self, millimetres: float) -> None:
        if (line := self._parameters["ChosenLine"]) is not None:
            enter_length(line, millimetres)

    def _draw_line(self) -> None:
        scene = self._bindings.scene
        name = _("Length") if self._logic.hasMillimetres else _("Known length")
        line = scene.AddNewNodeByClass("vtkMRMLMarkupsLineNode", scene.GenerateUniqueName(name))
        line.CreateDefaultDisplayNodes()
        dress(line)
        self._parameters["ChosenLine"] = line
        self._bindings.refresh_soon()
        place_markup(line)

    def _calibrate(self) -> None:
        line = self._parameters["ChosenLine"]
        self._logic.calibrate(line, entered_length(self._parameters, line))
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


def _advice_texts() -> dict[str, str]:
    return {
        Advice.REFINE: _("move the scope across the tissue and press Refine"),
        Advice.LENS: _("choose a lens file and refine again"),
        Advice.SECOND_PASS: _("make a second pass from another side and refine again"),
        Advice.NEARER: _("calibrate nearer to what you measure"),
        Advice.LONGER: _("calibrate on something longer"),
        Advice.SWEEP: _("sweep the scope farther across the tissue"),
        Advice.ON_TISSUE: _("calibrate on something that lies on the tissue, and not on an instrument above it"),
    }


def _warning_texts() -> dict[str, str]:
    return {
        Caution.SUSPECT: _("they cross a hatched place, where the picture may be false"),
        Caution.CHANGE: _("they join tissue that was seen before and after a change"),
        Caution.GAP: _("they or the known line cross a gap, where no tissue was seen"),
        Caution.KNOWN_LINE: _("the known line crosses a hatched place or a change"),
    }
