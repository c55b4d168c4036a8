"""The one figure on a markup's label: a size along the tissue or, before the scale is set, a length in pixels."""

from typing import Any

import slicer

from ...io.results.readings import UNITS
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


def interval_text(size: Measurement) -> str:
    """Empty for the known length itself, which has none."""
    low, high = (f"{end:.{_digits(size)}f}" for end in (size.low, size.high))
    return f"{low} to {high}" if size.high - size.low > 1e-3 * size.value else ""


def value_text(size: Measurement) -> str:
    return f"{size.value:.{_digits(size)}f}"


def _form_of(size: Measurement) -> str:
    notes = filter(None, (interval_text(size), "flat" * (not size.on_surface), "suspect" * bool(size.warnings)))
    return f"%.{_digits(size)}f %s\n{', '.join(notes)}".rstrip()


def _digits(size: Measurement) -> int:
    return max(0, 3 - len(str(int(size.value))))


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
