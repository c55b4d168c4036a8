"""Measurements as the rows of a table."""

import math
from pathlib import Path
from typing import NamedTuple

from ...results import Measurement
from ..tables import as_text, write_csv

COLUMNS = "Markup", "Quantity", "Value", "Low", "High", "Unit", "Measured on", "To narrow it", "Warning"
UNITS = {"length": "mm", "area": "mm2"}


class Reading(NamedTuple):
    """Without a `size`, `trouble` says why."""

    markup: str
    quantity: str
    size: Measurement | None
    trouble: str = ""

    @property
    def figure(self) -> str:
        """For a label."""
        if (size := self.size) is None:
            return ""
        notes = ", ".join(filter(None, (interval_text(size), "suspect" * bool(size.warnings))))
        return f"{value_text(size)} {UNITS[self.quantity]}" + f" ({notes})" * bool(notes)

    @property
    def sentence(self) -> str:
        if (size := self.size) is None:
            return f"not measured, since {self.trouble}."
        interval, basis = interval_text(size), "along the surface" if size.on_surface else "on the flat picture"
        parts = [
            f"{value_text(size)} {UNITS[self.quantity]}" + f", 90% interval {interval}" * bool(interval) + f", {basis}."
        ]
        parts += [f"It may be wrong by more: {'; '.join(size.warnings)}."] * bool(size.warnings)
        return " ".join(parts + [f"To narrow it: {'; '.join(size.advice)}."] * bool(size.advice))

    @property
    def cells(self) -> tuple[str | float, ...]:
        size, unit = self.size, UNITS[self.quantity]
        if size is None:
            return self.markup, self.quantity, *[math.nan] * 3, unit, "", self.trouble, ""
        numbers = (float(f"{number:.4g}") for number in (size.value, size.low, size.high))
        basis = "surface" if size.on_surface else "flat picture"
        return self.markup, self.quantity, *numbers, unit, basis, "; ".join(size.advice), "; ".join(size.warnings)


def interval_text(size: Measurement) -> str:
    """Empty for the known length itself, which has none."""
    low, high = (f"{end:.{digits_of(size)}f}" for end in (size.low, size.high))
    return f"{low} to {high}" if size.high - size.low > 1e-3 * size.value else ""


def value_text(size: Measurement) -> str:
    return f"{size.value:.{digits_of(size)}f}"


def digits_of(size: Measurement) -> int:
    return max(0, 3 - len(str(int(size.value))))


def write_readings(path: Path, readings: list[Reading]) -> None:
    # The byte-order mark is what makes spreadsheets read the names as UTF-8.
    write_csv(path, COLUMNS, ([_written(cell) for cell in reading.cells] for reading in readings), "utf-8-sig")


def _written(cell: str | float) -> str:
    if isinstance(cell, str):
        return as_text(cell)
    return "" if math.isnan(cell) else f"{cell:g}"
