"""A frame's position as the stages hand it to one another."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from ..geometry.mesh import Mesh
from ..imaging.patches import Matches
from ..imaging.source_image import SourceImage, pixel_doubt
from ..imaging.view import Sight, View
from .key_frames import KeyFrame


@dataclass(frozen=True)
class Fix:
    """`mesh` takes the frame to the mosaic. `sigma` (mosaic pixels) and `agreement` (0 to 1) are at its vertices.

    `references` are the key frames it was placed against, the nearest first, each with the matches that held.
    """

    mesh: Mesh
    sigma: np.ndarray
    references: dict[KeyFrame, Matches | None] = field(default_factory=dict)
    agreement: np.ndarray | None = None
    support: float = 1.0


class Tracker(Protocol):
    """Follows the scope from one frame to the next."""

    def track(self, view: View, last_view: Sight, last: Fix) -> Fix | None:
        """Place `view` from the last placed frame, or give None."""


@dataclass(eq=False)
class Placed:
    """A frame on the map. `view` is None for one read from a saved scan, which has its `source` instead."""

    index: int
    sight: Sight
    thumbnail: np.ndarray
    fix: Fix
    exposure: float
    view: View | None
    clear: bool = True
    key: KeyFrame | None = None

    @property
    def can_be_kept(self) -> bool:
        return self.clear and self.key is None

    @cached_property
    def doubt(self) -> np.ndarray:
        assert self.view is not None
        return pixel_doubt(self.view, self.fix.agreement)

    @cached_property
    def source(self) -> SourceImage | None:
        return SourceImage.compress(self.view.rgb, self.doubt) if self.clear and self.view else None
