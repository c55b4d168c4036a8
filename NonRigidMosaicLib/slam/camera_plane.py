"""Undoing the scale drift that a tilted scope causes, by fitting a pinhole camera over a plane to each key frame.

A pose is six numbers: where the image's centre falls, the log of its scale and roll there, and the tilt.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..geometry.mesh import Grid, Mesh
from ..geometry.points import fit_similarity
from ..geometry.tilt import project, rectify
from .atlas import PATCH_SPACING, patch_of
from .key_frames import KeyFrame, Link

_USUAL_TILT, _MOST_TILT = 0.3, 1.0  # tangents
_TELLING_TRAVEL = 60.0  # working pixels, as the key frames' spread
_MATCHES_A_LINK = 24
_ROUNDS = 12


class Camera(NamedTuple):
    """Where its image falls on the plane, and its tilt."""

    mesh: Mesh
    tilt: complex


def fit_cameras(keys: list[KeyFrame], links: list[Link]) -> Generator[None, None, dict[KeyFrame, Camera]]:
    """The flat placements that best explain the links. Errors count in image pixels, so shrinking gains nothing."""
    grid, order = keys[0].mesh.grid, {key: i for i, key in enumerate(keys)}
    picks = [
        np.linspace(0, len(link.matches) - 1, min(len(link.matches), _MATCHES_A_LINK)).astype(int) for link in links
    ]
    here = np.concatenate([link.matches.here[pick] for link, pick in zip(links, picks, strict=True)])
    there = np.concatenate([link.matches.there[pick] for link, pick in zip(links, picks, strict=True)])
    ends = np.repeat([(order[link.first], order[link.second]) for link in links], [len(pick) for pick in picks], axis=0)
    start = np.array([_level_pose(key.mesh, grid) for key in keys])

    def errors(both: np.ndarray) -> np.ndarray:
        """`both` is (matches, 6): the complex poses at the two ends."""
        seen = _to_image(grid, both[:, 3:], _to_plane(grid, both[:, :3], here))
        return seen - there

    # Only travel reveals tilt. Under a scope that stays put, the tissue's own motion would pass for it.
    travel = np.std(start[:, 0]) / np.exp(start[:, 1].real.mean()) / _TELLING_TRAVEL
    tilt = _USUAL_TILT * np.clip(travel, 0.1, 1) ** 2
    stay = np.tile([1e-8, 1e-8, 1e-2, 1e-2, tilt**-2, tilt**-2], len(keys))
    poses, damping = start, 1e-4
    rows = np.repeat(np.arange(2 * len(here)), 12)
    columns = np.repeat((6 * ends[:, :, None] + np.arange(6)).reshape(-1, 12), 2, axis=0).ravel()
    for _ in range(_ROUNDS):
        both = poses[ends].reshape(-1, 6)
        error = errors(both)
        noise = max(1.5 * float(np.median(np.abs(error))), 0.3)
        # A link's matches err together, so it counts as a few measurements rather than as dozens.
        weights = np.repeat(0.1 / (noise**2 + np.abs(error) ** 2), 2)
        slopes = np.stack([(errors(both + step) - error) / 1e-5 for step in 1e-5 * np.eye(12).view(complex)], axis=1)
        jacobian = sparse.csr_matrix(
            (np.stack([slopes.real, slopes.imag], axis=1).ravel(), (rows, columns)), (2 * len(here), 6 * len(keys))
        )
        normal = jacobian.T @ sparse.diags(weights) @ jacobian + sparse.diags(stay)
        gradient = jacobian.T @ (weights * error.view(float)) + stay * (poses - start).view(float).ravel()
        step = (
            spsolve((normal + damping * sparse.diags(normal.diagonal())).tocsc(), -gradient)
            .view(complex)
            .reshape(-1, 3)
        )
        poses = poses + step * min(1.0, 0.3 / max(np.abs(step[:, 1:]).max(), 1e-9))
        poses[:, 2] *= _MOST_TILT / np.maximum(np.abs(poses[:, 2]), _MOST_TILT)
        damping *= 0.1
        yield
    return {
        key: Camera(Mesh(grid, _to_plane(grid, pose, grid.vertices)), complex(pose[2]))
        for key, pose in zip(keys, poses, strict=True)
    }


def upright(meshes: dict[KeyFrame, Mesh]) -> dict[KeyFrame, Mesh]:
    """Turn and scale a patch so that its first frame lies as it began."""
    founder, first = next(iter(meshes.items()))
    turn, shift = fit_similarity(first.points, first.grid.vertices + patch_of(founder.mesh.centre) * PATCH_SPACING)
    return {key: Mesh(mesh.grid, turn * mesh.points + shift) for key, mesh in meshes.items()}


def _level_pose(mesh: Mesh, grid: Grid) -> tuple[complex, complex, complex]:
    return mesh.centre, np.log(fit_similarity(grid.vertices, mesh.points)[0]), 0j


def _to_plane(grid: Grid, poses: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    centre, log_turn, tilt = poses.T
    return centre + np.exp(log_turn) * rectify(grid, pixels, tilt)


def _to_image(grid: Grid, poses: np.ndarray, points: np.ndarray) -> np.ndarray:
    centre, log_turn, tilt = poses.T
    return project(grid, (points - centre) * np.exp(-log_turn), tilt)
