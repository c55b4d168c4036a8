"""Undoing the scale drift that a tilted scope causes, by fitting a pinhole camera over a plane to each key frame.

A pose is three complex numbers: where the image's centre falls in the mosaic, the log of the similarity there, and the
tilt. `poses` is (key frames, 3), which the solver sees as six real unknowns a key frame.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...geometry.cameras.tilt import project, rectify, within_limit
from ...geometry.meshes.mesh import Grid, Mesh
from ...model.atlas import Keys, Meshes
from ...model.lookups import links_of
from ..map.finding import newest

_CENTRE, _LOG_SIMILARITY, _TILT = range(3)
_UNKNOWNS = 6  # real ones, of a pose
_TILT_WEIGHT = 1.5**-2  # slight, since it counts for each key frame anew though all tilt alike
_CENTRE_WEIGHT, _SIMILARITY_WEIGHT = 1e-8, 1e-2  # inverse variances, just enough to hold the map as a whole
_MATCHES_A_LINK, _MATCH_WEIGHT = 8, 0.3  # they err together, so a link counts as a few measurements
_NOISE_PER_MEDIAN, _LEAST_NOISE = 1.5, 0.3  # the latter in working pixels
_ROUNDS, _SETTLED = 12, 0.01  # rough, since corrections wait for the fit and adjusting follows it
_MOST_STEP = 0.3  # in log similarity and in tilt, a round
_NUDGE = 1e-5  # for derivatives by finite differences
_NUDGES = _NUDGE, 1j * _NUDGE


class FlatLayout(NamedTuple):
    """Where each key frame's image falls on the flat picture, and its camera's tilt."""

    meshes: Meshes
    tilts: dict[int, complex]


class _Sample(NamedTuple):
    """n matches: `here` and `there` are (n,) pixels, in the key frames whose indices are in `ends`, (n, 2)."""

    grid: Grid
    here: np.ndarray
    there: np.ndarray
    ends: np.ndarray

    def linearise(self, poses: np.ndarray) -> tuple[np.ndarray, sparse.csr_matrix]:
        """(n,) reprojection errors in working pixels, and their Jacobian with x and y as rows: (2n, 6 · key frames)."""
        (first, second), count = poses[self.ends.T], len(self.ends)
        flat = rectify(self.grid, self.here, first_tilt := first[:, _TILT])
        similarity = np.exp(poses[:, _LOG_SIMILARITY])[self.ends.T]
        beneath = (first[:, _CENTRE] + similarity[0] * flat - second[:, _CENTRE]) / similarity[1]
        seen, tilt = project(self.grid, beneath, second[:, _TILT]), second[:, _TILT]
        by_x, by_y = ((project(self.grid, beneath + nudge, tilt) - seen) / _NUDGE for nudge in _NUDGES)
        # How each real unknown moves the point beneath the second camera; its own tilt moves only the image.
        relative = similarity[0] / similarity[1]
        moves = [way * move for move in (1 / similarity[1], relative * flat) for way in (1, 1j)]
        moves += [relative * (rectify(self.grid, self.here, first_tilt + nudge) - flat) / _NUDGE for nudge in _NUDGES]
        moves += [way * move for move in (-1 / similarity[1], -beneath) for way in (1, 1j)]
        by_tilt = [(project(self.grid, beneath, tilt + nudge) - seen) / _NUDGE for nudge in _NUDGES]
        slopes = np.array([*(by_x * move.real + by_y * move.imag for move in moves), *by_tilt]).T
        values = np.stack([slopes.real, slopes.imag], axis=1).ravel()
        starts = 2 * _UNKNOWNS * np.arange(2 * count + 1)
        unknowns = (_UNKNOWNS * self.ends[:, :, None] + np.arange(_UNKNOWNS)).reshape(count, -1)
        columns = np.repeat(unknowns, 2, axis=0).ravel()
        return seen - self.there, sparse.csr_matrix((values, columns, starts), (2 * count, _UNKNOWNS * len(poses)))


def fit_cameras(keys: Keys) -> Generator[None, None, FlatLayout]:
    """The flat placements that best explain the links, by Gauss-Newton with one round a step.

    Errors count in image pixels, so shrinking gains nothing.
    """
    sample = _sample(keys)
    grid, start = sample.grid, np.array([(key.mesh.centre, np.log(key.mesh.similarity), 0) for key in keys.values()])
    prior, poses = np.tile(np.repeat([_CENTRE_WEIGHT, _SIMILARITY_WEIGHT, _TILT_WEIGHT], 2), len(start)), start
    for _ in range(_ROUNDS):
        errors, jacobian = sample.linearise(poses)
        weights = _cauchy_weights(errors)
        normal = jacobian.T @ sparse.diags(weights) @ jacobian + sparse.diags(prior)
        gradient = jacobian.T @ (weights * errors.view(float)) + prior * (poses - start).view(float).ravel()
        step = spsolve(normal.tocsc(), -gradient)
        before, poses = poses, _stepped(grid, poses, step.view(complex).reshape(poses.shape))
        yield
        if np.abs(poses - before)[:, _LOG_SIMILARITY:].max() < _SETTLED:
            break
    meshes = (Mesh(grid, centre + np.exp(log) * rectify(grid, grid.vertices, tilt)) for centre, log, tilt in poses)
    return FlatLayout(dict(zip(keys, meshes, strict=True)), dict(zip(keys, poses[:, _TILT].tolist(), strict=True)))


def _sample(keys: Keys) -> _Sample:
    """A few matches from all over each link."""
    order = {number: index for index, number in enumerate(keys)}
    here, there, ends = [], [], []
    for link in links_of(keys.values()):
        picks = np.linspace(0, len(link.matches) - 1, min(len(link.matches), _MATCHES_A_LINK)).astype(int)
        here.append(link.matches.here[picks])
        there.append(link.matches.there[picks])
        ends += [(order[link.first], order[link.second])] * len(picks)
    return _Sample(newest(keys).mesh.grid, np.concatenate(here), np.concatenate(there), np.array(ends))


def _cauchy_weights(errors: np.ndarray) -> np.ndarray:
    """(2n,), for the x and the y of each error."""
    noise = max(_NOISE_PER_MEDIAN * float(np.median(np.abs(errors))), _LEAST_NOISE)
    return np.repeat(_MATCH_WEIGHT / (noise**2 + np.abs(errors) ** 2), 2)


def _stepped(grid: Grid, poses: np.ndarray, step: np.ndarray) -> np.ndarray:
    """With the step shortened to where the linearisation holds, and no tilt beyond the limit."""
    largest = max(np.abs(step[:, [_LOG_SIMILARITY, _TILT]]).max(), _MOST_STEP)
    poses = poses + step * (_MOST_STEP / largest)
    poses[:, _TILT] = within_limit(grid, poses[:, _TILT])
    return poses
