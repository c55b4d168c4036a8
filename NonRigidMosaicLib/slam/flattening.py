"""Keeping the live map's scale from drifting. It has two causes, and each has its remedy.

Under an oblique scope, each step toward the near side magnifies the tissue, and the map fans out. Cameras are then
fitted to the key frames, and if their tilt explains the drift the map is laid out again.

Where an organ is pulled to and fro, meshes squeeze what it uncovers but cannot fold what it covers, and the map
shrinks. Bearings do not, so the meshes are drawn back to them.
"""

from collections.abc import Generator

import numpy as np

from ..geometry.folds import is_sound
from ..geometry.stiffness import Stiffness
from ..geometry.tilt import turn_at
from .adjustment import Effort, adjust
from .atlas import Atlas, patch_of
from .camera_plane import fit_cameras, upright
from .correction import MOST_KEYS, Correction, tighten
from .key_frames import KeyFrame, links_of

_DRIFT = np.log(1.25)  # of the scale since the last look, before the next
_EXPLAINED = np.log(1.2)  # less is not worth moving the whole map
_SLACK = np.log(1.07)
_KEYS_BETWEEN = 6
_LEAST_TRAVEL = 0.5  # of a view's diagonal; under a scope that stays put, moving tissue would pass for tilt
_MOST_MISFIT = 8.0  # working pixels; tissue that the cameras miss by more is no plane
_STIFFNESS = Stiffness(3.0, 0.01, 1e-3)


class Flattener:
    def __init__(self, atlas: Atlas) -> None:
        self._atlas = atlas
        # The newest key frame's number when each remedy was last tried, with its scale and its slack after that.
        self._looked_at, self._tightened_at = (0, 1.0), (0, 0.0)

    def mend(self) -> Generator[None, None, Correction | None]:
        """Whichever remedy is due, if any."""
        newest = self._atlas.keys[-1]
        (looked, scale), (tightened, slack) = self._looked_at, self._tightened_at
        is_due = newest.number >= looked + _KEYS_BETWEEN and abs(np.log(newest.mesh.scale / scale)) > _DRIFT
        if is_due and (correction := (yield from self._flatten())):
            return correction
        if newest.links and newest.number >= tightened + _KEYS_BETWEEN and _slack(newest) > slack + _SLACK:
            correction = yield from tighten(self._atlas, newest)
            self._tightened_at = newest.number, max(0.0, _slack(newest, correction))
            return correction
        self._tightened_at = tightened, max(0.0, min(slack, _slack(newest)))
        return None

    def _flatten(self) -> Generator[None, None, Correction | None]:
        newest = self._atlas.keys[-1]
        self._looked_at = newest.number, newest.mesh.scale
        keys = self._atlas.patches()[patch_of(newest.mesh.centre)]
        if not (_KEYS_BETWEEN <= len(keys) <= MOST_KEYS and _has_travelled(keys)):
            return None
        links = links_of(keys)
        cameras = yield from fit_cameras(keys, links)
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


def _slack(key: KeyFrame, correction: Correction | None = None) -> float:
    """The log of how much smaller its mesh is than its bearing says."""
    if correction is None or correction.bearings is None:
        return float(np.log(abs(key.bearing / turn_at(key.mesh, key.tilt))))
    return float(np.log(abs(correction.bearings[key] / turn_at(correction.moves[key], key.tilt))))


def _has_travelled(keys: list[KeyFrame]) -> bool:
    newest = keys[-1].mesh
    farthest = max(abs(key.mesh.centre - newest.centre) / max(key.mesh.scale, newest.scale) for key in keys)
    return farthest > _LEAST_TRAVEL * 2 * abs(newest.grid.centre)
