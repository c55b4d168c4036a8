"""A frame's path through the stages, and refining's. Each takes a scan's state and gives the next."""

import math
from collections.abc import Generator
from dataclasses import replace
from functools import partial
from numbers import Real

from .canvas.canvas import Canvas
from .compute.threads import alongside
from .errors import InputError
from .imaging.resolution import LEAST_TRACKED_SIDE, check_frame_size
from .model.frames import Observation
from .model.lookups import mosaic_resolution
from .model.picture import Composition, Pending
from .model.screen import Screen, blank_screen
from .model.state import ScanState
from .picture import layers
from .picture.painter import Painter
from .picture.rounds import make_picture
from .preprocessing.cropping import follow_picture
from .preprocessing.fixed_pattern import is_new_sample, learn_pattern, without_pattern
from .preprocessing.panels import learn_panels
from .preprocessing.view import detail_of_other_eye, look_at
from .results import A_PANEL, IN_A_TUBE, TOO_WIDE, FrameResult, Status
from .slam.loops.loop_closer import LoopCloser
from .slam.loops.lost_frames import Found, LostFrameFinder, found_between
from .slam.map.finding import newest
from .slam.map.growing import add_placed, add_unplaced
from .slam.map.placing import moved_between
from .slam.refinement.whole_map import adjust_all, connect_all, has_loose_parts
from .slam.rig.evidence import evidence_of, rectification_at
from .slam.rig.pairing import match_eyes
from .slam.rig.pose_track import with_poses
from .slam.surface.survey import Survey, survey
from .slam.tracking.locator import Located, Locator
from .steps import finished, within

_JOINED, _ADJUSTED = 0.3, 0.8  # shares of the time that refining takes
_REASONS = {
    Status.TRACKING: "following the tissue",
    Status.TOO_FAST: "the scope is moving too fast; move more slowly",
    Status.RELOCALISED: "found the mapped area again",
    Status.NEW_PATCH: "started a separate patch; return to the mapped area to join it",
    Status.LOST: "the view matches nothing mapped; return to the mapped area",
    Status.UNUSABLE: IN_A_TUBE,
}
_POOR = "placed but not painted, since the view is blurred or smoky"
_LATE = "lost at first, and found once the map had reached it"
_FULL = "the canvas has reached painting.memory_limit_mb, so some tissue is not painted"


def check_timestamp(seconds: object, name: str = "timestamp") -> None:
    if not (isinstance(seconds, Real) and math.isfinite(seconds)):
        raise InputError(f"{name} must be a number of seconds, not {seconds!r}")


def admit(state: ScanState, observation: Observation) -> ScanState:
    """Fitted to the next frame, unless that is refused. Until one is placed, each may have another size or window."""
    if observation.timestamp is not None:
        check_timestamp(observation.timestamp)
    if observation.right is not None and state.second_eye is None:
        raise InputError("a right eye needs a lens with both eyes and the pose between them")
    state = replace(state, poses=with_poses(state.poses, observation.poses))
    size, screen, has_map = observation.rgb.shape[1::-1], state.screen, state.atlas.last is not None
    if size != screen.cropping.size:
        if has_map:
            raise InputError("the frame is {} x {}, but this scan's are {} x {}".format(*size, *screen.cropping.size))
        check_frame_size(*size)
        screen = blank_screen(*size)
    cropping = follow_picture(screen.cropping, len(state.frames), observation, afresh=not has_map)
    state = replace(state, screen=replace(screen, cropping=cropping))
    is_too_small = not has_map and math.prod(size) < LEAST_TRACKED_SIDE**2
    if not (is_too_small or (state.lens and not state.lens.suits(*size))) or look_at(observation, state).fault:
        return state  # a capture card's blank screen may have any size
    if is_too_small:
        least = f"{LEAST_TRACKED_SIDE} x {LEAST_TRACKED_SIDE}"
        raise InputError("frames of {} x {} are too small to track; they need the area of {}".format(*size, least))
    return replace(state, lens=state.lens and state.lens.for_frames(*size))


class Pipeline:
    """The stages that carry work from one frame to the next. None of them holds any of the scan but its canvas."""

    def __init__(self, state: ScanState, painter: Painter) -> None:
        self.painter, self.locator = painter, Locator(state.settings, mosaic_resolution(state).grid)
        self.loop_closer, self.finder = LoopCloser(state.settings), LostFrameFinder(state.settings)

    def add(self, state: ScanState, observation: Observation) -> ScanState:
        """Of a frame that was admitted. docs/architecture.md draws these steps."""
        # Painting and learning the screen are left over from the frame before.
        located, painted, (screen, has_new_panel) = alongside(
            lambda: self.locator.track(look_at(observation, state), state.atlas),
            lambda: self.painter.step(state),
            lambda: _learnt_screen(state),
        )
        is_too_wide = located.status is Status.NEW_PATCH  # tracking itself begins one for no other reason
        if located.status is Status.LOST:
            located = self.locator.recover(located.view, state.atlas, self.loop_closer.index)
        index, seconds = len(state.frames), None if observation.timestamp is None else float(observation.timestamp)
        result = FrameResult(index=index, status=located.status, reason="", timestamp=seconds)
        state = replace(painted, screen=screen, is_refined=False, frames=state.frames.with_row(index, result))
        state, reason = self._enter(state, located, observation)
        reason = TOO_WIDE if is_too_wide else reason
        if has_new_panel:  # it may have come during the search before the one that found it
            state = layers.hide(self.painter.take_in(state), screen.panels.mask, painted.screen.panels.since)
            reason = A_PANEL if located.status is Status.TRACKING else f"{reason}; {A_PANEL}"
        state = replace(state, frames=state.frames.with_row(index, replace(result, reason=reason)))
        atlas = self.loop_closer.step(state.atlas)
        return layers.note_moves(replace(state, atlas=atlas), moved_between(state.atlas.keys, atlas.keys))

    def _enter(self, state: ScanState, located: Located, observation: Observation) -> tuple[ScanState, str]:
        view, status, estimate = located
        if estimate is None:
            atlas = self.finder.keep(state.atlas, view) if status is Status.LOST else state.atlas
            return replace(state, atlas=add_unplaced(atlas, view.frame)), view.fault or _REASONS[status]
        atlas = add_placed(state.atlas, view, estimate, state.settings)
        assert atlas.last is not None
        state = layers.offer(replace(state, atlas=atlas), atlas.last)
        if atlas.last.is_key and observation.right is not None:
            state = _with_eyes(state, observation)
        before, state = state.atlas, replace(state, atlas=self.finder.step(state.atlas))
        if found := found_between(before, state.atlas):
            state = _with_found(self.painter.take_in(state), found)
        if len(state.picture.reached) > self.painter.canvas.capacity:
            return state, _FULL
        return state, _POOR if status is Status.TRACKING and not atlas.last.clear else _REASONS[status]


def _learnt_screen(state: ScanState) -> tuple[Screen, bool]:
    """From the last frame, if that was placed; and whether it has shown a new panel."""
    screen, last = state.screen, state.atlas.last
    if last is None or last.view is None or last.frame < len(state.frames) - 1:
        return screen, False
    if not (
        state.settings.cleaning.fixed_pattern and is_new_sample(screen.pattern, place := last.estimate.mesh.centre)
    ):
        return screen, False
    panels, is_new = learn_panels(screen.panels, last.view)
    return replace(screen, pattern=learn_pattern(screen.pattern, last.view, place), panels=panels), is_new


def refining(state: ScanState, canvas: Canvas) -> Generator[float, None, tuple[ScanState, Composition, Canvas]]:
    """It yields the share done, and changes nothing, so cancelling it is just not going on."""
    joined = _JOINED if has_loose_parts(state.atlas, state.settings) else 0.0
    connected, found = yield from within(0.0, joined, connect_all(state.atlas, state.settings))
    connected = replace(connected, keys=without_pattern(connected.keys, state.screen.pattern))
    atlas = yield from within(joined, _ADJUSTED, adjust_all(connected, partial(evidence_of, state)))
    state = layers.after_refining(_with_found(replace(state, atlas=atlas, is_refined=True), found), connected.keys)
    composition, draft = yield from within(_ADJUSTED, 1.0, make_picture(Pending.COMPOSING, lambda: state, canvas))
    return layers.with_picture(state, pending=Pending.NOTHING), composition, draft


def surveyed(state: ScanState) -> Survey:
    """The surfaces that a second eye or poses give a map as it lies. It takes a few seconds."""
    return finished(survey(state.atlas.keys, partial(evidence_of, state)))


def _with_found(state: ScanState, found: Found) -> ScanState:
    for lost, key in found:
        reason = _LATE if key.clear else f"{_LATE}; {_POOR}"
        result = replace(state.frames[key.frame], status=Status.RELOCALISED, reason=reason)
        state = replace(state, frames=state.frames.with_row(key.frame, result))
        state = layers.insert(state, lost, key) if key.clear else state
    return state


def _with_eyes(state: ScanState, observation: Observation) -> ScanState:
    """Of a frame that has just become the newest key frame."""
    assert observation.right is not None
    key, right = newest(state.atlas.keys), detail_of_other_eye(observation.right, state)
    eyes = match_eyes(key.template.detail, right, rectification_at(state, key.frame))
    return replace(state, atlas=replace(state.atlas, keys=state.atlas.keys | {key.number: replace(key, eyes=eyes)}))
