"""Laying key frames out on the unrolled relief, which is the flat picture with the least distortion."""

import numpy as np

from ...geometry.meshes.folds import unfold
from ...geometry.meshes.mesh import Mesh
from ...geometry.meshes.mesh_fit import fit_mesh
from ...geometry.meshes.stiffness import Stiffness
from ...geometry.points import fit_similarity
from ...model.atlas import Keys
from ..map.finding import newest
from ..optimisation.camera_plane import FlatLayout
from .ray_pairs import RaysOf
from .reprojection import Cavity

_LEAST_FACING = 0.3  # the cosine; tissue seen more nearly edge-on would be stretched into a smear
_CASTING_ROUNDS = 8
_STIFFNESS = Stiffness(10.0, 0.01)
_LEAST_HITS = 12
_MOST_TILT = 1.0


def lay_out(cavity: Cavity, keys: Keys, rays_of: RaysOf) -> FlatLayout | None:
    """None if one of the key frames does not look at the relief."""
    pixels = newest(keys).mesh.grid.coarser.vertices.ravel()
    rays = np.array([rays_of(key.frame, pixels) for key in keys.values()])
    sites, normals, is_hit = _cast(cavity, rays)
    if is_hit.sum(axis=1).min() < _LEAST_HITS:
        return None
    flat, layout = cavity.relief.unrolled(sites.ravel()).reshape(sites.shape), FlatLayout({}, {})
    for i, (number, key) in enumerate(keys.items()):
        mesh, here, there = key.mesh, pixels[is_hit[i]], flat[i, is_hit[i]]
        similarity, shift = fit_similarity(mesh(here), there)
        start = Mesh(mesh.grid, similarity * mesh.points + shift)
        fitted, _ = fit_mesh(start, here, there, np.tile([1.0, 0.0, 1.0], (len(here), 1)), _STIFFNESS, (np.inf,))
        x, y, z = cavity.poses.rotations[i] @ normals[i, is_hit[i]].mean(axis=0)
        tilt = -complex(x, y) / max(z, 0.1)
        layout.meshes[number], layout.tilts[number] = unfold(fitted), tilt * _MOST_TILT / max(abs(tilt), _MOST_TILT)
    return layout


def _cast(cavity: Cavity, rays: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sites where (k, n) rays meet the relief, its normals there, and whether they meet it squarely enough."""
    relief, known = cavity.relief, np.isfinite(rays)
    rays = np.where(known, rays, 0)
    directions = np.stack([rays.real, rays.imag, np.ones(rays.shape)], axis=-1) @ cavity.poses.rotations
    directions = (directions / np.linalg.norm(directions, axis=-1, keepdims=True)).reshape(-1, 3)
    points = cavity.poses.centres.repeat(rays.shape[1], axis=0)
    points += directions * (np.abs(points[:, 2:]) / 2)
    for _ in range(_CASTING_ROUNDS):
        sites = points[:, :2] @ [1, 1j]
        normals = np.c_[-relief.slopes(sites), np.ones(len(sites))]
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        facing, gap = (normals * directions).sum(axis=1), ((relief(sites) - points) * normals).sum(axis=1)
        points += directions * (gap / np.maximum(facing, _LEAST_FACING))[:, None]
    is_hit = known.ravel() & relief.grid.contains(sites) & (facing > _LEAST_FACING) & (np.abs(gap) < 0.5)
    return sites.reshape(rays.shape), normals.reshape(*rays.shape, 3), is_hit.reshape(rays.shape)
