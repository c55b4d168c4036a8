"""Laying key frames out on the unrolled surface, which is the flat picture with the least distortion."""

import numpy as np
from scipy import sparse

from ...geometry.cameras.tilt import within_limit
from ...geometry.meshes.folds import unfold
from ...geometry.meshes.mesh import Mesh
from ...geometry.meshes.mesh_fit import fit_mesh
from ...geometry.meshes.stiffness import Stiffness
from ...geometry.points import as_xy, fit_similarity, nearest_similarity
from ...model.atlas import Keys
from ..map.finding import newest
from ..map.placing import moved
from ..map.priors import with_tilt
from .bundle import Bundle
from .reprojection import PIXELS_A_RADIAN, Reprojection

_STEEPEST = 2.35  # a tangent; tissue seen more nearly edge-on is drawn foreshortened, and not as a smear
_SMOOTHING = 0.03  # in seen cells; meshes cannot follow a fine warp, but with more a fan is not undone
_STIFFNESS = Stiffness(3.0, 0.01)  # sightings lie a few cells apart
_DOUBTFUL = 0.2  # at which half is unrolled; quiet tissue gives under half as much, and pulled tissue up to twice
_ROUNDS = 30  # of turning each cell and then joining them; by then a dome has stopped moving


def unroll(bundle: Bundle, meshes: list[Mesh]) -> np.ndarray:
    """A spline from the mosaic to the surface laid flat as rigidly as possible (Liu et al., 2008).

    The first mesh's middle keeps its place and heading. A usual one's keeps its size, so that no detail is lost.
    """
    lattice, grid, tangents = bundle.relief.lattice, bundle.sightings.grid, _foreshortened_tangents(bundle)
    sizes, axes = np.linalg.eigh(tangents.swapaxes(1, 2) @ tangents)
    sizes **= 1 / (1 + (bundle.doubt() / _DOUBTFUL) ** 4)  # a doubtful relief would only warp the picture
    along = axes / np.sqrt(sizes)[:, None] @ axes.swapaxes(1, 2)  # steps that are square and of unit length on it
    across, down = (
        sparse.diags(along[:, 0, i]) @ lattice.across + sparse.diags(along[:, 1, i]) @ lattice.down for i in range(2)
    )
    weights, bends = sparse.diags(lattice.cells_seen), lattice.grid.bends() / lattice.grid.spacing
    normal = (across.T @ weights @ across + down.T @ weights @ down + _SMOOTHING * bends.T @ bends).toarray()
    inverse, flat = np.linalg.inv(normal + 1e-9 * normal.max() * np.eye(len(normal))), lattice.grid.control_sites
    for _ in range(_ROUNDS):
        rotations = weights @ np.exp(1j * np.angle(nearest_similarity(across @ flat, down @ flat)))
        flat = inverse @ as_xy(across.T @ rotations + down.T @ (1j * rotations)) @ [1, 1j]
    middles = [mesh((mesh.grid.vertices.ravel() + mesh.grid.centre) / 2) for mesh in meshes]
    unrolled = [grid.design(middle) @ flat for middle in middles]
    similarities = np.array([fit_similarity(*pair)[0] for pair in zip(unrolled, middles, strict=True)])
    similarity = np.median(np.abs(similarities)) * np.exp(1j * np.angle(similarities[0]))
    return middles[0].mean() + similarity * (flat - unrolled[0].mean())


def as_seen(keys: Keys, bundle: Bundle) -> Keys:
    """Each mesh bent so that it has every point where the key frame's camera would see it."""
    sightings, meshes = bundle.sightings, {}
    misses = Reprojection(bundle.conditions, bundle.relief.points, sightings, bundle.shapes).misses[:, :2] @ [1, 1j]
    pixels = sightings.pixels + misses * sightings.focal_length / PIXELS_A_RADIAN
    sites = sightings.grid.control_sites[sightings.points]
    for key, span in zip(keys.values(), sightings.spans, strict=True):
        information = np.tile([1.0, 0.0, 1.0], (len(pixels[span]), 1))
        meshes[key.number], _ = fit_mesh(key.mesh, pixels[span], sites[span], information, _STIFFNESS, (np.inf,))
    return moved(keys, meshes)


def laid_out(keys: Keys, bundle: Bundle, warp: np.ndarray) -> Keys:
    """All meshes go through the one warp, so they agree with one another as they did."""

    def warped(mesh: Mesh) -> Mesh:
        points = bundle.sightings.grid.design(mesh.points.ravel()) @ warp
        return unfold(Mesh(mesh.grid, points.reshape(mesh.points.shape)))

    keys = moved(keys, {number: warped(key.mesh) for number, key in keys.items()})
    tilts = within_limit(newest(keys).mesh.grid, _tilts(bundle)).tolist()
    return {key.number: with_tilt(key, tilt) for key, tilt in zip(keys.values(), tilts, strict=True)}


def _foreshortened_tangents(bundle: Bundle) -> np.ndarray:
    """(cells, 3, 2), shortened along the line of sight where the tissue is steeper to it than the limit."""
    relief, sightings, grid = bundle.relief, bundle.sightings, bundle.sightings.grid
    sights = relief.points[sightings.points] - bundle.conditions.poses.centres[sightings.keys]
    normals = np.cross(*relief.tangents) / relief.stretch[:, None]
    sights = grid.design(grid.sites()) @ sightings.sums(sights * sightings.weights[:, None]) + 1e-6 * normals
    sights /= np.linalg.norm(sights, axis=1, keepdims=True)
    steepness = np.linalg.norm(np.cross(sights, normals), axis=1) / np.abs((sights * normals).sum(axis=1))
    tangents, excess = np.stack(relief.tangents, axis=2), 1 - _STEEPEST / np.maximum(steepness, _STEEPEST)
    return tangents - excess[:, None, None] * sights[:, :, None] * (sights[:, None] @ tangents)


def _tilts(bundle: Bundle) -> np.ndarray:
    sightings, grid = bundle.sightings, bundle.sightings.grid
    across, down = (grid.design(grid.control_sites, order, 1 - order) @ bundle.relief.points for order in (1, 0))
    normals = np.cross(across, down)[sightings.points] * sightings.weights[:, None]
    means = np.array([normals[span].sum(axis=0) for span in sightings.spans])
    x, y, z = (bundle.conditions.poses.rotations @ means[..., None])[..., 0].T
    return -(x + 1j * y) / np.maximum(z, 1e-9)
