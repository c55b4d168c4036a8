"""The tissue's shape in space behind a submap of the mosaic, with what is unsure about it."""

from dataclasses import dataclass

import numpy as np

from ..geometry.spline import SplineGrid

LENS_ERRORS = 2


@dataclass(frozen=True, eq=False)
class Surface:
    """A spline from the mosaic's working pixels into space. Its x and y are about those, and z leads from the scope.

    `points` is (controls, 3). `errors`, (controls, 3, k), are independent ways in which it may be wrong, each at one
    standard deviation; the first `LENS_ERRORS` are those of a guessed lens. `strain`, (controls,), is the standard
    deviation of a short length's relative error from what the fit leaves out.
    """

    grid: SplineGrid
    points: np.ndarray
    errors: np.ndarray
    strain: np.ndarray
