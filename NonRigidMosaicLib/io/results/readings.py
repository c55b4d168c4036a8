"""Measurements as the rows of a table."""

import math
from pathlib import Path
from typing import NamedTuple

from ...results import Measurement
from .tables import as_text, write_csv

COLUMNS = "Markup", "Quantity", "Value", "Low", "High", "Unit", "Measured on", "To narrow it", "Warning"
UNITS = {"length": "mm", "area": "mm2"}


class Reading(NamedTuple):
    """Without a `size`, `trouble` says why."""

    markup: str
    quantity: str
    size: Measurement | None
    trouble: str = ""

    @property
    def cells(self) -> tuple[str | float, ...]:
        size, unit = self.size, UNITS[self.quantity]
        if size is None:
            return self.markup, self.quantity, *[math.nan] * 3, unit, "", self.trouble, ""
        numbers = (float(f"{number:.4g}") for number in (size.value, size.low, size.high))
        basis = "surface" if size.on_surface else "flat picture"
        return self.markup, self.quantity, *numbers, unit, basis, "; ".join(size.advice), "; ".join(size.warnings)


def write_readings(path: Path, readings: list[Reading]) -> None:
    # The byte-order mark is what makes spreadsheets read the names as UTF-8.
    write_csv(path, COLUMNS, ([_written(cell) for cell in reading.cells] for reading in readings), "utf-8-sig")


def _written(cell: str | float) -> str:
    if isinstance(cell, str):
        return as_text(cell)
    return "" if math.isnan(cell) else f"{cell:g}"
