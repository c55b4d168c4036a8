"""Each key frame's similarity prior: the rotation and scale, as one complex number, that its mesh is drawn toward.

Priors come from the images alone. A mesh drawn toward its own rotation and scale would pass its distortion on to
the next, and over a wide scan that grows until frames can no longer follow the map.
"""

from dataclasses import replace

import numpy as np

from ...geometry.cameras.tilt import rectify, similarity_at
from ...geometry.meshes.mesh import Mesh
from ...geometry.points import fit_similarity
from ...model.atlas import KeyFrame, Keys, Link
from ...model.lookups import similarity_prior
from .links import similarity_across

_LEAST_VERTICES = 8


def prior_beside(key: KeyFrame, into_key: Mesh) -> complex | None:
    """The prior, at a key frame's tilt, of a frame that `into_key` leads into it; None if they hardly overlap."""
    shared = into_key.grid.inset(into_key.points) > 0
    if shared.sum() < _LEAST_VERTICES:
        return None
    grid = key.mesh.grid
    here, there = (rectify(grid, points[shared], key.tilt) for points in (into_key.grid.vertices, into_key.points))
    return similarity_prior(key) * fit_similarity(here, there)[0]


def with_initial_prior(keys: Keys, number: int) -> Keys:
    """A new key frame takes the mean of what its links say."""
    if not (links := keys[number].links.values()):
        return keys
    change = np.average([prior_misfit(link, keys) for link in links], weights=[len(link.matches) for link in links])
    return keys | {number: with_prior(keys[number], similarity_prior(keys[number]) * complex(np.exp(change)))}


def with_prior(key: KeyFrame, prior: complex) -> KeyFrame:
    return replace(key, relative_prior=prior / similarity_at(key.mesh, key.tilt))


def with_tilt(key: KeyFrame, tilt: complex) -> KeyFrame:
    """From a flattened map, which knows the rotation and scale better than the images alone."""
    return replace(key, tilt=tilt, relative_prior=1)


def prior_misfit(link: Link, keys: Keys) -> complex:
    first, second = similarity_prior(keys[link.first]), similarity_prior(keys[link.second])
    return complex(np.log(similarity_across(link, keys) * second / first))
