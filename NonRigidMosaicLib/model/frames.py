"""A frame as it enters, as it is made ready, and what is kept of it."""

from dataclasses import dataclass

import numpy as np

from ..imaging.masks import Channels
from ..imaging.matching.detail import Detail
from ..imaging.matching.patches import PatchMatcher
from ..imaging.matching.template import Template
from ..imaging.source_image import SourceImage


@dataclass(frozen=True, eq=False, slots=True)
class Pose:
    """A 4 x 4 `matrix` from the left camera to a tracker's space, in mm, at a `time` on the tracker's clock."""

    time: float
    matrix: np.ndarray


@dataclass(frozen=True, eq=False)
class Observation:
    """All that comes in at one moment. `rgb` is uint8 (h, w, 3), `ignored` bool (h, w), and `timestamp` in seconds.

    `right` is a stereo scope's other eye, shaped like `rgb`. `poses` are those that have come since the last frame.
    """

    rgb: np.ndarray
    ignored: np.ndarray | None = None
    timestamp: float | None = None
    right: np.ndarray | None = None
    poses: tuple[Pose, ...] = ()


@dataclass(frozen=True, eq=False)
class View:
    """An observation made ready. `rgb` is its window; all else is at the working resolution. Masks are 0 or 255.

    `template` and its `matcher` leave out any `instruments`, which `whole_detail` has. `fault` says why the frame is
    of no use, if so.
    """

    frame: int
    rgb: np.ndarray
    small: np.ndarray
    channels: Channels
    visible: np.ndarray
    glare: np.ndarray
    template: Template
    matcher: PatchMatcher
    whole_detail: Detail
    fault: str | None
    instruments: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class LostFrame:
    """One that had no place, with all that it needs to become a key frame and a layer if the map reaches it."""

    frame: int
    template: Template
    image: SourceImage
