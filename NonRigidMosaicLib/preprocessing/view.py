"""A frame made ready for tracking and painting."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from ..compute.arrays import Byte2D, Float2D
from ..compute.kernels import kernel
from ..compute.lane_access import load
from ..compute.lanes import sum_of, to_floats, where
from ..imaging import masks
from ..imaging.matching.detail import Detail, find_detail
from ..imaging.matching.features import Features, find_features
from ..imaging.matching.patches import PatchMatcher
from ..imaging.resolution import Resolution, shrunk
from ..results import NOT_THE_SCOPE
from ..settings import Cleaning
from .fixed_pattern import FixedPattern
from .screens import drawn_by_equipment

_LEAST_LIT = 0.08
_LEAST_CONTRAST = 0.006  # codec noise on a blank view reaches about 0.004
_NOISE_ALONE = 0.4  # coarse over fine contrast; noise fades with scale, and tissue does not
THUMBNAIL_STEP = 8  # as many as there are lanes


@dataclass(eq=False)
class Template:
    """All that is needed to match other frames against this one."""

    detail: Detail
    feature_kind: str

    @cached_property
    def features(self) -> Features:
        return find_features(self.detail, self.feature_kind)


@dataclass(eq=False)
class View:
    """`rgb` is the frame's window. All other images are at the working resolution, like its `small` copy.

    Masks are 0 or 255.
    """

    rgb: np.ndarray
    small: np.ndarray
    channels: masks.Channels
    visible: np.ndarray
    glare: np.ndarray
    template: Template
    instruments: np.ndarray | None = None

    def __post_init__(self) -> None:
        self.whole_detail = self.template.detail

    def hide_instruments(self, mask: np.ndarray) -> None:
        self.instruments, self.template = mask, Template(self.detail.without(mask), self.template.feature_kind)
        self.__dict__.pop("matcher", None)

    @property
    def detail(self) -> Detail:
        return self.template.detail

    @property
    def features(self) -> Features:
        return self.template.features

    @cached_property
    def matcher(self) -> PatchMatcher:
        return PatchMatcher(self.detail)

    @cached_property
    def thumbnail(self) -> np.ndarray:
        """Log brightness in blocks, for comparing lighting; NaN where a block is partly hidden."""
        thumbnail = np.empty([side // THUMBNAIL_STEP for side in self.visible.shape], np.float32)
        _average_blocks(self.channels.log, self.visible, self.glare, thumbnail)
        return thumbnail

    @cached_property
    def fault(self) -> str | None:
        """Why nothing can be done with this frame, if so."""
        if cv2.countNonZero(self.visible) < _LEAST_LIT * self.visible.size:
            return "the view is dark or masked"
        if drawing := drawn_by_equipment(self.small, self.visible):
            return f"the video shows {drawing}, {NOT_THE_SCOPE}"
        if self.detail.contrast[1] < _LEAST_CONTRAST:
            return "the view shows no detail; the lens may be touching tissue or fogged"
        if self.detail.contrast[2] < _NOISE_ALONE * self.detail.contrast[0]:
            return "the view shows only noise; the light may be off"
        if masks.is_in_trocar(self.channels.redness, self.visible):
            return "the scope is inside the trocar"
        return None


def look_at(
    rgb: np.ndarray,
    ignored: np.ndarray | None,
    resolution: Resolution,
    pattern: FixedPattern,
    cleaning: Cleaning,
    feature_kind: str,
) -> View:
    channels = masks.split_channels(small := shrunk(rgb, resolution.grid))
    visible = masks.scope_view(channels.largest)
    if ignored is not None:
        touched = cv2.resize(ignored.astype(np.float32), visible.shape[::-1], interpolation=cv2.INTER_AREA) > 0
        # The margin keeps interpolation, of weights and of colours, from reaching an ignored pixel.
        visible[cv2.dilate(touched.view(np.uint8), masks.square(4)) > 0] = 0
    visible &= ~pattern.panels.mask
    glare = masks.glare(channels.smallest) if cleaning.glare else np.zeros_like(visible)
    detail = find_detail(channels.log, visible & ~(glare | pattern.overlay), pattern.faint)
    return View(rgb, small, channels, visible, glare, Template(detail, feature_kind))


@kernel
def _average_blocks(log: Float2D, visible: Byte2D, glare: Byte2D, thumbnail: Float2D) -> None:
    for row in range(thumbnail.shape[0]):
        for column in range(thumbnail.shape[1]):
            total = to_floats(0)
            for y in range(row * THUMBNAIL_STEP, (row + 1) * THUMBNAIL_STEP):
                at = y, column * THUMBNAIL_STEP
                total += where(load(visible, at) > load(glare, at), load(log, at), np.nan)
            thumbnail[row, column] = sum_of(total) / THUMBNAIL_STEP**2
