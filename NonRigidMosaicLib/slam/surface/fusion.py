"""Relief that is finer than the fit's lattice, from every match between the eyes, once the tissue is put at rest."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...geometry.points import as_xy
from ...geometry.spline import SplineGrid
from ...model.atlas import Keys
from .bundle import Bundle
from .reprojection import PIXELS_A_RADIAN, bias_shapes
from .rig import BIAS

# How much the slope may change from one cell to the next: at first, and then where it was not found to change more.
_FIRST_BENDING, _FINE_BENDING = 2.0, 0.25
_FINE_RELIEF = 4.0  # cells
_LEAST_MISS = 0.5  # pixels, of a depth
_ROBUSTNESS = 0.5, 0.5, 1.0, 1.0  # of each round; the first must heed the matches where the lattice is far off
_STRAY = 3.0  # standard deviations
_LEAST_STRAIN, _UNMATCHED_STRAIN = 0.003, 0.15
_SPAN, _STRAIN_A_DEPTH = 20.0, 0.01  # on a usual slope, for a pixel of error in the mean depth of so wide a square
_STRAIN_A_STRAY = 0.05  # where no match agrees with the surface, as along the edge of a lobe that slides


def fused(
    bundle: Bundle, fitted: Keys, unrolled: Keys, grid: SplineGrid, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The `points` of a spline on this grid over the `unrolled` mosaic, drawn toward the matches, and their strain."""
    stereo, parts = bundle.conditions.rig.stereo, []
    assert stereo is not None
    for count, (key, laid) in enumerate(zip(fitted.values(), unrolled.values(), strict=True)):
        if (matches := stereo.parallaxes.get(key.frame)) is not None:
            parts.append((laid.mesh(matches.pixels), *_at_rest(bundle, count, key.mesh(matches.pixels))))
    sites, seen, variances = map(np.concatenate, zip(*parts, strict=True))
    design, middles, variances = grid.design(sites), grid.sites(), variances + _LEAST_MISS**2
    cell = grid.spacing * np.median(np.linalg.norm(grid.design(middles, 1, 0) @ points, axis=1))
    bends, staying = grid.bends() / cell, sparse.identity(grid.size) / (_FINE_RELIEF * cell) ** 2
    apart, bending = seen - design @ points, np.full(len(middles), _FIRST_BENDING**2)
    misses = (apart**2).sum(axis=1)
    for robustness in _ROBUSTNESS:
        weighted = design.T @ sparse.diags((1 + misses / variances) ** -robustness / variances)
        smooth = bends.T @ sparse.diags(np.tile(1 / bending, 3)) @ bends
        fine = splu((weighted @ design + smooth + staying).tocsc()).solve(weighted @ apart)
        misses = ((apart - design @ fine) ** 2).sum(axis=1)
        bending = _FINE_BENDING**2 + ((bends @ fine) ** 2).reshape(3, -1, 3).sum(axis=(0, 2))
    around = (cells := grid.design(middles)).T @ cells @ design.T * (_SPAN / cell) ** 2
    return points + fine, _strain(around @ (1 / variances), around @ (1 / (variances + misses / _STRAY**2)))


def _strain(given: np.ndarray, held: np.ndarray) -> np.ndarray:
    """From the information of the matches about each point, and that of those which agree with the surface."""
    unknown = 1 / np.sqrt(held / _STRAIN_A_DEPTH**2 + _UNMATCHED_STRAIN**-2)
    return np.sqrt(_LEAST_STRAIN**2 + unknown**2 + (_STRAIN_A_STRAY * (1 - held / (given + 1e-9)) ** 2) ** 2)


def _at_rest(bundle: Bundle, count: int, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where a key frame's matches lie in the fit's space, and the variances of their depths."""
    conditions, rig, cycles = bundle.conditions, bundle.conditions.rig, bundle.conditions.cycles
    assert rig.stereo is not None
    matches, focal = rig.stereo.parallaxes[int(bundle.sightings.frames[count])], np.exp(conditions.lens[0])
    parallaxes = np.maximum(matches.values - bias_shapes(matches.rays) @ rig.values[BIAS], matches.values / 2)
    rays = as_xy(matches.rays) - bundle.unrest_shapes(matches.pixels) @ conditions.unrest[count] / PIXELS_A_RADIAN
    depths = focal * rig.baseline / parallaxes
    seen = np.c_[rays / focal, np.ones(len(rays))] * depths[:, None] @ conditions.poses.rotations[count]
    motion = bundle.shapes.cycles @ np.tensordot(cycles.timing[count], cycles.fields, 1)
    resting = seen + conditions.poses.centres[count] - bundle.sightings.grid.design(sites) @ motion
    return resting, (depths / parallaxes) ** 2 / matches.information
