"""Tying the fitted relief to the mosaic, through the ray pairs that both place."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ...geometry.points import as_xy
from ...geometry.spline import SplineGrid
from ...model.atlas import Keys
from ...model.surface import Surface
from .bundle import Round

_MOST_CONTROLS, _LEAST_SPACING = 1000, 24.0
_SMOOTHING = 0.1
_LEAST_STRAIN, _UNSEEN_STRAIN = 0.012, 0.2
_MISFIT_SPAN = 60.0  # the length that a misfit counts against
_UNSEEN_BEYOND = 120.0
_NEIGHBOURS = 16


def mosaic_grid(keys: Keys) -> SplineGrid:
    """With a margin, since frames between key frames reach a little farther."""
    outlines = [key.mesh.centre + 1.1 * (key.mesh.outline - key.mesh.centre) for key in keys.values()]
    return SplineGrid.around(np.concatenate(outlines), _MOST_CONTROLS, _LEAST_SPACING)


def drape(last: Round, keys: Keys, is_lens_guessed: bool) -> Surface:
    cavity, grid, sites = last.outcome(), mosaic_grid(keys), last.pairs.placed(keys).mean(axis=1)
    frames = np.array([key.frame for key in keys.values()])
    points, errors = cavity.relief(cavity.sites), last.errors(frames, is_lens_guessed)
    both = grid.fit(sites, np.concatenate([points[..., None], errors], axis=2), 2 * last.weights, _SMOOTHING)
    # The pose and the scale are free, so it is laid over the mosaic at that one's size.
    flat, middle = np.c_[as_xy(sites), np.zeros(len(sites))], points.mean(axis=0)
    rotation = Rotation.align_vectors(flat - flat.mean(axis=0), points - middle)[0].as_matrix()
    across, down = (grid.design(sites, order, 1 - order) @ both[..., 0] for order in (1, 0))
    scale = np.median(np.linalg.norm(np.cross(across, down), axis=1)) ** -0.5
    misfits = scale * np.linalg.norm(grid.design(sites) @ both[..., 0] - points, axis=1)
    both[..., 0] -= middle
    both = scale * rotation @ both
    strain = _strain(grid, sites, misfits, last.weights)
    return Surface(grid, both[..., 0] + flat.mean(axis=0), both[..., 1:].astype(np.float32), strain)


def _strain(grid: SplineGrid, sites: np.ndarray, misfits: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Large where ray pairs disagree with the surface or with the mosaic, as at a lobe's edge, or there are none."""
    distances, near = KDTree(as_xy(sites)).query(as_xy(grid.control_sites), _NEIGHBOURS)
    unseen = 1 - np.exp(-((distances[:, 2] / _UNSEEN_BEYOND) ** 2))
    unfit = (weights[near] < 0.2).mean(axis=1)
    misfit = np.sqrt((misfits[near] ** 2).mean(axis=1)) / _MISFIT_SPAN
    return np.sqrt(_LEAST_STRAIN**2 + np.minimum(misfit, 0.5) ** 2 + _UNSEEN_STRAIN**2 * (unseen**2 + unfit**2))
