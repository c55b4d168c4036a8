"""The stages of one scan, built once the size of its frames is known, and a frame's path through them."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .compute import alongside
from .imaging.fixed_pattern import FixedPattern
from .imaging.resolution import Resolution
from .imaging.view import View, look_at
from .picture.painter import Painter
from .results import IN_A_TUBE, Status
from .settings import Settings
from .slam.map.estimates import TrackedFrame
from .slam.map.key_frames import Moves
from .slam.mapper import Mapper
from .slam.tracking.locator import Locator
from .steps import watch, within
from .undo import remember

_ADJUSTING = 0.8  # of the time that refining takes
_REASONS = {
    Status.TRACKING: "following the tissue",
    Status.TOO_FAST: "the scope is moving too fast; move more slowly",
    Status.RELOCALISED: "found the mapped area again",
    Status.NEW_PATCH: "started a separate patch; return to the mapped area to join it",
    Status.LOST: "the view matches nothing mapped; return to the mapped area",
    Status.UNUSABLE: IN_A_TUBE,
}
_POOR = "placed but not painted, since the view is blurred or smoky"
_FULL = "the canvas has reached painting.memory_limit_mb, so new tissue is not painted"


class Engine:
    def __init__(self, settings: Settings, resolution: Resolution) -> None:
        self.settings, self.resolution = settings, resolution
        self.pattern = FixedPattern((resolution.grid.height, resolution.grid.width))
        self.mapper = Mapper(settings, resolution.grid, self._map_moved)
        self.locator = Locator(settings, self.mapper.atlas, self.mapper.recogniser)
        self.painter = Painter(settings, resolution, self.pattern, self.mapper)
        # Once glibc has freed a large block, it keeps smaller ones instead of faulting them in again every frame.
        np.empty(30 * 2**20, np.uint8)
        self._buffers = list(np.empty((2, resolution.height, resolution.width, 3), np.uint8))

    def add_frame(self, index: int, rgb: np.ndarray, ignored: np.ndarray | None) -> tuple[Status, str]:
        """What became of it, and why. docs/architecture.md draws these steps."""
        # The second of each pair is left over from earlier frames: closing loops, and painting.
        view, motion = alongside(lambda: self._observe(rgb, ignored), self.mapper.loop_closer.step)
        if view.fault:
            return Status.UNUSABLE, view.fault
        last = self.mapper.last
        status, estimate = alongside(lambda: self.locator.locate(index, view, motion, last), self.painter.step)
        if estimate is None:
            return status, _REASONS[status]
        tracked = self.mapper.add(index, view, estimate)
        if self.settings.cleaning.fixed_pattern:
            self.pattern.learn(view.channels, view.visible, estimate.mesh.centre)
        self.painter.offer(tracked)
        if self.painter.is_full:
            return status, _FULL
        return status, _POOR if status is Status.TRACKING and not tracked.clear else _REASONS[status]

    def look(self, rgb: np.ndarray, mask: np.ndarray | None) -> View:
        """The pixels are copied: the caller may reuse its array, and this frame may yet become a key frame."""
        last = self.mapper.last
        in_use = last is not None and last.view is not None and last.view.rgb is self._buffers[0]
        np.copyto(own := self._buffers[in_use], rgb)
        return look_at(
            own, mask, self.resolution, self.pattern, self.settings.cleaning, self.settings.tracking.features
        )

    def refine(self, progress: Callable[[float], object] | None) -> bool:
        """All or nothing: False if `progress` stopped it."""
        if self.mapper.last is None:
            return True
        self.painter.take_in()
        if progress is None:  # it cannot be cancelled, so the old canvas need not take memory beside the new
            self.painter.clear()
        undo, is_done = remember([*self.mapper.state, *self.painter.state]), False
        try:
            is_done = watch(self._refining(self.mapper.last), progress)
        finally:
            if not is_done:
                undo()
        return is_done

    def _observe(self, rgb: np.ndarray, mask: np.ndarray | None) -> tuple[View, Any]:
        """All that can be done with a frame without the map: its view, and its motion since the last."""
        view = self.look(rgb, mask)
        return view, self.locator.measure(view, self.mapper.last)

    def _refining(self, last: TrackedFrame) -> Iterator[float]:
        exposures = {key: key.exposure for key in self.mapper.atlas.keys}
        yield from within(0.0, _ADJUSTING, self.mapper.refine())
        yield from within(_ADJUSTING, 1.0, self.painter.repaint_all(last, exposures))

    def _map_moved(self, before: Moves) -> None:
        self.painter.note_moves(before)
