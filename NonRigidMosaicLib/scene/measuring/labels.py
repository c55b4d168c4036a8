"""The one figure on a markup's label: a size along the tissue or, before the scale is set, a length in pixels."""

from typing import Any

import slicer

from ...io.marks.readings import UNITS, digits_of, interval_text
from ...results import Measurement
from ..markups.adopting import silence_flat_sizes

_IN_PIXELS = "length in pixels"


def show(node: Any, sizes: dict[str, Measurement | None], is_in_pixels: bool) -> None:
    """`sizes` are by quantity. A closed curve shows its area, and only holds its length."""
    shown = "area" if "area" in sizes else "length"
    silence_flat_sizes(node)
    for quantity, unit in UNITS.items():
        size = sizes.get(quantity)
        value, form = (None, "") if size is None else (size.value, _form_of(size) * (quantity == shown))
        _put(node, f"tissue {quantity}", value, unit, form)
    has_length = is_in_pixels and node.GetNumberOfDefinedControlPoints() > 1
    _put(node, _IN_PIXELS, node.GetMeasurement("length").GetValue() if has_length else None, "px", "%.0f %s")


def _form_of(size: Measurement) -> str:
    notes = filter(None, (interval_text(size), "flat" * (not size.on_surface), "suspect" * bool(size.warnings)))
    return f"%.{digits_of(size)}f %s\n{', '.join(notes)}".rstrip()


def _put(node: Any, name: str, value: float | None, unit: str, form: str) -> None:
    """Slicer prints nothing for a measurement whose `form` is empty."""
    names = [node.GetNthMeasurement(index).GetName() for index in range(node.GetNumberOfMeasurements())]
    if value is None:
        if name in names:
            node.RemoveNthMeasurement(names.index(name))
            node.UpdateAllMeasurements()
        return
    if name not in names:
        (added := slicer.vtkMRMLStaticMeasurement()).SetName(name)
        added.SetUnits(unit)
        node.AddMeasurement(added)
    if ((held := node.GetMeasurement(name)).GetValue(), held.GetPrintFormat()) != (value, form):
        held.SetPrintFormat(form)
        held.SetValue(value)
        node.UpdateAllMeasurements()  # only this rewrites the label
