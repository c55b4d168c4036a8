"""A whole scan."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..canvas.tiles import Address, Tile
from ..geometry.cameras.optics import Optics
from ..geometry.cameras.second_eye import SecondEye
from ..imaging.resolution import SMALLEST_SIDE
from ..results import FrameResult
from ..settings import Settings
from .atlas import Atlas
from .frames import Pose
from .picture import Picture
from .rows import Rows
from .screen import Screen, blank_screen


@dataclass(frozen=True, eq=False)
class ScanState:
    """The `screen` means nothing until there is a frame, and is begun again by each one until a frame is placed.

    `is_refined` is since the last frame or pose, and None where an old file does not tell. `poses` rise in time.
    """

    settings: Settings
    lens: Optics | None = None
    frames: Rows[FrameResult] = field(default_factory=Rows)
    screen: Screen = field(default_factory=lambda: blank_screen(SMALLEST_SIDE, SMALLEST_SIDE))
    atlas: Atlas = field(default_factory=Atlas)
    picture: Picture = field(default_factory=Picture)
    is_refined: bool | None = False
    second_eye: SecondEye | None = None
    poses: Rows[Pose] = field(default_factory=Rows)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """What is saved. Without `tiles`, the canvas is painted again from the layers.

    Tiles alone are painted in place, so a snapshot that has them must be written before the scan goes on. `revisions`
    count how often each was. `notes` belong to whoever saves the scan.
    """

    state: ScanState
    tiles: Mapping[Address, Tile] | None = None
    revisions: Mapping[Address, int] = field(default_factory=dict)
    notes: Mapping[str, Any] = field(default_factory=dict)
