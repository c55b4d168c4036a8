"""A frame made ready for tracking and painting."""

from dataclasses import replace

import cv2
import numpy as np

from ..compute.arrays import Byte2D, Float2D
from ..compute.kernels import kernel
from ..compute.lane_access import load
from ..compute.lanes import sum_of, to_floats, where
from ..imaging import masks
from ..imaging.matching.detail import Detail, find_detail
from ..imaging.matching.patches import PatchMatcher
from ..imaging.matching.template import THUMBNAIL_STEP, Template
from ..imaging.resolution import shrunk
from ..imaging.source_image import ON_INSTRUMENT, SourceImage
from ..model.frames import Observation, View
from ..model.lookups import resolution_of
from ..model.state import ScanState
from ..results import NOT_THE_SCOPE
from .cropping import cropped
from .screens import drawn_by_equipment

_LEAST_LIT = 0.08
_LEAST_CONTRAST = 0.006  # codec noise on a blank view reaches about 0.004
_NOISE_ALONE = 0.4  # coarse over fine contrast; noise fades with scale, and tissue does not


def look_at(observation: Observation, state: ScanState) -> View:
    """As the scan's next frame, once the cropping has followed it."""
    cropping, ignored = state.screen.cropping, observation.ignored
    ignored = None if ignored is None else cropping.windows[-1][1].cut(ignored)
    return look_again(cropped(observation.rgb, cropping), ignored, state, len(state.frames))


def look_again(rgb: np.ndarray, ignored: np.ndarray | None, state: ScanState, index: int) -> View:
    """At the window of any frame."""
    screen, settings, resolution = state.screen, state.settings, resolution_of(state.screen.cropping, index)
    channels = masks.split_channels(small := shrunk(rgb, resolution.grid))
    visible = masks.scope_view(channels.largest)
    if ignored is not None:
        touched = cv2.resize(ignored.astype(np.float32), visible.shape[::-1], interpolation=cv2.INTER_AREA) > 0
        # The margin keeps interpolation, of weights and of colours, from reaching an ignored pixel.
        visible[cv2.dilate(touched.view(np.uint8), masks.square(4)) > 0] = 0
    visible &= ~screen.panels.mask
    glare = masks.glare(channels.smallest) if settings.cleaning.glare else np.zeros_like(visible)
    detail = (template := _template(channels, visible, glare, state)).detail
    fault = _fault(small, channels, visible, detail)
    return View(index, rgb, small, channels, visible, glare, template, PatchMatcher(detail), detail, fault)


def template_of(image: SourceImage, state: ScanState) -> Template:
    """Of a frame that was kept, without its instruments."""
    channels, size = masks.split_channels(shrunk(image.rgb(), image.grid)), (image.grid.width, image.grid.height)
    tissue = cv2.resize((image.penalty < ON_INSTRUMENT) * np.uint8(255), size, interpolation=cv2.INTER_NEAREST)
    return _template(channels, tissue, masks.glare(channels.smallest), state)


def detail_of_other_eye(rgb: np.ndarray, state: ScanState) -> Detail:
    """In the same window as the last frame's. Its rim and its overlays lie elsewhere, so only darkness is masked."""
    resolution = resolution_of(state.screen.cropping, len(state.frames) - 1)
    channels = masks.split_channels(shrunk(np.ascontiguousarray(resolution.window.cut(rgb)), resolution.grid))
    return find_detail(channels.log, masks.scope_view(channels.largest) & ~masks.glare(channels.smallest))


def without_instruments(view: View, mask: np.ndarray) -> View:
    detail = view.template.detail.without(mask)
    return replace(view, template=replace(view.template, detail=detail), matcher=PatchMatcher(detail), instruments=mask)


def _template(channels: masks.Channels, visible: np.ndarray, glare: np.ndarray, state: ScanState) -> Template:
    pattern = state.screen.pattern
    detail = find_detail(channels.log, visible & ~(glare | pattern.overlay), pattern.faint)
    thumbnail = np.empty([side // THUMBNAIL_STEP for side in visible.shape], np.float32)
    _average_blocks(channels.log, visible, glare, thumbnail)
    return Template(detail, thumbnail, state.settings.tracking.features)


def _fault(small: np.ndarray, channels: masks.Channels, visible: np.ndarray, detail: Detail) -> str | None:
    if cv2.countNonZero(visible) < _LEAST_LIT * visible.size:
        return "the view is dark or masked"
    if drawing := drawn_by_equipment(small, visible):
        return f"the video shows {drawing}, {NOT_THE_SCOPE}"
    if detail.contrast[1] < _LEAST_CONTRAST:
        return "the view shows no detail; the lens may be touching tissue or fogged"
    if detail.contrast[2] < _NOISE_ALONE * detail.contrast[0]:
        return "the view shows only noise; the light may be off"
    if masks.is_in_trocar(channels.redness, visible):
        return "the scope is inside the trocar"
    return None


@kernel
def _average_blocks(log: Float2D, visible: Byte2D, glare: Byte2D, thumbnail: Float2D) -> None:
    for row in range(thumbnail.shape[0]):
        for column in range(thumbnail.shape[1]):
            total = to_floats(0)
            for y in range(row * THUMBNAIL_STEP, (row + 1) * THUMBNAIL_STEP):
                at = y, column * THUMBNAIL_STEP
                total += where(load(visible, at) > load(glare, at), load(log, at), np.nan)
            thumbnail[row, column] = sum_of(total) / THUMBNAIL_STEP**2
