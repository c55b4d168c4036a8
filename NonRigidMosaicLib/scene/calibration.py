"""Millimetres, from a line drawn on something of known length."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import InputError
from . import markups
from .outputs import Outputs
from .parameters import Parameters


def calibrate(parameters: Parameters, outputs: Outputs, line: Any, millimetres: float) -> None:
    if not (math.isfinite(millimetres) and millimetres > 0):
        raise InputError(f"the length must be a positive number of millimetres, not {millimetres}")
    if not (length := _length_on_mosaic(parameters, line)):
        raise InputError("draw a line with both ends on the mosaic, along something of known length")
    parameters["CalibrationLine"] = line
    outputs.rescale(millimetres / length)
    parameters.change(mm_per_pixel=(parameters.options.mm_per_pixel or 1.0) * millimetres / length)
    outputs.show(parameters.options)


@contextmanager
def keeping_calibration(parameters: Parameters, outputs: Outputs) -> Iterator[None]:
    """A correction may stretch the tissue under the calibration line, which is no longer in truth for that."""
    line = parameters["CalibrationLine"]
    length = _length_on_mosaic(parameters, line)
    yield
    if length and _length_on_mosaic(parameters, line) not in (0, length):
        calibrate(parameters, outputs, line, length)


def _length_on_mosaic(parameters: Parameters, line: Any) -> float:
    is_line = line is not None and line.IsA("vtkMRMLMarkupsLineNode")
    ends = list(markups.points_on(parameters["Mosaic"], line).values()) if is_line else []
    return abs(ends[0] - ends[1]) if len(ends) == 2 else 0.0
