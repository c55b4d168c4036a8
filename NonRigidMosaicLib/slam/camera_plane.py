"""Undoing the scale drift that a tilted scope causes, by fitting a pinhole camera over a plane to each key frame.

A pose is six numbers: where the image's centre falls, the log of its scale and roll there, and the tilt.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..geometry.mesh import Grid, Mesh
from ..geometry.points import fit_similarity
from .key_frames import KeyFrame, Link

_FOCAL_LENGTH = 0.72  # of the image's diagonal: a field of 70°, usual for laparoscopes
_USUAL_TILT, _MOST_TILT = 0.3, 0.6  # tangents
_TELLING_TRAVEL = 60.0  # working pixels, as the key frames' spread
_MATCHES_A_LINK = 24
_ROUNDS = 12


def fit_cameras(keys: list[KeyFrame], links: list[Link]) -> dict[KeyFrame, Mesh]:
    """The flat placements that best explain the links. Errors count in image pixels, so shrinking gains nothing."""
    grid, order = keys[0].mesh.grid, {key: i for i, key in enumerate(keys)}
    focal = _FOCAL_LENGTH * 2 * abs(grid.centre)
    picks = [
        np.linspace(0, len(link.matches) - 1, min(len(link.matches), _MATCHES_A_LINK)).astype(int) for link in links
    ]
    here = np.concatenate([link.matches.here[pick] for link, pick in zip(links, picks, strict=True)]) - grid.centre
    there = np.concatenate([link.matches.there[pick] for link, pick in zip(links, picks, strict=True)]) - grid.centre
    ends = np.repeat([(order[link.first], order[link.second]) for link in links], [len(pick) for pick in picks], axis=0)
    start = np.array([_level_pose(key.mesh, grid) for key in keys])

    def errors(both: np.ndarray) -> np.ndarray:
        """`both` is (matches, 6): the complex poses at the two ends."""
        seen = _to_image(both[:, 3:], _to_plane(both[:, :3], here, focal), focal)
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
    offsets = grid.vertices.ravel() - grid.centre
    return {
        key: Mesh(grid, _to_plane(pose[None], offsets, focal).reshape(grid.vertices.shape))
        for key, pose in zip(keys, poses, strict=True)
    }


def _level_pose(mesh: Mesh, grid: Grid) -> tuple[complex, complex, complex]:
    return mesh.centre, np.log(fit_similarity(grid.vertices, mesh.points)[0]), 0j


def _stretch(offsets: np.ndarray, tilt: np.ndarray, power: float) -> np.ndarray:
    """Foreshortening: lengths along the tilt grow by 1/cos of it, raised to `power`."""
    squared = tilt.real**2 + tilt.imag**2
    return offsets + tilt * (offsets * tilt.conj()).real * ((1 + squared) ** (power / 2) - 1) / (squared + 1e-18)


def _to_plane(poses: np.ndarray, offsets: np.ndarray, focal: float) -> np.ndarray:
    centre, log_turn, tilt = poses.T
    depth = np.maximum(1 - (offsets * tilt.conj()).real / focal, 0.1)
    return centre + np.exp(log_turn) * _stretch(offsets, tilt, 1) / depth


def _to_image(poses: np.ndarray, points: np.ndarray, focal: float) -> np.ndarray:
    centre, log_turn, tilt = poses.T
    offsets = _stretch((points - centre) * np.exp(-log_turn), tilt, -1)
    return offsets / np.maximum(1 + (offsets * tilt.conj()).real / focal, 0.1)
