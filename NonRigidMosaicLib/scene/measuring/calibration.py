"""Millimetres, from a line drawn on something of known length."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry.points import as_xy
from ...measuring.gauge import Known
from ..markups import positions
from ..mrml.parameters import Parameters

_ENTERED = "NonRigidMosaic.EnteredLength"


def check_calibration(parameters: Parameters, line: Any, millimetres: float, is_on_panorama: bool) -> None:
    is_whole = is_on_panorama and line.IsA("vtkMRMLMarkupsLineNode") and line.GetLineLengthWorld() > 0
    if not (is_whole or line_length(parameters, line)):
        raise InputError("draw a line with both ends on the mosaic, along something of known length")
    if not (math.isfinite(millimetres) and millimetres > 0):
        raise InputError(f"the line's true length must be a positive number of millimetres, not {millimetres:g}")


def line_length(parameters: Parameters, line: Any) -> float:
    """0 unless it is a line with both ends on the mosaic."""
    is_line = line is not None and line.IsA("vtkMRMLMarkupsLineNode")
    ends = list(positions.points_on(parameters, line).values()) if is_line else []
    return abs(ends[0] - ends[1]) if len(ends) == 2 else 0.0


def note_ruler(parameters: Parameters, line: Any, millimetres: float) -> None:
    """Apart from the line, which users may go on to move or delete."""
    parameters.change(ruler=(*_ends_of(parameters, line).ravel().tolist(), millimetres))
    parameters["CalibrationLine"] = parameters["ChosenLine"] = line
    enter_length(line, millimetres)


def known_length(parameters: Parameters) -> Known | None:
    """A scene before format version 3 has no ruler but its line."""
    line, ruler = parameters["CalibrationLine"], parameters.options.ruler
    if ruler is not None:
        return np.reshape(ruler[:4], (2, 2)), ruler[4]
    return (_ends_of(parameters, line), length) if (length := line_length(parameters, line)) else None


def entered_length(parameters: Parameters, line: Any) -> float:
    """What the user has said that this line measures, in millimetres, or 0."""
    if line is None:
        return 0.0
    with suppress(TypeError, ValueError):
        return float(line.GetAttribute(_ENTERED))
    known = known_length(parameters) if line is parameters["CalibrationLine"] else None  # before format version 5
    return known[1] if known else 0.0


def enter_length(line: Any, millimetres: float) -> None:
    line.SetAttribute(_ENTERED, str(float(millimetres)))


def _ends_of(parameters: Parameters, line: Any) -> np.ndarray:
    return as_xy(positions.curve_of(line) / -parameters.spacing)
