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

    def __call__(self, sites: np.ndarray) -> np.ndarray:
        return self.grid.design(sites) @ self.points

    def tangents(self, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (n, 3) steps for one pixel in x and in y."""
        return self.grid.design(sites, 1, 0) @ self.points, self.grid.design(sites, 0, 1) @ self.points

    def tangent_errors(self, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of `tangents`, as (n, 3, k)."""
        errors, shape = self.errors.reshape(self.grid.size, -1), (len(sites), *self.errors.shape[1:])
        across, down = (self.grid.design(sites, order, 1 - order) @ errors for order in (1, 0))
        return across.reshape(shape), down.reshape(shape)

    def strain_at(self, sites: np.ndarray) -> np.ndarray:
        return self.grid.design(sites) @ self.strain
