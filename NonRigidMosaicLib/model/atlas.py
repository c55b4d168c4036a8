"""The map: key frames, the links between them, and where every frame lies."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..geometry.meshes.mesh import Mesh
from ..imaging.matching.patches import Matches
from ..imaging.matching.template import Template
from .frames import LostFrame, View
from .rows import Rows
from .surface import Surface

MOST_LOST_FRAMES = 100


@dataclass(frozen=True, eq=False)
class Link:
    """The tissue that two key frames share. `matches.here` lie in the `first` and `matches.there` in the `second`."""

    first: int
    second: int
    matches: Matches


@dataclass(frozen=True, eq=False)
class KeyFrame:
    """A frame that others are matched against. Key frames name one another by `number`, which rises as they are made.

    `sigma` is its expected error at the mesh's vertices, in its own pixels. `clear` is false for blur and smoke.
    `parents` are those that it was placed against; the first of a submap has none. `links` are by their other ends.
    `tilt` is zero until the map has been flattened. For `relative_prior`, see `lookups.similarity_prior`.
    `eyes` are the matches from it to a stereo scope's right eye, in that one's working pixels.
    """

    number: int
    frame: int
    mesh: Mesh
    sigma: np.ndarray
    template: Template
    clear: bool
    exposure: float
    parents: tuple[int, ...]
    tilt: complex = 0j
    relative_prior: complex = 1
    links: dict[int, Link] = field(default_factory=dict)
    eyes: Matches | None = None


Keys = dict[int, KeyFrame]
"""By number, oldest first."""

Meshes = dict[int, Mesh]
"""Key frames' meshes, by number. One that has not moved has the very same mesh."""

Anchors = tuple[tuple[int, Mesh], ...]
"""The key frames that something moves with, each with the mesh that it had when that was placed."""


@dataclass(frozen=True, slots=True)
class Placement:
    """A frame's mesh as 16-bit `steps` of `quantum` away from `centre` plus the grid: good to about 0.01 pixel."""

    centre: complex
    quantum: float
    steps: bytes
    anchors: Anchors


@dataclass(frozen=True, eq=False)
class Estimate:
    """`mesh` takes a frame to the mosaic, and `sigma` is its expected error at each vertex, in mosaic pixels.

    `references` are the key frames that it was placed against, the nearest first, each with the matches that held.
    Alignment adds the share of patches that agreed with the map: `support` over all, and `held` around each vertex.
    """

    mesh: Mesh
    sigma: np.ndarray
    references: Mapping[int, Matches | None] = field(default_factory=dict)
    held: np.ndarray | None = None
    support: float = 1.0


@dataclass(frozen=True, eq=False)
class PlacedFrame:
    """The `view` is not saved."""

    frame: int
    template: Template
    estimate: Estimate
    exposure: float
    clear: bool
    is_key: bool = False
    view: View | None = None


@dataclass(frozen=True)
class Vignetting:
    """Running sums for the least-squares fit of log brightness to the squared radius."""

    covariance: float = 0.0
    variance: float = 2.0


@dataclass(frozen=True, eq=False)
class Atlas:
    """Submaps that are not yet joined share one plane, each in a strip of its own far from the others.

    `placements` are by frame, and None for one that has no place. `since_key` are the latest that are no key frames.
    `surfaces` are by submap, from the last refining, and `unused` says why that left out a second eye or poses.
    """

    keys: Keys = field(default_factory=dict)
    placements: Rows[Placement | None] = field(default_factory=Rows)
    last: PlacedFrame | None = None
    since_key: tuple[int, ...] = ()
    lost: tuple[LostFrame, ...] = ()
    surfaces: Mapping[int, Surface] = field(default_factory=dict)
    unused: tuple[str, ...] = ()
    vignetting: Vignetting = Vignetting()
    usual_contrast: float = 0.0

    # Work that is left for the frames to come.
    unlinked: tuple[int, ...] = ()  # key frames that wait to be matched with earlier ones
    inconsistent: tuple[Link, ...] = ()  # links that wait for a correction
    has_grown: bool = False  # since it was last culled
    flattened_at: tuple[int, float] = 0, 1.0  # the newest key frame's number and scale, at the last try
    lost_sought_from: int = 0  # lost frames have yet to be compared with the key frames from this number on
