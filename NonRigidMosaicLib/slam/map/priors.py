"""Each key frame's similarity prior: the rotation and scale, as one complex number, that its mesh is drawn toward.

Priors come from the images alone. A mesh drawn toward its own rotation and scale would pass its distortion on to
the next, and over a wide scan that grows until frames can no longer follow the map.
"""

from dataclasses import replace

import numpy as np

from ...geometry.cameras.tilt import rectify, similarity_at, within_limit
from ...geometry.meshes.mesh import Mesh
from ...geometry.points import fit_similarity
from ...model.atlas import KeyFrame, Keys, Link
from ...model.lookups import similarity_prior
from .links import similarity_across

_LEAST_VERTICES = 8  # fewer lie along one edge, and tell no rotation
_STEADY_TILT = 0.001  # the squared strain that a change of tilt by 1 is worth; it damps what thin overlaps say
_NUDGE = 1e-3  # for slopes by finite differences


def prior_beside(key: KeyFrame, into_key: Mesh) -> complex | None:
    """The prior, at a key frame's tilt, of a frame that `into_key` leads into it; None if they hardly overlap."""
    shared = into_key.grid.inset(into_key.points) > 0
    if shared.sum() < _LEAST_VERTICES:
        return None
    grid = key.mesh.grid
    here, there = (rectify(grid, points[shared], key.tilt) for points in (into_key.grid.vertices, into_key.points))
    return similarity_prior(key) * fit_similarity(here, there)[0]


def with_initial_prior(keys: Keys, number: int) -> Keys:
    """A new key frame takes the mean of what its links say, of its tilt too once flattening has found one."""
    if not (links := keys[number].links.values()):
        return keys
    if keys[number].tilt:
        keys = keys | {number: replace(keys[number], tilt=_tilt_by_links(keys[number], keys))}
    change = np.average([prior_misfit(link, keys) for link in links], weights=[len(link.matches) for link in links])
    return keys | {number: with_prior(keys[number], similarity_prior(keys[number]) * complex(np.exp(change)))}


def _tilt_by_links(key: KeyFrame, keys: Keys) -> complex:
    """One Gauss-Newton step from its parent's, since a scope that pivots tilts a little more or less at each."""
    grid, links = key.mesh.grid, key.links.values()
    on_plane = [rectify(grid, link.matches.there, keys[link.second].tilt) for link in links]

    def misses(tilt: complex) -> np.ndarray:
        parts = []
        for link, there in zip(links, on_plane, strict=True):
            here = rectify(grid, link.matches.here, tilt)
            similarity, shift = fit_similarity(there, here)
            parts.append((similarity * there + shift - here) / here.std())
        return np.concatenate(parts).view(float)

    left = misses(key.tilt)
    slopes = np.array([misses(key.tilt + nudge) - left for nudge in (_NUDGE, 1j * _NUDGE)]) / _NUDGE
    step = np.linalg.solve(slopes @ slopes.T + len(left) * _STEADY_TILT * np.eye(2), -slopes @ left)
    return complex(within_limit(grid, key.tilt + step @ [1, 1j]))


def with_prior(key: KeyFrame, prior: complex) -> KeyFrame:
    return replace(key, relative_prior=prior / similarity_at(key.mesh, key.tilt))


def with_tilt(key: KeyFrame, tilt: complex) -> KeyFrame:
    """From a flattened map, which knows the rotation and scale better than the images alone."""
    return replace(key, tilt=tilt, relative_prior=1)


def prior_misfit(link: Link, keys: Keys) -> complex:
    first, second = similarity_prior(keys[link.first]), similarity_prior(keys[link.second])
    return complex(np.log(similarity_across(link, keys) * second / first))
