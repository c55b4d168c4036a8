"""What the engine hands back."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np


class Status(StrEnum):
    """What became of a frame. Each member equals its value as a string."""

    TRACKING = "tracking"
    TOO_FAST = "too_fast"
    RELOCALISED = "relocalised"
    NEW_PATCH = "new_patch"
    LOST = "lost"
    UNUSABLE = "unusable"


@dataclass(frozen=True, kw_only=True, slots=True)
class FrameResult:
    """`reason` explains `status` in a user's words, and says why a placed frame was kept out of the mosaic."""

    index: int
    status: Status
    reason: str
    timestamp: float | None

    @property
    def placed(self) -> bool:
        return self.status not in (Status.LOST, Status.UNUSABLE)


@dataclass(frozen=True, kw_only=True, eq=False)
class Mosaic:
    """`rgb[row, col]` lies at `origin + (col, row)`. `uncertainty` is in mosaic pixels, and NaN where not `covered`."""

    rgb: np.ndarray
    covered: np.ndarray
    uncertainty: np.ndarray
    origin: tuple[int, int]
