"""The fitted surface, as it lies behind the mosaic once that is laid out."""

import numpy as np
from scipy.spatial.transform import Rotation

from ...geometry.points import as_xy
from ...geometry.rigid import carried, rigid
from ...geometry.spline import SplineGrid
from ...model.atlas import Keys
from ...model.surface import Space, Surface
from .bundle import Bundle
from .fusion import fused
from .rig import LAG, LAG_SPREAD, SCALE
from .sightings import reach_of

# The most points and their least spacing. A little finer than the fit's loses nothing of it; a scan saves them all.
_WITH_ONE_EYE, _WITH_STEREO = (700, 30.0), (2500, 10.0)
_SMOOTHING = 0.02  # in samples a cell; it only carries the shape on to the grid's corners
_BROAD = 3.0  # in points a cell, the smoothing that leaves only such errors as whole views share
_LEAST_STRAIN = 0.012  # of a short length, from relief that is finer than the fit's
_MISFIT_SPAN = 30.0  # pixels: the length that a point's misfit counts against
_USUAL_MISFIT_WEIGHT = 0.3  # in sightings; a point with next to none is taken to be missed by the noise


def drape(bundle: Bundle, warp: np.ndarray, keys: Keys, unrolled: Keys) -> Surface:
    """`warp` led from the `keys` that the bundle was fitted on to the `unrolled` ones."""
    fitted, rig = bundle.sightings.grid, bundle.conditions.rig
    grid = SplineGrid.around(reach_of(unrolled), *(_WITH_STEREO if rig.stereo else _WITH_ONE_EYE))
    of_points, of_rig = bundle.errors()
    values = np.c_[bundle.relief.points, _errors(bundle, of_points, of_rig).reshape(fitted.size, -1)]
    values = 2 * values - fitted.design(fitted.control_sites) @ values  # so that the spline runs through them
    design = fitted.design(fitted.sites(6 if rig.stereo else 3))
    values = grid.fit(design @ warp, design @ np.c_[_strain(bundle), values], np.ones(design.shape[0]), _SMOOTHING)
    strain, points, errors = values[:, 0].clip(_LEAST_STRAIN), values[:, 1:4], values[:, 4:].reshape(grid.size, 3, -1)
    if rig.stereo:
        points, strain = fused(bundle, keys, unrolled, grid, points)

    # The pose and the scale are free, so it is laid over the mosaic at that one's size.
    sites = np.concatenate([key.mesh.points.ravel() for key in unrolled.values()])
    flat, seen = np.c_[as_xy(sites), np.zeros(len(sites))], grid.design(sites) @ points
    rotation = Rotation.align_vectors(flat - flat.mean(axis=0), seen - seen.mean(axis=0))[0].as_matrix()
    across, down = (grid.design(sites, order, 1 - order) @ points for order in (1, 0))
    placing = rotation / np.sqrt(np.median(np.linalg.norm(np.cross(across, down), axis=1)))
    laying = rigid(placing, flat.mean(axis=0) - placing @ seen.mean(axis=0))
    space = _space(bundle, np.linalg.inv(laying), of_rig) if rig.gives_millimetres else None
    errors = (placing @ errors).astype(np.float32)
    return Surface(grid, carried(laying, points), errors, strain, space)


def _errors(bundle: Bundle, errors: np.ndarray, of_rig: np.ndarray) -> np.ndarray:
    """With a rig, they include its size's. Two eyes' matches mend single points, so only their broad errors stay."""
    rig, sightings = bundle.conditions.rig, bundle.sightings
    if rig.stereo:
        weights = (errors**2).sum(axis=(1, 2)) ** -1
        errors = sightings.grid.fit(sightings.grid.control_sites, errors, weights / weights.mean(), _BROAD)
    return errors + bundle.relief.points[..., None] * of_rig[SCALE] if rig.gives_millimetres else errors


def _space(bundle: Bundle, to_fit: np.ndarray, rig_errors: np.ndarray) -> Space:
    rig = bundle.conditions.rig
    to_millimetres = np.diag([rig.scale] * 3 + [1.0]) @ to_fit
    if rig.tracked is None:
        first = bundle.conditions.poses.cameras(rig.scale)[bundle.sightings.frames.argmin()]
        return Space(np.linalg.solve(first, to_millimetres), is_stereo=True, is_tracked=False)
    is_lag_known = np.linalg.norm(rig_errors[LAG]) < LAG_SPREAD / 2
    lag = float(rig.tracked.start.lag + rig.values[LAG]) if is_lag_known else None
    return Space(rig.placing @ to_millimetres, is_stereo=bool(rig.stereo), is_tracked=True, lag=lag)


def _strain(bundle: Bundle) -> np.ndarray:
    """At each point, from how far its sightings are still missed."""
    sightings, noise = bundle.sightings, bundle.spreads.noise
    squares = sightings.sums(sightings.weights * bundle.misses.rays**2) + _USUAL_MISFIT_WEIGHT * noise**2
    misfits = np.sqrt(squares / (sightings.sums(sightings.weights) + _USUAL_MISFIT_WEIGHT))
    return np.hypot(_LEAST_STRAIN, np.minimum(misfits / _MISFIT_SPAN, 0.5))
