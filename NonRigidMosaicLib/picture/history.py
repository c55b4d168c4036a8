"""Which layers are kept for good, so that the picture can be made again as it was at any time.

Time is cut into steps. Each keeps its first layer unless nothing has changed, and then those that add ground to it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..geometry.meshes.mesh import overlap
from ..model.lookups import mesh_of
from ..model.picture import History, Layer
from ..model.state import ScanState
from .changes import changed_share
from .probes import look_up, probed_cells, probes_of

STEP_SECONDS = 4.0  # so that a spell of blur seldom stretches a step beyond five
USUAL_RATE = 30  # frames a second, for those that have no timestamps
_NEW_GROUND, _WAVERING = 0.05, 0.15  # of a view; the second is for a step in which nothing has happened yet
_CLOSER = 1.3  # times; the same ground is then worth keeping again
_CHANGED = 0.005  # of a view
_SECONDS_A_VIEW = 60.0  # at the limit, a hole of so long is as bad as one a view wide


def recorded(state: ScanState, layer: Layer) -> History:
    """With the layer that is about to become the picture's newest, if it is wanted."""
    history, limit = state.picture.history, state.settings.painting.history_limit_mb * 2**20
    if not limit:
        return History((), len(state.frames))
    if history.layers and not _is_wanted(state, layer):
        return history
    image = replace(layer.image, pixels=layer.image.jpeg)
    history = replace(history, layers=(*history.layers, replace(layer, image=image)))
    while history.layers and sum(map(_bytes_of, history.layers)) > limit:
        history = _without_least_missed(history, state)
    return history


def brought_up_to_date(layer: Layer, state: ScanState) -> Layer:
    """On today's map. Its image is a copy, so that the history does not keep all that is worked out from it."""
    return replace(layer, mesh=mesh_of(state.atlas, layer.frame), image=replace(layer.image))


def _is_wanted(state: ScanState, layer: Layer) -> bool:
    step, kept = _step_of(state, layer), state.picture.history.layers
    first = len(kept) - 1
    while first and _step_of(state, kept[first - 1]) == step:
        first -= 1
    recent = [each for each in kept[first:] if overlap(each.mesh, layer.mesh)]  # as they lay a few seconds ago
    if new_ground(layer, recent) > (_NEW_GROUND if _step_of(state, kept[-1]) == step else _WAVERING):
        return True
    begins_step = all(_step_of(state, before) != step for before in state.picture.layers[-1:])
    return begins_step and changed_share(layer, brought_up_to_date(kept[-1], state), with_instruments=True) > _CHANGED


def new_ground(layer: Layer, others: Sequence[Layer]) -> float:
    """The share of its view that none of the others shows, or only from much farther away."""
    if not (others := [other for other in others if other.mesh.scale < _CLOSER * layer.mesh.scale]):
        return 1.0
    own = layer.image.depth.take(probed_cells(layer.mesh.grid)) > 0
    theirs = look_up(probes_of(layer.mesh), [other.mesh for other in others], [other.image.depth for other in others])
    return float((own & (theirs.max(axis=0) <= 0)).sum() / max(int(own.sum()), 1))


def _without_least_missed(history: History, state: ScanState) -> History:
    """The one whose neighbours are nearest to each other, in time and in place. So sweeps outlast hovering."""
    layers, dropped = history.layers, len(history.layers) - 1
    if len(layers) > 2:
        seconds = np.array([_seconds_at(state, layer.frame) for layer in layers])
        centres = np.array([layer.mesh.centre for layer in layers])
        widths = np.array([layer.mesh.scale * layer.mesh.grid.height for layer in layers])
        apart = np.abs(centres[2:] - centres[:-2]) / widths[1:-1] + np.abs(np.log(widths[2:] / widths[:-2]))
        dropped = 1 + int(np.argmin(apart + np.abs(seconds[2:] - seconds[:-2]) / _SECONDS_A_VIEW))
    following = layers[dropped + 1].frame if dropped + 1 < len(layers) else len(state.frames)
    return History((*layers[:dropped], *layers[dropped + 1 :]), max(history.whole_from, following))


def _bytes_of(layer: Layer) -> int:
    return len(layer.image.jpeg) + layer.image.penalty.nbytes


def _step_of(state: ScanState, layer: Layer) -> float:
    return _seconds_at(state, layer.frame) // STEP_SECONDS


def _seconds_at(state: ScanState, frame: int) -> float:
    timestamp = state.frames[frame].timestamp
    return frame / USUAL_RATE if timestamp is None else timestamp
