"""Millimetres, from a line drawn on something of known length."""

import math
from typing import Any

from ..errors import InputError
from . import markups
from .parameters import Parameters


def check_calibration(parameters: Parameters, line: Any, millimetres: float) -> None:
    if not (math.isfinite(millimetres) and millimetres > 0):
        raise InputError(f"the length must be a positive number of millimetres, not {millimetres}")
    if not line_length(parameters, line):
        raise InputError("draw a line with both ends on the mosaic, along something of known length")


def line_length(parameters: Parameters, line: Any) -> float:
    """0 unless it is a line with both ends on the mosaic."""
    is_line = line is not None and line.IsA("vtkMRMLMarkupsLineNode")
    ends = list(markups.points_on(parameters, line).values()) if is_line else []
    return abs(ends[0] - ends[1]) if len(ends) == 2 else 0.0
