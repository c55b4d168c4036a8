"""Keeping the live map from fanning out under an oblique scope.

Each step toward the near side magnifies the tissue, which meshes take for a change of scale. Once the scale has
drifted, cameras are fitted to the key frames, and if their tilt explains the drift the map is laid out again.
"""

from collections.abc import Generator

import numpy as np

from ...geometry.meshes.folds import is_sound
from ...geometry.meshes.stiffness import Stiffness
from ...model.atlas import Atlas, Keys
from ...model.lookups import links_of, submap_of
from ..map.finding import newest, submaps
from ..map.links import median_miss
from ..map.placing import moved
from ..optimisation.adjustment import Effort, adjust
from ..optimisation.camera_plane import Precision, fit_cameras, upright
from .correction import MOST_KEYS, Correction

_DRIFT = np.log(1.25)  # of the scale since the last look, before the next
_EXPLAINED = np.log(1.2)  # less is not worth moving the whole map
_KEYS_BETWEEN = 6
_LEAST_TRAVEL = 0.5  # of a view's diagonal; under a scope that stays put, moving tissue would pass for tilt
_MOST_MISFIT = 8.0  # working pixels; tissue that the cameras miss by more is no plane
_ROUGHLY = Precision(matches_a_link=8, settled=0.01)  # corrections wait for the fit, and adjusting follows it
_STIFFNESS = Stiffness(3.0, 0.01, 1e-3)


def has_drifted(atlas: Atlas) -> bool:
    (number, scale), latest = atlas.flattened_at, newest(atlas.keys)
    return latest.number >= number + _KEYS_BETWEEN and abs(np.log(latest.mesh.scale / scale)) > _DRIFT


def flatten(all_keys: Keys) -> Generator[None, None, Correction | None]:
    """The newest key frame's submap."""
    latest = newest(all_keys)
    keys = submaps(all_keys)[submap := submap_of(latest.mesh.centre)]
    if not (_KEYS_BETWEEN <= len(keys) <= MOST_KEYS and _has_travelled(keys)):
        return None
    layout = yield from fit_cameras(keys, _ROUGHLY)
    flat, links = moved(keys, upright(layout.meshes, submap)), links_of(keys.values())
    misfit = np.median([median_miss(link, flat) for link in links[::3]])
    if misfit > _MOST_MISFIT or abs(np.log(flat[latest.number].mesh.scale / latest.mesh.scale)) < _EXPLAINED:
        return None
    meshes = yield from adjust(flat, list(keys), links, Effort(latest.mesh.grid, _STIFFNESS, (40.0, 4.0), 20, 150))
    is_whole = all(is_sound(mesh) for mesh in meshes.values())
    return Correction(upright(meshes, submap), is_large=True, tilts=layout.tilts) if is_whole else None


def _has_travelled(keys: Keys) -> bool:
    latest, meshes = newest(keys).mesh, [key.mesh for key in keys.values()]
    farthest = max(abs(mesh.centre - latest.centre) / max(mesh.scale, latest.scale) for mesh in meshes)
    return farthest > _LEAST_TRAVEL * 2 * abs(latest.grid.centre)
