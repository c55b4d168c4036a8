"""The lengths and areas of the markups on the mosaic: on their labels, and in a table."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import vtk

from ...errors import InputError
from ...geometry.points import as_xy
from ...io.marks.readings import COLUMNS, Reading
from ...io.results.surface_mesh import mesh_scale
from ...measuring.gauge import Gauge, Known
from ..display import surface_model
from ..markups import positions
from ..markups.adopting import is_measurable
from ..markups.watch import Handler, MarkupWatch
from ..mrml import belonging, nodes
from ..mrml.parameters import Parameters
from ..operation.panoramas import Panoramas
from . import labels, places
from .calibration import known_length

ROLE = "Measurements"
_NUMBERS = "Value", "Low", "High"


class Measurements:
    """They follow the markups and the map through `update`, which is due while `is_stale`. `wake` says when that is."""

    def __init__(self, parameters: Parameters, panoramas: Panoramas, wake: Callable[[], None]) -> None:
        self._parameters, self._panoramas, self._wake = parameters, panoramas, wake
        self._watch = MarkupWatch(parameters.scene, self._handlers, self._on_markup)
        self._measured: dict[tuple[str, bytes], Reading] = {}
        self._basis: tuple[Gauge, str] | None = None
        self._is_writing = self.is_stale = False
        self.by_markup: dict[Any, list[Reading]] = {}

    @property
    def readings(self) -> list[Reading]:
        return [reading for readings in self.by_markup.values() for reading in readings]

    def close(self) -> None:
        self._watch.close()
        self.is_stale = False

    def forget(self) -> None:
        """Another scene has come, with a table of its own."""
        self.by_markup, self._measured, self._basis, self.is_stale = {}, {}, None, False
        self.outdate()

    def outdate(self) -> None:
        try:
            known_length(self._parameters)
        except InputError:  # a later release's scene, or a damaged one
            return
        if self._parameters["Mosaic"] is not None and not self.is_stale:
            self.is_stale = True
            self._wake()

    @property
    def needs_gauge(self) -> bool:
        """A loaded scene's scan has to be read for that."""
        return self._has_scale or bool(self._panoramas.marks())

    @property
    def _has_scale(self) -> bool:
        return known_length(self._parameters) is not None or bool(surface_model.space_of(self._parameters))

    def update(self, gauge: Gauge | None) -> None:
        self.is_stale = False
        if not self.needs_gauge:
            self._write({})
        elif gauge is not None:
            self._measure(gauge, known_length(self._parameters))
        if gauge is not None and gauge.spaces and surface_model.space_of(self._parameters):
            with self._writing():
                places.show_places(self._parameters, gauge)
                places.show_planned(self._parameters, gauge)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        self._is_writing = True
        try:
            yield
        finally:
            self._is_writing = False

    def _measure(self, gauge: Gauge, known: Known | None) -> None:
        if self._basis != (gauge, repr(known)):
            self._basis, self._measured = (gauge, repr(known)), {}
        earlier, self._measured, on_panoramas = self._measured, {}, self._panoramas.marks()
        if self._has_scale:
            surface_model.rescale(self._parameters, mesh_scale(gauge, known, None))
        self.by_markup = {
            node: self._read(node, on_panoramas.get(node), gauge, known, earlier)
            for node in _measurable(self._parameters)
            if self._has_scale or node in on_panoramas
        }
        self._write(self.by_markup)
        self._fill_table()

    def _read(
        self, node: Any, panorama: Any, gauge: Gauge, known: Known | None, earlier: dict[tuple[str, bytes], Reading]
    ) -> list[Reading]:
        count = node.GetNumberOfDefinedControlPoints()
        if count < 2 or (panorama is None and len(positions.points_on(self._parameters, node)) < count):
            return []
        path, readings = as_xy(positions.curve_of(node) / -(1 if panorama else self._parameters.spacing)), []
        for quantity in ("length", "area") if node.GetCurveClosed() and count > 2 else ("length",):
            key = (
                quantity + (f"{panorama.GetID()}{self._panoramas.ruler_of(panorama)}" if panorama else ""),
                path.tobytes(),
            )
            try:
                own, ruler = self._panoramas.basis_of(panorama, gauge, known) if panorama else (gauge, known)
                reading = earlier.get(key) or Reading("", quantity, getattr(own, quantity)(path, ruler))
            except InputError as error:
                reading = Reading("", quantity, None, str(error))
            self._measured[key] = reading
            readings.append(reading._replace(markup=node.GetName()))
        return readings

    def _write(self, found: dict[Any, list[Reading]]) -> None:
        is_in_pixels = self._parameters.options.mm_per_pixel is None and not surface_model.space_of(self._parameters)
        with self._writing():
            for node in _measurable(self._parameters):
                if belonging.is_present(node):
                    sizes = {reading.quantity: reading.size for reading in found.get(node, ())}
                    labels.show(node, sizes, is_in_pixels and not sizes)

    def _fill_table(self) -> None:
        if (node := self._parameters[ROLE]) is None:
            node = self._parameters.scene.AddNewNodeByClass("vtkMRMLTableNode", "Mosaic measurements")
            node.SetUseColumnTitleAsColumnHeader(True)
            node.SetLocked(True)
            belonging.cast(self._parameters, ROLE, node)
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
        # Any markup that is placed may turn out to be the scan's.
        always = node.PointPositionDefinedEvent, *events * is_measurable(node)
        in_space = dict.fromkeys((*events[:2], node.TransformModifiedEvent), self._on_point)
        return in_space | dict.fromkeys(always, self._on_markup)

    def _on_point(self, *_: object) -> None:
        if self._parameters.is_in_scene and surface_model.space_of(self._parameters):
            self._on_markup()

    def _on_markup(self, *_: object) -> None:
        if not (self._is_writing or self._parameters.scene.IsBatchProcessing()):
            self.outdate()


def _measurable(parameters: Parameters) -> list[Any]:
    return list(filter(is_measurable, nodes.nodes_of(parameters.scene, "vtkMRMLMarkupsNode")))
