"""A picture as it was made, and what it can tell of any place in it. It never changes, so any thread may read it."""

from dataclasses import dataclass
from itertools import combinations

import cv2
import numpy as np

from ..geometry.points import as_xy
from ..preprocessing import penalties
from .checking import SuspectMask
from .layers import Layer, Piece, overlap
from .outlines import CONFLICT, compare
from .probes import look_up
from .sights import Sheet, seen_from, sight_of

_LEEWAY = 12.0  # working pixels; a rim is masked with a margin, and not every frame is a layer
_CHANGED_SHARE = 0.08  # of the clear tissue that two views share


@dataclass(frozen=True)
class Composition:
    """`pieces` are in the order of painting. A blend of all its `layers` has none. `marks` are by submap."""

    layers: tuple[Layer, ...] = ()
    pieces: tuple[Piece, ...] = ()
    marks: tuple[SuspectMask, ...] = ()

    @property
    def shown(self) -> tuple[Layer, ...]:
        return tuple(piece.layer for piece in self.pieces) or self.layers

    def is_suspect(self, points: np.ndarray) -> bool:
        """Whether any of these points is, in the video's pixels."""
        return any(marks.at(points).any() for marks in self.marks)

    def is_in_view(self, sites: np.ndarray) -> np.ndarray:
        """Whether each of these working points lies within the rim of some layer, even if on a part that is hidden."""
        found = np.zeros(len(sites), bool)
        for layer in self.layers:
            left, top, right, bottom = np.add(layer.mesh.bounds, np.array([-1, -1, 1, 1]) * _LEEWAY * layer.mesh.scale)
            is_near = (sites.real > left) & (sites.real < right) & (sites.imag > top) & (sites.imag < bottom)
            if len(wanted := np.flatnonzero(is_near & ~found)):
                rim, pixels = as_xy(layer.content.field_of_view).astype(np.float32), layer.mesh.inverse(sites[wanted])
                found[wanted] = [
                    cv2.pointPolygonTest(rim, (at.real, at.imag), True) > -_LEEWAY for at in pixels.tolist()
                ]
        return found

    def has_gap(self, sites: np.ndarray) -> bool:
        """Whether any of these working points lies well off what is painted."""
        depths = [piece.depth for piece in self.pieces] or [layer.content.depth for layer in self.layers]
        return bool((look_up(sites, [layer.mesh for layer in self.shown], depths).max(axis=0) < -_LEEWAY).any())

    def spans_change(self, sites: np.ndarray) -> bool:
        """Whether these working points come from views between which the tissue changed."""
        return any(_differ(*pair) for pair in combinations(self._sources(sites), 2))

    def _sources(self, sites: np.ndarray) -> list[Layer]:
        if not self.pieces:
            return []
        meshes, source = [piece.layer.mesh for piece in self.pieces], np.full(len(sites), -1)
        depths = look_up(sites, meshes, [piece.depth for piece in self.pieces])
        opacities = look_up(sites, meshes, [piece.opacity for piece in self.pieces])
        for number, (depth, opacity) in enumerate(zip(depths, opacities, strict=True)):
            source[(depth > 0) & ((source < 0) | (opacity > 0.5))] = number
        return [self.pieces[number].layer for number in np.unique(source[source >= 0])]


def _differ(first: Layer, second: Layer) -> bool:
    if not overlap(first.mesh, second.mesh):
        return False
    near, far = sorted((first, second), key=lambda layer: layer.mesh.scale)
    no_overlay = np.zeros((1, 1), np.uint8)
    view, other = sight_of(near, no_overlay), sight_of(far, no_overlay)
    whole = Piece.of(far, np.zeros_like(other.rgb), np.ones_like(other.depth), other.depth)
    comparison = compare(view, shown := seen_from(near.mesh, [Sheet.of(whole, other)]))
    clear = comparison.both * (np.maximum(view.penalty, shown.penalty) < penalties.BLEMISH)
    return bool((clear * (comparison.misfit_around > CONFLICT[1])).sum() > _CHANGED_SHARE * clear.sum())
