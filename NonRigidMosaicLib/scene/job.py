"""One task from the main thread's side: serving its input, and showing what its worker sends."""

import gc
import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..running.progress import Progress
from ..settings import Settings
from .background.pace import Pace
from .background.publisher import View
from .background.worker import Worker
from .inputs.sources import SceneInput
from .persistence.session import Session
from .presenter import Display


class Job:
    """`state` is the array that it last stored in the scene."""

    def __init__(
        self,
        session: Session,
        settings: Settings,
        display: Display,
        pace: Pace,
        progress: Progress,
        task: Callable[[Worker], str],
        scene_input: SceneInput | None,
    ) -> None:
        self._shown_map, self._display, self._pace, self.input = session.shown_map, display, pace, scene_input
        self._worker = Worker(session, settings, pace, display.outputs.frame_map, progress, task)
        self._view: View | None = None
        self.state: Any = None
        pace.is_behind, pace.shows_overlays = False, display.shows_overlays
        gc.collect()  # else the collector may destroy abandoned MRML or Qt objects on the worker's thread
        self._worker.thread.start()

    @property
    def progress(self) -> Progress:
        return self._worker.runner.progress

    def pause(self) -> None:
        self._worker.runner.pause()
        if self.input is not None:
            self.input.stop()

    def poll(self) -> bool:
        """Whether it has ended."""
        worker, display = self._worker, self._display
        has_ended = not worker.thread.is_alive()
        if self.input is not None and not has_ended:
            self.input.poll()
        # The worker posts a state, a view and an update in that order, and none may be shown before the one before.
        update = worker.updates.pop() if worker.updates and (has_ended or self._pace.allow_update()) else None
        view = self._next_view(at_once=has_ended or self.progress.activity != "scanning")
        if worker.states:
            worker.garbage.append(display.show_state(worker.states.pop(), self._shown_map))
            self.state = display.state
        if view is not None:
            display.show_view(view, self._shown_map)
        if update is not None:
            worker.garbage += display.show_update(update)
        if view is not None or update is not None:
            self._pace.shows_overlays = display.shows_overlays
        return has_ended

    def conclude(self) -> Progress:
        worker, progress = self._worker, self.progress
        worker.garbage.clear()  # the worker and its runner refer to one another, so they are freed only later
        if self.input is not None:
            self.input.stop()
            progress = replace(progress, error=self.input.error or progress.error)
        if progress.error:
            logging.getLogger("NonRigidMosaic").error(worker.traceback or progress.error)
        return progress

    def _next_view(self, at_once: bool) -> View | None:
        if is_fresh := bool(self._worker.views):
            self._view = self._worker.views.pop()
        if self._view is not None and (at_once or self._pace.allow_view(is_fresh)):
            view, self._view = self._view, None
            return view
        return None
