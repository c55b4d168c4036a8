"""Key frames, and the links that record which tissue two of them share."""

from dataclasses import dataclass, field

import numpy as np

from ...geometry.cameras.tilt import rectify, similarity_at
from ...geometry.meshes.constraints import carry_information, misses
from ...geometry.meshes.mesh import Mesh
from ...geometry.points import fit_similarity
from ...imaging.matching.detail import Detail
from ...imaging.matching.features import Features
from ...imaging.matching.patches import Matches
from ...preprocessing.view import Template

CONSISTENT_GAP = 2.0  # working pixels; a link that misses by more calls for a correction
LEAST_SHARED = 8  # matches; fewer make no link
RECENT = 14  # key frames; an older one belongs to an earlier pass over the tissue


@dataclass(eq=False)
class KeyFrame:
    """`sigma` is at the mesh's vertices, in this frame's working pixels. `clear` is false for blur and smoke.

    `parents` are the key frames that this one was placed against. `tilt` is zero until the map has been flattened.
    """

    number: int
    frame: int
    mesh: Mesh
    sigma: np.ndarray
    template: Template
    thumbnail: np.ndarray
    clear: bool
    exposure: float = 0.0
    parents: tuple["KeyFrame", ...] = field(default=(), repr=False)
    links: dict["KeyFrame", "Link"] = field(default_factory=dict, repr=False)
    tilt: complex = 0j
    retired: bool = False
    _relative_prior: complex = field(default=1, init=False, repr=False)

    @property
    def similarity_prior(self) -> complex:
        """See `optimisation.similarity_priors`. It is held relative to the mesh, so that it moves with it."""
        return self._relative_prior * similarity_at(self.mesh, self.tilt)

    @similarity_prior.setter
    def similarity_prior(self, similarity_prior: complex) -> None:
        self._relative_prior = similarity_prior / similarity_at(self.mesh, self.tilt)

    def take_tilt(self, tilt: complex) -> None:
        """From a flattened map, which knows the similarity better than the images alone."""
        self.tilt, self._relative_prior = tilt, 1

    def rectified(self, pixels: np.ndarray) -> np.ndarray:
        return rectify(self.mesh.grid, pixels, self.tilt)

    @property
    def detail(self) -> Detail:
        return self.template.detail

    @property
    def features(self) -> Features:
        return self.template.features

    def __hash__(self) -> int:
        return self.number  # not the address, so that sets iterate alike in every run


Moves = dict[KeyFrame, Mesh]
"""Meshes by key frame: where they are to go, or where they were."""


@dataclass(eq=False)
class Link:
    """`matches.here` lie in `first` and `matches.there` in `second`."""

    first: KeyFrame
    second: KeyFrame
    matches: Matches
    _measured: tuple[Mesh, Mesh, float] | None = None
    _turned: tuple[tuple[complex, complex], complex] | None = None

    @property
    def similarity(self) -> complex:
        """The rotation and scale from the first image to the second, apart from their tilts."""
        tilts = self.first.tilt, self.second.tilt
        if self._turned is None or self._turned[0] != tilts:
            here, there = self.first.rectified(self.matches.here), self.second.rectified(self.matches.there)
            self._turned = tilts, fit_similarity(here, there)[0]
        return self._turned[1]

    def misses(self, first: Mesh, second: Mesh) -> np.ndarray:
        """How far apart these meshes put each match, in the first frame's pixels."""
        matches = self.matches
        placed, *slopes = first.with_slopes(matches.here)
        metric = carry_information(matches.information, slopes, first.scale)
        return misses(metric, (placed - second(matches.there)) / first.scale)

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
