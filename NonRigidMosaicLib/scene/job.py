"""One task from the main thread's side: serving its input, and showing what its worker sends."""

import gc
import logging
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from ..running.progress import Progress
from ..settings import Settings
from .background.pace import Pace
from .background.publisher import FrameUpdate
from .background.worker import Worker
from .inputs.sources import SceneInput
from .persistence.session import Session
from .presenter import Presenter


class Job:
    """`state` is the array that it last stored in the scene. It cannot go on without any of its `nodes`."""

    def __init__(
        self,
        session: Session,
        settings: Settings,
        presenter: Presenter,
        pace: Pace,
        progress: Progress,
        task: Callable[[Worker], str],
        scene_input: SceneInput | None,
        resources: ExitStack,
    ) -> None:
        self._shown_map, self._presenter, self._pace = session.shown_map, presenter, pace
        self._input, self._resources = scene_input, resources
        self._worker = Worker(session, settings, pace, presenter.outputs.frame_map, progress, task)
        self._view: FrameUpdate | None = None
        self.nodes = presenter.outputs.needed + ([scene_input.watched] if scene_input else [])
        self.state: Any = None
        pace.is_behind, pace.shows_overlays = False, presenter.shows_overlays
        gc.collect()  # else the collector may destroy abandoned MRML or Qt objects on the worker's thread
        self._worker.thread.start()

    @property
    def progress(self) -> Progress:
        return self._worker.runner.progress

    def pause(self) -> None:
        self._worker.runner.pause()
        if self._input is not None:
            self._input.stop()

    def poll(self) -> bool:
        """Whether it has ended."""
        worker, presenter = self._worker, self._presenter
        has_ended = not worker.thread.is_alive()
        if self._input is not None and not has_ended:
            self._input.poll()
        # The worker posts a state, a view and an update in that order, and none may be shown before the one before.
        update = worker.updates.pop() if worker.updates and (has_ended or self._pace.allow_update()) else None
        view = self._next_view(at_once=has_ended or self.progress.activity != "scanning")
        if worker.states:
            worker.garbage.append(presenter.show_state(worker.states.pop(), self._shown_map))
            self.state = presenter.state
        if view is not None:
            presenter.show_view(view, self._shown_map)
        if update is not None:
            worker.garbage += presenter.show_update(update)
        if view is not None or update is not None:
            self._pace.shows_overlays = presenter.shows_overlays
        return has_ended

    def conclude(self) -> Progress:
        worker, progress = self._worker, self.progress
        worker.garbage.clear()  # the worker and its runner refer to one another, so they are freed only later
        self._resources.close()
        if self._input is not None:
            self._input.stop()
            progress = replace(progress, error=self._input.error or progress.error)
        if progress.error:
            logging.getLogger("NonRigidMosaic").error(worker.traceback or progress.error)
        return progress

    def _next_view(self, at_once: bool) -> FrameUpdate | None:
        if is_fresh := bool(self._worker.views):
            self._view = self._worker.views.pop()
        if self._view is not None and (at_once or self._pace.allow_view(is_fresh)):
            view, self._view = self._view, None
            return view
        return None
