"""The tissue's shape in space behind a submap of the mosaic, with what is unsure about it."""

from dataclasses import dataclass

import numpy as np

from ..geometry.spline import SplineGrid

LENS_ERRORS = 2


@dataclass(frozen=True, eq=False)
class Space:
    """`matrix`, 4 x 4, scales a surface's points to mm and puts them in a tracker's space, or in its first view's.

    `lag` is the tracker's stamp of a moment less the video's; None without a tracker, or where the scope kept still.
    """

    matrix: np.ndarray
    is_stereo: bool
    is_tracked: bool
    lag: float | None = None


@dataclass(frozen=True, eq=False)
class Surface:
    """A spline from the mosaic's working pixels into space. Its x and y are about those, and z leads from the scope.

    `points` is (controls, 3). `errors`, (controls, 3, k), are independent ways in which it may be wrong, each at one
    standard deviation; the first `LENS_ERRORS` are those of a guessed lens. `strain`, (controls,), is the standard
    deviation of a short length's relative error from what the fit leaves out.
    With a `space`, the errors include its size's.
    """

    grid: SplineGrid
    points: np.ndarray
    errors: np.ndarray
    strain: np.ndarray
    space: Space | None = None
