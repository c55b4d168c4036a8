"""The stages of one scan, built once the size of its frames is known, and a frame's path through them."""

from collections.abc import Callable, Generator

import numpy as np

from .compute.compiling import compiling
from .compute.threads import alongside
from .imaging.resolution import Resolution
from .imaging.source_image import SourceImage
from .picture.painter import Painter
from .preprocessing.fixed_pattern import FixedPattern
from .preprocessing.view import View, look_at
from .results import A_PANEL, IN_A_TUBE, TOO_WIDE, Status
from .settings import Settings
from .slam.map.estimates import Estimate, TrackedFrame
from .slam.map.key_frames import KeyFrame, Moves
from .slam.mapper import Mapper
from .slam.surface.ray_pairs import RaysOf
from .slam.tracking.locator import Locator
from .steps import watch, within
from .undo import remember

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


class Engine:
    def __init__(self, settings: Settings, resolution: Resolution) -> None:
        self.settings, self.resolution = settings, resolution
        self.pattern = FixedPattern((resolution.grid.height, resolution.grid.width))
        self.mapper = Mapper(settings, resolution.grid, self._map_moved, self._placed_late)
        self.locator = Locator(settings, self.mapper.atlas, self.mapper.recogniser)
        self.painter = Painter(settings, resolution, self.pattern, self.mapper)
        # Once glibc has freed a large block, it keeps smaller ones instead of faulting them in again every frame.
        np.empty(30 * 2**20, np.uint8)

    def add_frame(self, index: int, rgb: np.ndarray, ignored: np.ndarray | None) -> tuple[Status, str]:
        """What became of it, and why. `rgb` and `ignored` are its window. docs/architecture.md draws these steps."""
        for _ in compiling():
            pass
        # Painting and closing loops are left over from earlier frames. None of the three changes the map.
        leftovers = self.painter.step, self.mapper.loop_closer.step
        outcome = self._enter(index, *alongside(lambda: self._follow(index, rgb, ignored), *leftovers))
        self.mapper.loop_closer.change_map()
        return outcome

    def placed_late(self) -> list[tuple[int, str]]:
        """The lost frames that have been given a place since the last call, each with what to say of it now."""
        late, self.mapper.late = self.mapper.late, []
        return [(key.frame, _LATE if key.clear else f"{_LATE}; {_POOR}") for key in late]

    def look(self, rgb: np.ndarray, mask: np.ndarray | None) -> View:
        """The pixels are copied: the caller may reuse its array, and this frame may yet become a key frame."""
        return look_at(
            rgb.copy(), mask, self.resolution, self.pattern, self.settings.cleaning, self.settings.tracking.features
        )

    def refine(self, progress: Callable[[float], object] | None, rays_of: RaysOf | None) -> bool:
        """All or nothing: False if `progress` stopped it."""
        if self.mapper.last is None:
            return True
        self.painter.take_in()
        if progress is None:  # it cannot be cancelled, so the old canvas need not take memory beside the new
            self.painter.easel.clear()
        undo, is_done = remember([*self.mapper.state, *self.painter.state]), False
        try:
            is_done = watch(self._refining(self.mapper.last, rays_of), progress)
        finally:
            if not is_done:
                undo()
        return is_done

    def _follow(self, index: int, rgb: np.ndarray, ignored: np.ndarray | None) -> tuple[View, Status, Estimate | None]:
        view = self.look(rgb, ignored)
        return (
            (view, Status.UNUSABLE, None) if view.fault else (view, *self.locator.follow(index, view, self.mapper.last))
        )

    def _enter(self, index: int, view: View, status: Status, estimate: Estimate | None) -> tuple[Status, str]:
        is_too_wide = status is Status.NEW_PATCH  # tracking itself begins one for no other reason
        if status is Status.LOST and self.mapper.last is not None:
            status, estimate = self.locator.recover(view, self.mapper.last)
        if estimate is None:
            if status is Status.LOST:
                self.mapper.add_lost(index, view)
            return status, view.fault or _REASONS[status]
        tracked = self.mapper.add(index, view, estimate)
        self.painter.offer(tracked)
        has_new_panel = self.settings.cleaning.fixed_pattern and self._learn_what_is_fixed(index, view, estimate)
        self.mapper.seek_strays()
        if is_too_wide or has_new_panel:
            return status, TOO_WIDE if is_too_wide else A_PANEL
        if self.painter.is_full:
            return status, _FULL
        return status, _POOR if status is Status.TRACKING and not tracked.clear else _REASONS[status]

    def _learn_what_is_fixed(self, index: int, view: View, estimate: Estimate) -> bool:
        """Whether a panel was found. The frames that gave it away have shown it too."""
        panels = self.pattern.panels
        is_sample = self.pattern.learn(view.channels, view.visible, estimate.mesh.centre)
        if not is_sample or (since := panels.learn(index, view.small, view.visible)) is None:
            return False
        self.painter.hide(panels.mask, since)
        return True

    def _refining(self, last: TrackedFrame, rays_of: RaysOf | None) -> Generator[float, None, None]:
        joined = _JOINED if self.mapper.has_loose_parts else 0.0
        yield from within(0.0, joined, self.mapper.connect_all())
        exposures = {key: key.exposure for key in self.mapper.atlas.keys}
        yield from within(joined, _ADJUSTED, self.mapper.adjust_all(rays_of))
        yield from within(_ADJUSTED, 1.0, self.painter.repaint_all(last, exposures))

    def _placed_late(self, key: KeyFrame, source: SourceImage) -> None:
        if key.clear:
            self.painter.insert(key, source)

    def _map_moved(self, before: Moves) -> None:
        self.painter.note_moves(before)
