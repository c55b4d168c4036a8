"""Each key frame's bearing: the rotation and scale, as one complex number, that its mesh is drawn toward.

Bearings come from the images alone. A mesh drawn toward its own rotation and scale would pass its distortion on to
the next, and over a wide scan that grows until frames can no longer follow the map.
"""

import numpy as np

from ..geometry.mesh import Mesh
from ..geometry.points import fit_similarity
from .key_frames import KeyFrame, Link
from .pose_graph import Graph

_LEAST_VERTICES = 8


def bearing_beside(key: KeyFrame, into_key: Mesh) -> complex | None:
    """The bearing, at a key frame's tilt, of a frame that `into_key` leads into it; None if they hardly overlap."""
    shared = into_key.grid.inset(into_key.points) > 0
    if shared.sum() < _LEAST_VERTICES:
        return None
    here, there = key.rectified(into_key.grid.vertices[shared]), key.rectified(into_key.points[shared])
    return key.bearing * fit_similarity(here, there)[0]


def take_bearing(key: KeyFrame) -> None:
    """Give a new key frame the mean of what its links say."""
    if links := list(key.links.values()):
        change = np.average([_misfit(link) for link in links], weights=[len(link.matches) for link in links])
        key.bearing *= complex(np.exp(change))


def settle_bearings(graph: Graph) -> dict[KeyFrame, complex]:
    """The bearings that best agree with the links."""
    changes = np.exp(graph.solve(np.array([_misfit(link) for link in graph.links])))
    return {key: key.bearing * change for key, change in zip(graph.keys, changes.tolist(), strict=True)}


def _misfit(link: Link) -> complex:
    return complex(np.log(link.turn * link.second.bearing / link.first.bearing))
