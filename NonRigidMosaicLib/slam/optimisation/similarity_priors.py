"""Each key frame's similarity prior: the rotation and scale, as one complex number, that its mesh is drawn toward.

Priors come from the images alone. A mesh drawn toward its own rotation and scale would pass its distortion on to
the next, and over a wide scan that grows until frames can no longer follow the map.
"""

import numpy as np

from ...geometry.meshes.mesh import Mesh
from ...geometry.points import fit_similarity
from ..map.key_frames import KeyFrame, Link
from .pose_graph import PoseGraph

_LEAST_VERTICES = 8


def prior_beside(key: KeyFrame, into_key: Mesh) -> complex | None:
    """The prior, at a key frame's tilt, of a frame that `into_key` leads into it; None if they hardly overlap."""
    shared = into_key.grid.inset(into_key.points) > 0
    if shared.sum() < _LEAST_VERTICES:
        return None
    here, there = key.rectified(into_key.grid.vertices[shared]), key.rectified(into_key.points[shared])
    return key.similarity_prior * fit_similarity(here, there)[0]


def initial_prior(key: KeyFrame) -> None:
    """Give a new key frame the mean of what its links say."""
    if links := list(key.links.values()):
        change = np.average([_misfit(link) for link in links], weights=[len(link.matches) for link in links])
        key.similarity_prior *= complex(np.exp(change))


def average_priors(graph: PoseGraph) -> dict[KeyFrame, complex]:
    """The priors that best agree with the links: rotation averaging, with scale."""
    changes = np.exp(graph.solve(np.array([_misfit(link) for link in graph.links])))
    return {key: key.similarity_prior * change for key, change in zip(graph.keys, changes.tolist(), strict=True)}


def _misfit(link: Link) -> complex:
    return complex(np.log(link.similarity * link.second.similarity_prior / link.first.similarity_prior))
