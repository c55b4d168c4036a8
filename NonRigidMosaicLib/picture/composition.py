"""A picture as it was made, and what it can tell of any place in it. It never changes, so any thread may read it."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..imaging import penalties
from .checking import Marks
from .layers import Layer, Piece, overlap
from .outlines import CONFLICT, compare
from .probes import look_up
from .sights import Sheet, seen_from, sight_of

_CHANGED_SHARE = 0.08  # of the clear tissue that two views share


@dataclass(frozen=True)
class Composition:
    """`pieces` are in the order of painting. A blend of all its `layers` has none. `marks` are by patch."""

    layers: tuple[Layer, ...] = ()
    pieces: tuple[Piece, ...] = ()
    marks: tuple[Marks, ...] = ()

    @property
    def shown(self) -> tuple[Layer, ...]:
        return tuple(piece.layer for piece in self.pieces) or self.layers

    def is_suspect(self, points: np.ndarray) -> bool:
        """Whether any of these points is, in the video's pixels."""
        return any(marks.at(points).any() for marks in self.marks)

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
