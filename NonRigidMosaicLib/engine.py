"""The stages of one scan, built once the size of its frames is known."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .imaging.fixed_pattern import FixedPattern
from .imaging.resolution import Resolution
from .imaging.view import View, look_at
from .picture.painter import Painter
from .settings import Settings
from .slam.correction import Moves
from .slam.fix import Placed
from .slam.locator import Locator
from .slam.mapper import Mapper
from .steps import watch, within
from .undo import remember

_ADJUSTING = 0.8  # of the time that refining takes


class Engine:
    def __init__(self, settings: Settings, resolution: Resolution) -> None:
        self.settings, self.resolution = settings, resolution
        self.pattern = FixedPattern((resolution.grid.height, resolution.grid.width))
        self.mapper = Mapper(settings, resolution.grid, self._map_moved)
        self.locator = Locator(settings, self.mapper.atlas, self.mapper.places)
        self.painter = Painter(settings, resolution, self.pattern, self.mapper)
        # Once glibc has freed a large block, it keeps smaller ones instead of faulting them in again every frame.
        np.empty(30 * 2**20, np.uint8)
        self._buffers = list(np.empty((2, resolution.height, resolution.width, 3), np.uint8))

    def look(self, rgb: np.ndarray, mask: np.ndarray | None) -> View:
        """The pixels are copied: the caller may reuse its array, and this frame may yet become a key frame."""
        last = self.mapper.last
        in_use = last is not None and last.view is not None and last.view.rgb is self._buffers[0]
        np.copyto(own := self._buffers[in_use], rgb)
        return look_at(
            own, mask, self.resolution, self.pattern, self.settings.cleaning, self.settings.tracking.features
        )

    def observe(self, rgb: np.ndarray, mask: np.ndarray | None) -> tuple[View, Any]:
        """All that can be done with a frame without the map: its view, and its motion since the last."""
        view = self.look(rgb, mask)
        return view, self.locator.measure(view, self.mapper.last)

    def refine(self, progress: Callable[[float], object] | None) -> None:
        """All or nothing."""
        if self.mapper.last is None:
            return
        self.painter.take_in()
        if progress is None:  # it cannot be cancelled, so the old canvas need not take memory beside the new
            self.painter.clear()
        undo, is_done = remember([*self.mapper.state, *self.painter.state]), False
        try:
            is_done = watch(self._refining(self.mapper.last), progress)
        finally:
            if not is_done:
                undo()

    def _refining(self, last: Placed) -> Iterator[float]:
        exposures = {key: key.exposure for key in self.mapper.atlas.keys}
        yield from within(0.0, _ADJUSTING, self.mapper.refine())
        yield from within(_ADJUSTING, 1.0, self.painter.repaint_all(last, exposures))

    def _map_moved(self, before: Moves) -> None:
        self.painter.note_moves(before)
