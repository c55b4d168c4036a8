"""Keeping the live map from fanning out under an oblique scope.

Each step toward the near side magnifies the tissue, which meshes take for a change of scale. Once the scale has
drifted, cameras are fitted to the key frames, and if they lean one way the map is laid out again.
From then on each key frame has a camera, and the latest meshes are drawn back to theirs.
"""

from collections.abc import Generator

import numpy as np

from ...geometry.meshes.folds import is_sound
from ...geometry.meshes.stiffness import Stiffness
from ...model.atlas import Atlas, Keys
from ...model.lookups import links_of, submap_of
from ..map.finding import newest, since, submaps, travel
from ..map.links import CONSISTENT_GAP, gap, median_miss
from ..map.placing import moved, upright
from ..optimisation.adjustment import Effort, adjust
from ..optimisation.camera_plane import fit_cameras
from ..optimisation.pose_graph import PoseGraph, average_priors
from .correction import MOST_KEYS, Correction, fine_effort

_DRIFT = np.log(1.25)  # of the scale since the last look, before the next
_KEYS_BETWEEN = 6  # about a view's width of travel
_LEAST_TRAVEL = 0.17  # about a view from end to end; under a scope that stays put, moving tissue would pass for tilt
_CLEAR_LEAN = 2.0  # mean tilt over its spread: a scope in a port starts at 3 to 8, and pulled tissue gives 1 or 2
_MOST_MISFIT = 8.0  # working pixels; tissue that the cameras miss by more is no plane
_STIFFNESS = Stiffness(3.0, 0.01, 1e-3)  # firm, so that the meshes keep the cameras' layout
_PLANAR = Stiffness(0.0, 0.005, 1e-4, shape_bending=6.0, shape_stretching=4.0)  # taut enough to shrink a leading edge


def has_drifted(atlas: Atlas) -> bool:
    (number, scale), latest = atlas.flattened_at, newest(atlas.keys)
    is_due = latest.number >= number + _KEYS_BETWEEN and abs(np.log(latest.mesh.scale / scale)) > _DRIFT
    keys = submaps(atlas.keys)[submap_of(latest.mesh.centre)] if is_due else {}
    return _KEYS_BETWEEN <= len(keys) <= MOST_KEYS and travel(keys) > _LEAST_TRAVEL


def is_on_a_plane(atlas: Atlas) -> bool:
    """Whether the newest key frame has a camera over one. A surface's layout is truer, and is left alone."""
    latest = newest(atlas.keys)
    return bool(latest.tilt) and submap_of(latest.mesh.centre) not in atlas.surfaces


def straighten(atlas: Atlas) -> Generator[None, None, Correction | None]:
    """Draw the latest meshes to their cameras together. One alone cannot be, since its links hold it."""
    latest = newest(keys := atlas.keys)
    free = [key.number for key in since(keys, latest.number - _KEYS_BETWEEN)]
    is_urgent = any(gap(link, keys) >= CONSISTENT_GAP for link in atlas.inconsistent)
    if is_urgent or not all(keys[number].links for number in free):
        return None
    priors = average_priors(graph := PoseGraph(keys, free, closing=[]))
    meshes = yield from adjust(graph.keys, free, graph.links, fine_effort(latest.mesh.grid, _PLANAR), priors)
    return Correction(meshes, is_large=False, priors=priors) if all(map(is_sound, meshes.values())) else None


def flatten(all_keys: Keys) -> Generator[None, None, Correction | None]:
    """The newest key frame's submap."""
    latest = newest(all_keys)
    keys = submaps(all_keys)[submap := submap_of(latest.mesh.centre)]
    layout = yield from fit_cameras(keys)
    tilts = np.array([*layout.tilts.values()])
    if abs(tilts.mean()) < _CLEAR_LEAN * tilts.std():
        return None  # an oblique scope leans one way, so these tilts come of tissue that moved
    flat, links = moved(keys, upright(layout.meshes, submap)), links_of(keys.values())
    misfit = np.median([median_miss(link, flat) for link in links[::3]])
    if misfit > _MOST_MISFIT:
        return None
    meshes = yield from adjust(flat, list(keys), links, Effort(latest.mesh.grid, _STIFFNESS, (40.0, 4.0), 20, 150))
    is_whole = all(is_sound(mesh) for mesh in meshes.values())
    return Correction(upright(meshes, submap), is_large=True, tilts=layout.tilts) if is_whole else None
