"""Keeping the live map from fanning out under an oblique scope.

Each step toward the near side magnifies the tissue, which meshes take for a change of scale. Once the scale has
drifted, cameras are fitted to the key frames, and if their tilt explains the drift the map is laid out again.
"""

from collections.abc import Generator

import numpy as np

from ...geometry.meshes.folds import is_sound
from ...geometry.meshes.stiffness import Stiffness
from ..map.atlas import Atlas, submap_of
from ..map.key_frames import KeyFrame, links_of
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


class Flattener:
    def __init__(self, atlas: Atlas) -> None:
        self._atlas = atlas
        self._looked_at = 0, 1.0  # the newest key frame's number and scale at the time

    @property
    def is_due(self) -> bool:
        (number, scale), newest = self._looked_at, self._atlas.keys[-1]
        return newest.number >= number + _KEYS_BETWEEN and abs(np.log(newest.mesh.scale / scale)) > _DRIFT

    def flatten(self) -> Generator[None, None, Correction | None]:
        newest = self._atlas.keys[-1]
        self._looked_at = newest.number, newest.mesh.scale
        keys = self._atlas.submaps()[submap_of(newest.mesh.centre)]
        if not (_KEYS_BETWEEN <= len(keys) <= MOST_KEYS and _has_travelled(keys)):
            return None
        links = links_of(keys)
        cameras = yield from fit_cameras(keys, links, _ROUGHLY)
        flat = upright({key: camera.mesh for key, camera in cameras.items()})
        misfit = np.median([np.median(link.misses(flat[link.first], flat[link.second])) for link in links[::3]])
        if misfit > _MOST_MISFIT or abs(np.log(flat[newest].scale / newest.mesh.scale)) < _EXPLAINED:
            return None
        moves = yield from adjust(flat, keys, links, Effort(self._atlas.grid, _STIFFNESS, (40.0, 4.0), 20, 150))
        if not all(is_sound(mesh) for mesh in moves.values()):
            return None
        moves = upright(moves)
        self._looked_at = newest.number, moves[newest].scale
        return Correction(moves, tilts={key: camera.tilt for key, camera in cameras.items()})


def _has_travelled(keys: list[KeyFrame]) -> bool:
    newest = keys[-1].mesh
    farthest = max(abs(key.mesh.centre - newest.centre) / max(key.mesh.scale, newest.scale) for key in keys)
    return farthest > _LEAST_TRAVEL * 2 * abs(newest.grid.centre)
