"""Which frames are kept as layers: each shows some tissue later, closer or more fully than the others do.

It goes by where they lie, and so costs little and never waits for a picture.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from random import Random

import numpy as np

from ..geometry.meshes.mesh import overlap
from ..model.picture import Layer
from .probes import look_up, probed_cells, probes_of

FRESH = 4  # the newest layers are all kept
_LATELY = 12  # frames; so short a time before, the tissue looked much the same
_SETTLED = 100  # frames before a layer is tried again, or a slow sweep would wear away its own trail
_LIKE_SCALE = 1.12, 1.05  # of an earlier layer, and of a later one, which may itself give way to one farther off
_LIKE_DEPTH = 30.0  # working pixels; it leaves layers the overlap that a seam needs
_LAYERS_A_TRY = 48  # older ones nearby; with only one try, a fast scope would add them sooner than they go
_NEEDED = 0.004  # the share of a layer's view for which it is kept
_USUAL_OVERLAP = 12  # where more layers than this lie on one another, each must be needed for more


def thinned(layers: tuple[Layer, ...]) -> tuple[Layer, ...]:
    """After one was added: without the one that is no longer fresh, and a few older ones nearby, if needless."""
    if len(layers) <= FRESH:
        return layers
    due, newest = layers[-FRESH - 1], layers[-1]
    older = [layer for layer in layers if layer.frame < due.frame - _SETTLED and overlap(layer.mesh, newest.mesh)]
    # Without one just before it, the due layer could only give way to later ones, and so on for ever.
    is_alone = not any(0 < due.frame - layer.frame < _LATELY for layer in layers)
    for tried in (due, *Random(newest.frame).sample(older, math.ceil(len(older) / _LAYERS_A_TRY))):
        # It is compressed only now, since most layers last no longer than this.
        is_kept, at = (tried is due and is_alone) or _is_needed(tried, layers), layers.index(tried)
        kept = [replace(tried, image=tried.image.compressed())] if is_kept else []
        layers = (*layers[:at], *kept, *layers[at + 1 :])
    return layers


def _is_needed(layer: Layer, layers: Sequence[Layer]) -> bool:
    rivals = [
        other
        for other in layers
        if other is not layer
        and other.frame > layer.frame - _LATELY
        and other.mesh.scale < _LIKE_SCALE[other.frame > layer.frame] * layer.mesh.scale
        and overlap(other.mesh, layer.mesh)
    ]
    if not rivals:
        return True
    own = layer.image.tissue_depth.take(probed_cells(layer.mesh.grid))
    meshes, depths = [rival.mesh for rival in rivals], [rival.image.tissue_depth for rival in rivals]
    theirs = look_up(probes_of(layer.mesh), meshes, depths)
    unserved = (own > 0) & (theirs.max(axis=0) < np.maximum(own - _LIKE_DEPTH, 0))
    crowding = max(1.0, (theirs > 0).sum() / own.size / _USUAL_OVERLAP) ** 4
    return bool(unserved.mean() > _NEEDED * crowding)
