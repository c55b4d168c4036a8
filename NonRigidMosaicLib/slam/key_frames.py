"""Key frames, and the links that record which tissue two of them share."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..geometry.mesh import Mesh
from ..geometry.mesh_fit import carry_information, misses
from ..geometry.points import fit_similarity
from ..imaging.detail import Detail
from ..imaging.features import Features
from ..imaging.patches import Matches
from ..imaging.source_image import SourceImage
from ..imaging.view import Sight

CONSISTENT_GAP = 2.0  # working pixels; a link that misses by more calls for a correction


@dataclass(eq=False)
class KeyFrame:
    """`sigma` is at the mesh's vertices, in this frame's working pixels. A `source` of None is never painted.

    `parents` are the key frames that this one was placed against.
    """

    number: int
    frame: int
    mesh: Mesh
    sigma: np.ndarray
    sight: Sight
    thumbnail: np.ndarray
    source: SourceImage | None
    exposure: float = 0.0
    parents: tuple["KeyFrame", ...] = field(default=(), repr=False)
    links: dict["KeyFrame", "Link"] = field(default_factory=dict, repr=False)
    _lean: complex = field(default=1, init=False, repr=False)

    @property
    def bearing(self) -> complex:
        """See `bearings`. It is held relative to the mesh, so that it goes along when that is carried elsewhere."""
        return self._lean * self.mesh.turn

    @bearing.setter
    def bearing(self, bearing: complex) -> None:
        self._lean = bearing / self.mesh.turn

    @property
    def detail(self) -> Detail:
        return self.sight.detail

    @property
    def features(self) -> Features:
        return self.sight.features

    def __hash__(self) -> int:
        return self.number  # not the address, so that sets iterate alike in every run


@dataclass(eq=False)
class Link:
    """`matches.here` lie in `first` and `matches.there` in `second`."""

    first: KeyFrame
    second: KeyFrame
    matches: Matches
    _measured: tuple[Mesh, Mesh, float] | None = None

    @cached_property
    def turn(self) -> complex:
        """The rotation and scale from the first image to the second."""
        return fit_similarity(self.matches.here, self.matches.there)[0]

    def misses(self, first: Mesh, second: Mesh) -> np.ndarray:
        """How far apart these meshes put each match, in the first frame's pixels."""
        matches = self.matches
        metric = carry_information(matches.information, *first.slopes(matches.here), first.scale)
        return misses(metric, (first(matches.here) - second(matches.there)) / first.scale)

    @property
    def gap(self) -> float:
        """The miss that nine in ten of the matches stay under, in the map as it stands."""
        first, second = self.first.mesh, self.second.mesh
        if self._measured is None or self._measured[0] is not first or self._measured[1] is not second:
            self._measured = first, second, float(np.sort(self.misses(first, second))[9 * len(self.matches) // 10])
        return self._measured[2]


def connect(first: KeyFrame, second: KeyFrame, matches: Matches) -> Link:
    first.links[second] = second.links[first] = link = Link(first, second, matches)
    return link


def disconnect(link: Link) -> None:
    link.first.links.pop(link.second, None)
    link.second.links.pop(link.first, None)


def links_of(keys: list[KeyFrame]) -> list[Link]:
    """Every link with an end among `keys`, once."""
    return list(dict.fromkeys(link for key in keys for link in key.links.values()))
