"""The panel's section for setting the scale."""

from slicer.i18n import tr as _

from .binding import Bindings
from .controls import button, number_field, paragraph, place_markup, row, section


class Measuring:
    def __init__(self, bindings: Bindings) -> None:
        self._bindings, self._logic = bindings, bindings.logic
        self.scale, self.length = paragraph(), number_field(0.01, 1000.0, _("The line's true length"))
        self.length.put(5.0)
        line = bindings.node(
            "ChosenLine", "vtkMRMLMarkupsLineNode", _("A line on the mosaic, along something of known length")
        )
        draw = button(_("Draw line"), _("Click both ends of something of known length on the mosaic"), self._draw_line)
        tip = _("Make the line this long; rulers and areas then read in millimetres")
        self.widget, form = section(_("Measure"), collapsed=False)
        form.addRow(self.scale)
        form.addRow(_("Line"), row(line, draw))
        form.addRow(_("Length, mm"), row(self.length.widget, button(_("Set scale"), tip, self._calibrate)))

    def refresh(self) -> None:
        if spacing := self._logic.options.mm_per_pixel:
            self.scale.setText(_("1 pixel = {millimetres} mm").format(millimetres=f"{spacing:.4g}"))
        else:
            self.scale.setText(_("Uncalibrated: lengths shown as mm are really pixels."))

    def _draw_line(self) -> None:
        line = self._bindings.scene.AddNewNodeByClass("vtkMRMLMarkupsLineNode", _("Known length"))
        line.CreateDefaultDisplayNodes()
        self._bindings.parameters["ChosenLine"] = line
        self._bindings.refresh()
        place_markup(line)

    def _calibrate(self) -> None:
        self._logic.calibrate(self._bindings.parameters["ChosenLine"], self.length.get())
        self.refresh()
