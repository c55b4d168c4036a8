"""The fitted surface, as it lies behind the mosaic once that is laid out."""

import numpy as np
from scipy.spatial.transform import Rotation

from ...geometry.points import as_xy
from ...geometry.spline import SplineGrid
from ...model.atlas import Keys
from ...model.surface import Surface
from .bundle import Bundle
from .sightings import reach_of

_MOST_POINTS, _LEAST_SPACING = 700, 30.0  # a little finer than the fit's, so that nothing is lost; a scan saves them
_SMOOTHING = 0.02  # in samples a cell; it only carries the shape on to the grid's corners
_LEAST_STRAIN = 0.012  # of a short length, from relief that is finer than the fit's
_MISFIT_SPAN = 30.0  # pixels: the length that a point's misfit counts against
_USUAL_MISFIT_WEIGHT = 0.3  # in sightings; a point with next to none is taken to be missed by the noise


def drape(bundle: Bundle, warp: np.ndarray, unrolled: Keys) -> Surface:
    """`warp` led from the mosaic that the bundle was fitted on to the `unrolled` one."""
    fitted, grid = bundle.sightings.grid, SplineGrid.around(reach_of(unrolled), _MOST_POINTS, _LEAST_SPACING)
    values = np.c_[bundle.relief.points, bundle.errors().reshape(fitted.size, -1)]
    values = 2 * values - fitted.design(fitted.control_sites) @ values  # so that the spline runs through them
    design = fitted.design(fitted.sites(3))
    values = grid.fit(design @ warp, design @ np.c_[_strain(bundle), values], np.ones(design.shape[0]), _SMOOTHING)
    strain, points, errors = values[:, 0], values[:, 1:4], values[:, 4:].reshape(grid.size, 3, -1)

    # The pose and the scale are free, so it is laid over the mosaic at that one's size.
    sites = np.concatenate([key.mesh.points.ravel() for key in unrolled.values()])
    flat, seen = np.c_[as_xy(sites), np.zeros(len(sites))], grid.design(sites) @ points
    rotation = Rotation.align_vectors(flat - flat.mean(axis=0), seen - seen.mean(axis=0))[0].as_matrix()
    across, down = (grid.design(sites, order, 1 - order) @ points for order in (1, 0))
    placing = rotation / np.sqrt(np.median(np.linalg.norm(np.cross(across, down), axis=1)))
    points = (points - seen.mean(axis=0)) @ placing.T + flat.mean(axis=0)
    return Surface(grid, points, (placing @ errors).astype(np.float32), strain.clip(_LEAST_STRAIN))


def _strain(bundle: Bundle) -> np.ndarray:
    """At each point, from how far its sightings are still missed."""
    sightings, noise = bundle.sightings, bundle.spreads.noise
    squares = sightings.sums(sightings.weights * bundle.misses**2) + _USUAL_MISFIT_WEIGHT * noise**2
    misfits = np.sqrt(squares / (sightings.sums(sightings.weights) + _USUAL_MISFIT_WEIGHT))
    return np.hypot(_LEAST_STRAIN, np.minimum(misfits / _MISFIT_SPAN, 0.5))
