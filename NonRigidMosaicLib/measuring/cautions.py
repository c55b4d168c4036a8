"""What a picture can tell of the places that a measurement crosses. Sites are in working pixels."""

from itertools import combinations

import cv2
import numpy as np

from ..geometry.points import as_xy
from ..model.lookups import shown_layers
from ..model.picture import Composition, Layer
from ..picture.changes import changed_share
from ..picture.checking import suspect_at
from ..picture.probes import look_up

_LEEWAY = 12.0  # working pixels; a rim is masked with a margin, and not every frame is a layer
_MASK_MARGIN = 20.0  # working pixels; an instrument's mask reaches less far beyond its edge
_CHANGED_SHARE = 0.08  # of the clear tissue that two views share


def is_suspect(picture: Composition, points: np.ndarray) -> bool:
    """Whether any of these points is, in the video's pixels."""
    return any(suspect_at(suspect, points).any() for suspect in picture.suspect)


def is_in_view(picture: Composition, sites: np.ndarray) -> np.ndarray:
    """Whether each of these sites lies within the rim of some layer, even if on a part that is hidden."""
    found = np.zeros(len(sites), bool)
    for layer in picture.layers:
        left, top, right, bottom = np.add(layer.mesh.bounds, np.array([-1, -1, 1, 1]) * _LEEWAY * layer.mesh.scale)
        is_near = (sites.real > left) & (sites.real < right) & (sites.imag > top) & (sites.imag < bottom)
        if len(wanted := np.flatnonzero(is_near & ~found)):
            rim, pixels = as_xy(layer.image.field_of_view).astype(np.float32), layer.mesh.inverse(sites[wanted])
            found[wanted] = [cv2.pointPolygonTest(rim, (at.real, at.imag), True) > -_LEEWAY for at in pixels.tolist()]
    return found


def has_gap(picture: Composition, sites: np.ndarray) -> bool:
    """Whether any of these sites lies well off what is painted."""
    depths = [piece.depth for piece in picture.pieces] or [layer.image.depth for layer in picture.layers]
    return bool((look_up(sites, [layer.mesh for layer in shown_layers(picture)], depths).max(axis=0) < -_LEEWAY).any())


def is_on_instrument(picture: Composition, ruler: np.ndarray) -> bool:
    """Whether this line lies on an instrument that is painted, or runs from edge to edge of one in any layer."""
    if not (layers := picture.layers):
        return False
    middle, half = (ruler[0] + ruler[-1]) / 2, (ruler[-1] - ruler[0]) / 2
    beyond = half * (1 + _MASK_MARGIN / max(abs(half), 1.0))
    sites = middle + np.array([-half / 2, 0, half / 2, -beyond, beyond])
    meshes = [layer.mesh for layer in layers]
    in_view = look_up(sites, meshes, [layer.image.depth for layer in layers]) > 0
    on_tissue = look_up(sites, meshes, [layer.image.tissue_depth for layer in layers]) > 0
    is_painted = np.isin([layer.frame for layer in layers], [layer.frame for layer in _sources(picture, sites[:3])])
    return bool(((in_view & ~on_tissue)[:, :3].all(axis=1) & (is_painted | on_tissue[:, 3:].all(axis=1))).any())


def spans_change(picture: Composition, sites: np.ndarray) -> bool:
    """Whether these sites come from views between which the tissue changed."""
    return any(changed_share(*pair) > _CHANGED_SHARE for pair in combinations(_sources(picture, sites), 2))


def _sources(picture: Composition, sites: np.ndarray) -> list[Layer]:
    if not picture.pieces:
        return []
    meshes, source = [piece.layer.mesh for piece in picture.pieces], np.full(len(sites), -1)
    depths = look_up(sites, meshes, [piece.depth for piece in picture.pieces])
    opacities = look_up(sites, meshes, [piece.opacity for piece in picture.pieces])
    for number, (depth, opacity) in enumerate(zip(depths, opacities, strict=True)):
        source[(depth > 0) & ((source < 0) | (opacity > 0.5))] = number
    return [picture.pieces[number].layer for number in np.unique(source[source >= 0])]
