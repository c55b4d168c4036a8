"""The background thread that owns the scan while it works. It never touches MRML, Qt, logging or print."""

import io
import math
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import MosaicError
from ..io.results import results_folder
from ..io.sources.preparation import Framing
from ..io.sources.source import Source
from ..io.storage.scan_file import read_scan, save_scan
from ..running.progress import Progress
from ..running.runner import Runner
from ..scan import Scan
from ..settings import Settings
from .publisher import Publisher, Update

_UPDATE_SECONDS = 0.2
_VIEW_SECONDS = 0.1
_CHECKPOINT_SECONDS = 5.0


@dataclass
class Session:
    """A scan, or the `stored` bytes that it has yet to be read from, and how far it is into which recording."""

    scan: Scan | None = None
    stored: bytes | None = None
    source: str = ""
    position: int = 0

    @property
    def notes(self) -> dict[str, Any]:
        """To be stored with the scan."""
        return {"source": self.source, "position": self.position}

    def open(self, settings: Settings) -> Scan:
        if self.stored is not None:
            self.scan, notes = read_scan(io.BytesIO(self.stored))
            self.stored, self.source, self.position = None, str(notes.get("source", "")), int(notes.get("position", 0))
        if self.scan is None or not self.scan.has_map:
            self.scan, self.position = Scan(settings), 0
        return self.scan


class Worker:
    """Runs one task, as the runner's host.

    The main thread reads `runner.progress`, takes from `updates` and `views`, and leaves `garbage` to be freed here.
    """

    def __init__(self, session: Session, settings: Settings, activity: str, task: Callable[["Worker"], str]) -> None:
        self._session, self._settings = session, settings
        self.runner = Runner(self, _CHECKPOINT_SECONDS)
        self.runner.report(activity=activity)
        self.updates: deque[Update] = deque()
        self.views: deque[np.ndarray] = deque(maxlen=1)
        self.garbage: list[Any] = []
        self.traceback = ""
        self._viewed_at = self._published_at = -math.inf
        self._published_revision = 0
        self.thread = threading.Thread(target=self._run, args=(task,), name="mosaic-engine", daemon=True)

    # Tasks. Each gives the activity that it ends in.

    def map(self, open_source: Callable[[], Source], recording: str, framing: Framing, mask: np.ndarray | None) -> str:
        """`recording` names one, so that going on with the same starts where it stopped. A live source has none."""
        session = self._session
        if not self.runner.warm_up(self._scan.settings):
            return "paused"
        if not recording or recording != session.source:
            session.source, session.position = recording, 0
        has_ended = self.runner.map(self._scan, open_source(), framing, mask, done=session.position)
        return "finished" if has_ended else "paused"

    def refine(self) -> str:
        is_refined = self.runner.refine(self._scan)
        self.runner.report(note="The mosaic is refined" if is_refined else "Refining was stopped, and changed nothing")
        return "paused"

    def export(self, folder: Path, extras: results_folder.Extras) -> str:
        save_scan(self._scan, folder / results_folder.SCAN)
        results_folder.write_report(folder, self._scan, results_folder.write_results(folder, self._scan, extras))
        self.runner.report(note=f"Exported to {folder}")
        return "paused"

    # The runner's host

    def show_progress(self, progress: Progress) -> None:
        """The main thread looks for itself."""

    def between_frames(self, view: np.ndarray | None) -> None:
        self._session.position = self.runner.progress.position
        self.garbage.clear()
        now = time.monotonic()
        if view is not None and now - self._viewed_at > _VIEW_SECONDS:
            self._viewed_at = now
            self.views.append(view.copy())
        is_due = self.runner.revision != self._published_revision and now - self._published_at > _UPDATE_SECONDS
        if is_due and self._can_publish:
            if not self._publisher.needs_state:
                self._publish(self._publisher.update())
            elif self.runner.checkpoints.is_affordable:
                self.runner.checkpoint()

    def store(self) -> bool:
        if can_publish := self._can_publish:
            self._publish(self._publisher.update(self._session.notes))
        return can_publish

    @property
    def _can_publish(self) -> bool:
        """Updates must not pile up behind a main thread that is busy."""
        return self._scan.has_map and not self.updates

    def _publish(self, update: Update) -> None:
        self.updates.append(update)
        self._published_at, self._published_revision = time.monotonic(), self.runner.revision
        backend, why = self._scan.backend
        self.runner.report(on_mosaic=self._publisher.on_mosaic, backend=f"{backend} ({why})")

    def _run(self, task: Callable[["Worker"], str]) -> None:
        report, ending = self.runner.report, "paused"
        try:
            self._scan = self._session.open(self._settings)
            self._publisher = Publisher(self._scan)
            report(frames=len(self._scan.frames))
            try:
                ending = task(self)
            finally:  # whatever went wrong, the scene gets the mosaic so far
                report(activity="saving", share=None, frames_per_second=0.0)
                if self._scan.has_map:
                    self._publish(self._publisher.last_update(self._session.notes))
        except MosaicError as error:
            report(error=str(error))
        except Exception as error:
            self.traceback = traceback.format_exc()
            report(error=f"Unexpected {type(error).__name__}: {error}. The mosaic so far is kept.")
        report(activity=ending)
