"""The frames that are kept for the picture, and the picture that was last made of them."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..canvas.tiles import Address
from ..geometry.meshes.mesh import Mesh
from ..imaging.source_image import SourceImage


@dataclass(frozen=True, eq=False)
class Layer:
    """`sigma` is at the mesh's vertices, in the frame's working pixels. `contrast` is its finest detail's size."""

    frame: int
    mesh: Mesh
    sigma: np.ndarray
    image: SourceImage
    exposure: float
    contrast: float


@dataclass(frozen=True, eq=False)
class Piece:
    """A layer as it is painted over the pieces before it. All are float32 over its cells, in 256ths.

    `log_gain` has a plane for each colour. `opacity` is the share that it takes where there is a picture already.
    `depth` is how far a cell lies inside the part that is painted at all.
    """

    layer: Layer
    log_gain: np.ndarray
    opacity: np.ndarray
    depth: np.ndarray


@dataclass(frozen=True, eq=False)
class SuspectMask:
    """A coarse mask of what is suspect in one submap. It begins at the tile `first`, with so many cells a tile."""

    mask: np.ndarray
    first: Address
    per_tile: int


@dataclass(frozen=True, eq=False)
class Composition:
    """`pieces` are in the order of painting; a blend of all its `layers` has none. `suspect` is by submap.

    `trims_edge` is false where the canvas must be shown as it is: in a blend, and as the first release saved it.
    """

    layers: tuple[Layer, ...] = ()
    pieces: tuple[Piece, ...] = ()
    suspect: tuple[SuspectMask, ...] = ()
    trims_edge: bool = False


class Pending(IntEnum):
    """The work that would make the canvas true to the layers. Each includes those before it."""

    NOTHING, CHECKING, PAINTING, COMPOSING = range(4)


@dataclass(frozen=True, eq=False)
class History:
    """Layers that are kept for good, oldest first. Their meshes do not follow the map, and are looked up when needed.

    Before the frame `whole_from` some are missing, since an earlier release kept none, or the limit was reached.
    """

    layers: tuple[Layer, ...] = ()
    whole_from: int = 0


@dataclass(frozen=True, eq=False)
class Picture:
    """`layers` come oldest first. They follow the map, which never depends on them."""

    layers: tuple[Layer, ...] = ()
    composition: Composition = Composition()
    pending: Pending = Pending.NOTHING
    is_being_made: bool = False  # whether work has been begun since the `composition`, and is no longer `pending`
    history: History = History()

    # These are not saved.
    takes_last: bool = False  # whether the frame last placed is yet to become a layer
    last_taken: Mesh | None = None
    frames_passed: int = 0  # since that one
    moved: frozenset[int] = frozenset()  # the frames whose layers have yet to follow the map
    reached: frozenset[Address] = frozenset()  # the tiles that any layer has lain on
