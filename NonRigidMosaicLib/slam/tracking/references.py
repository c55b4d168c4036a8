"""Choosing the key frames that a frame is aligned to."""

import numpy as np

from ...geometry.meshes.mesh import Mesh
from ...model.atlas import KeyFrame
from ..map.finding import LEAST_LOOSE_PROBES, RECENT, compare

_LIKE_ZOOM, _MOST_ZOOM = 1.6, 3.5  # ratios of scale at which a key frame matches well, and at all
_UNSUITED_DISTANCE = 30  # working pixels; an unsuited key frame must be so much nearer to be taken
_LEAST_OVERLAP = 0.25  # of the view
_SHOWN_ALREADY = 0.2  # a probe that n references show is worth 1 / (n + this)
_LEAST_WORTH = 2  # summed over the probes
_NEWER = 1e-3  # breaks ties


def choose_references(mesh: Mesh, keys: list[KeyFrame]) -> list[KeyFrame]:
    """One to four of `keys`, which come oldest first, for a frame at about `mesh`. The nearest is the first.

    Below, `shows` is bool (keys, probes): which of a lattice of points over the view each key frame shows. `usable`,
    `suited` and `earlier` are bool (keys,), and `chosen` holds indices of `keys`.
    """
    distance, shows = compare(mesh, keys)
    log_zoom = np.abs(np.log(np.array([key.mesh.scale for key in keys]) / mesh.scale))
    usable = np.array([key.clear for key in keys]) & (log_zoom < np.log(_MOST_ZOOM))
    suited = usable & (log_zoom < np.log(_LIKE_ZOOM))
    earlier = usable & np.array([key.number < keys[-1].number - RECENT for key in keys])

    chosen = [int(np.argmin(distance + _UNSUITED_DISTANCE * ~suited))]
    chosen += _oldest_overlapping(shows, suited, chosen)
    chosen += _best_for_the_rest(shows, suited, chosen)
    chosen += _from_an_earlier_pass(shows, earlier, chosen)
    return [keys[index] for index in chosen]


def _oldest_overlapping(shows: np.ndarray, suited: np.ndarray, chosen: list[int]) -> list[int]:
    """The oldest has drifted least."""
    overlapping = np.flatnonzero(suited & (shows.mean(axis=1) > _LEAST_OVERLAP))
    return [int(index) for index in overlapping if index not in chosen][:1]


def _best_for_the_rest(shows: np.ndarray, suited: np.ndarray, chosen: list[int]) -> list[int]:
    """The one that shows most of what the chosen ones miss."""
    times_shown = shows[chosen].sum(axis=0)
    worth = (shows / (_SHOWN_ALREADY + times_shown)).sum(axis=1) + _NEWER * np.arange(len(shows))
    worth[~suited] = worth[chosen] = 0
    return [int(np.argmax(worth))] if worth.max() > _LEAST_WORTH else []


def _from_an_earlier_pass(shows: np.ndarray, earlier: np.ndarray, chosen: list[int]) -> list[int]:
    """Tissue that an earlier pass showed is held to that pass, or the two would drift apart there."""
    held = shows[[index for index in chosen if earlier[index]]].any(axis=0)
    loose_probes = earlier * (shows & ~held).sum(axis=1)
    return [int(np.argmax(loose_probes))] if loose_probes.max() >= LEAST_LOOSE_PROBES else []
