"""The lengths and areas of the markups on the mosaic: on their labels, and in a table."""

from collections.abc import Callable
from typing import Any

import slicer
import vtk

from ...errors import InputError
from ...gauge import Gauge, Known
from ...geometry.points import as_xy
from ...io.results.readings import COLUMNS, UNITS, Reading
from ...io.results.surface_mesh import mesh_scale
from ...results import Measurement
from ..display import surface_model
from ..markups import positions
from ..markups.watch import Handler, MarkupWatch
from ..mrml import nodes
from ..mrml.parameters import Parameters
from .calibration import known_length

ROLE = "Measurements"
_NUMBERS = "Value", "Low", "High"
_LABELS = {quantity: f"tissue {quantity}" for quantity in UNITS}
_KINDS = "vtkMRMLMarkupsLineNode", "vtkMRMLMarkupsCurveNode"  # a closed curve is a curve too


class Measurements:
    """They follow the markups and the map through `update`, which is due while `is_stale`. `wake` says when that is."""

    def __init__(self, parameters: Parameters, wake: Callable[[], None]) -> None:
        self._parameters, self._wake = parameters, wake
        self._watch = MarkupWatch(parameters.scene, self._handlers, self._on_markup)
        self._measured: dict[tuple[str, bytes], Reading] = {}
        self._basis: tuple[Gauge, str] | None = None
        self._is_writing = self.is_stale = False
        self.readings: list[Reading] = []

    def close(self) -> None:
        self._watch.close()
        self.is_stale = False

    def forget(self) -> None:
        """Another scene has come, with a table of its own."""
        self.readings, self._measured, self._basis, self.is_stale = [], {}, None, False
        self.outdate()

    def remove(self) -> None:
        self._write({})
        nodes.remove(self._parameters[ROLE])
        self.forget()

    def outdate(self) -> None:
        try:
            is_calibrated = self._parameters.options.mm_per_pixel is not None
        except InputError:  # a later release's scene
            return
        if is_calibrated and not self.is_stale:
            self.is_stale = True
            self._wake()

    def update(self, gauge_of: Callable[[], Gauge | None]) -> None:
        """The gauge is only asked for if it is needed, since a loaded scene's scan has to be read for it."""
        self.is_stale = False
        if (known := known_length(self._parameters)) is None or (gauge := gauge_of()) is None:
            return
        if self._basis != (gauge, repr(known)):
            self._basis, self._measured = (gauge, repr(known)), {}
        surface_model.rescale(self._parameters, mesh_scale(gauge, known, None))
        earlier, self._measured = self._measured, {}
        found = {node: self._read(node, gauge, known, earlier) for node in _measurable(self._parameters.scene)}
        self.readings = [reading for readings in found.values() for reading in readings]
        self._write(found)
        self._fill_table()

    def _read(self, node: Any, gauge: Gauge, known: Known, earlier: dict[tuple[str, bytes], Reading]) -> list[Reading]:
        count = node.GetNumberOfDefinedControlPoints()
        if count < 2 or len(positions.points_on(self._parameters, node)) < count:
            return []
        path, readings = as_xy(positions.curve_of(node) / -self._parameters.spacing), []
        for quantity in ("length", "area") if node.GetCurveClosed() and count > 2 else ("length",):
            key = quantity, path.tobytes()
            try:
                reading = earlier.get(key) or Reading("", quantity, getattr(gauge, quantity)(path, known))
            except InputError as error:
                reading = Reading("", quantity, None, str(error))
            self._measured[key] = reading
            readings.append(reading._replace(markup=node.GetName()))
        return readings

    def _write(self, found: dict[Any, list[Reading]]) -> None:
        self._is_writing = True
        try:
            for node in _measurable(self._parameters.scene):
                sizes = {reading.quantity: reading.size for reading in found.get(node, ())}
                for quantity in _LABELS:
                    _label(node, quantity, sizes.get(quantity))
        finally:
            self._is_writing = False

    def _fill_table(self) -> None:
        if (node := self._parameters[ROLE]) is None:
            node = self._parameters.scene.AddNewNodeByClass("vtkMRMLTableNode", "Mosaic measurements")
            node.SetUseColumnTitleAsColumnHeader(True)
            node.SetLocked(True)
            self._parameters[ROLE] = node
        table = vtk.vtkTable()
        for index, name in enumerate(COLUMNS):
            column = vtk.vtkDoubleArray() if name in _NUMBERS else vtk.vtkStringArray()
            column.SetName(name)
            for reading in self.readings:
                column.InsertNextValue(reading.cells[index])
            table.AddColumn(column)
        node.SetAndObserveTable(table)

    def _handlers(self, node: Any) -> dict[int, Handler]:
        events = node.PointModifiedEvent, node.PointRemovedEvent, vtk.vtkCommand.ModifiedEvent
        return dict.fromkeys(events, self._on_markup) if any(node.IsA(kind) for kind in _KINDS) else {}

    def _on_markup(self, *_: object) -> None:
        if not (self._is_writing or self._parameters.scene.IsBatchProcessing()):
            self.outdate()


def _measurable(scene: Any) -> list[Any]:
    return [node for node in nodes.nodes_of(scene, "vtkMRMLMarkupsNode") if any(node.IsA(kind) for kind in _KINDS)]


def _label(node: Any, quantity: str, size: Measurement | None) -> None:
    """Beside Slicer's own, which stay those of the flat picture."""
    name = _LABELS[quantity]
    names = [node.GetNthMeasurement(index).GetName() for index in range(node.GetNumberOfMeasurements())]
    if size is None:
        if name in names:
            node.RemoveNthMeasurement(names.index(name))
            node.UpdateAllMeasurements()
        return
    if name not in names:
        (added := slicer.vtkMRMLStaticMeasurement()).SetName(name)
        added.SetUnits(UNITS[quantity])
        node.AddMeasurement(added)
    digits = max(0, 3 - len(str(int(size.value))))
    interval = f"{size.low:.{digits}f} to {size.high:.{digits}f}" + ("" if size.on_surface else ", flat")
    interval += ", suspect" * bool(size.warnings)
    shown, form = node.GetMeasurement(name), f"%.{digits}f %s ({interval})"
    if (shown.GetValue(), shown.GetPrintFormat()) != (size.value, form):
        shown.SetPrintFormat(form)
        shown.SetValue(size.value)
        node.UpdateAllMeasurements()  # only this rewrites the label
