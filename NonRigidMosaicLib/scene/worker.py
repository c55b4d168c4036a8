"""The background thread that owns the engine while it works. It never touches MRML, Qt, logging or print."""

import io
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, MosaicError
from ..io import results_folder
from ..io.scan_file import read_scan, save_scan
from ..io.sources import fit_to_scan
from ..mosaicker import Mosaicker
from ..settings import Settings
from ..warm_up import warm_up
from .feeds import Feed, Preparation
from .progress import Progress
from .publisher import Publisher, Update

_UPDATE_SECONDS = 0.2
_VIEW_SECONDS = 0.1
_warmed: set[Settings] = set()


@dataclass
class Session:
    """A scan, or the `stored` bytes that it has yet to be read from, and how far it is into which recording."""

    scan: Mosaicker | None = None
    stored: bytes | None = None
    source: str = ""
    position: int = 0

    def open(self, settings: Settings) -> Mosaicker:
        if self.stored is not None:
            self.scan, notes = read_scan(io.BytesIO(self.stored))
            self.stored, self.source, self.position = None, str(notes.get("source", "")), int(notes.get("position", 0))
        if self.scan is None or not any(frame.placed for frame in self.scan.frames):
            self.scan, self.position = Mosaicker(settings), 0
        return self.scan


class Worker:
    """Runs one task. The main thread reads `progress`, takes from `updates` and `views`, and adds to `litter`."""

    def __init__(self, session: Session, settings: Settings, activity: str, task: Callable[["Worker"], str]) -> None:
        self.session, self._settings = session, settings
        self.progress = Progress(activity=activity)
        self.updates: deque[Update] = deque()
        self.views: deque[np.ndarray] = deque(maxlen=1)
        self.litter: list[Any] = []
        self.stopping = threading.Event()
        self.traceback = ""
        self.thread = threading.Thread(target=self._run, args=(task,), name="mosaic-engine", daemon=True)

    def map(
        self, open_feed: Callable[[int], Feed], source: str, preparation: Preparation, mask: np.ndarray | None
    ) -> str:
        """`source` names a recording, so that going on with the same one starts where it stopped."""
        session, scan = self.session, self._scan
        for share in () if scan.settings in _warmed else warm_up(scan.settings):
            self._report(activity="preparing", share=share)
            if self.stopping.is_set():
                return "paused"
        _warmed.add(scan.settings)
        session.source, session.position = source, session.position if source and source == session.source else 0
        feed = open_feed(session.position)
        times, published, viewed = deque([time.monotonic()], maxlen=30), 0.0, 0.0
        self._report(activity="waiting", share=None)
        try:
            unpublished = False
            for letter in feed.letters:
                if self.stopping.is_set() and (letter is None or source or feed.mailbox.live):
                    return "paused"
                if letter is not None:
                    rgb = preparation(letter[0])
                    self._add(rgb, letter[1], mask)
                    times.append(time.monotonic())
                    rate = (len(times) - 1) / max(times[-1] - times[0], 1e-6)
                    self._report(frames_per_second=rate, share=feed.count and min(1, session.position / feed.count))
                    if times[-1] - viewed > _VIEW_SECONDS:
                        viewed = times[-1]
                        self.views.append(rgb.copy())
                elif scan._engine is not None and scan._engine.painter.is_behind:
                    scan._engine.painter.step()
                    unpublished = True
                elif time.monotonic() - times[-1] > 1:
                    self._report(activity="waiting", frames_per_second=0.0)
                unpublished |= letter is not None
                self._report(note=feed.note(), dropped=feed.mailbox.dropped)
                self.litter.clear()
                if unpublished and not self.updates and time.monotonic() - published > _UPDATE_SECONDS:
                    unpublished, published = not self._publish(final=False), time.monotonic()
            self._report(note=feed.note())
            return "paused" if self.stopping.is_set() else "finished"
        finally:
            feed.close()
            feed.mailbox.close()

    def refine(self) -> str:
        self._scan.refine()
        self._report(note="The mosaic is refined")
        return "paused"

    def export(self, folder: Path, extras: results_folder.Extras) -> str:
        save_scan(self._scan, folder / results_folder.SCAN)
        results_folder.write_report(folder, self._scan, results_folder.write_results(folder, self._scan, extras))
        self._report(note=f"Exported to {folder}")
        return "paused"

    def _add(self, rgb: np.ndarray, seconds: float | None, mask: np.ndarray | None) -> None:
        if mask is not None and mask.shape != rgb.shape[:2]:
            raise InputError(
                f"the mask is {mask.shape[1]} x {mask.shape[0]}, but the scope view is {rgb.shape[1]} x {rgb.shape[0]}"
            )
        mask = None if mask is None else fit_to_scan(mask * np.uint8(255), self._scan)
        result = self._scan.add_frame(fit_to_scan(rgb, self._scan), mask=mask, timestamp=seconds)
        self.session.position += 1
        self._report(activity="scanning", last=result, frames=result.index + 1)

    def _run(self, task: Callable[["Worker"], str]) -> None:
        ending = "paused"
        try:
            self._scan = self.session.open(self._settings)
            self._publisher = Publisher(self._scan)
            self._report(frames=len(self._scan.frames))
            try:
                ending = task(self)
            finally:  # whatever went wrong, the scene gets the mosaic so far
                self._report(activity="saving", share=None, frames_per_second=0.0)
                self._publish(final=True)
        except MosaicError as error:
            self._report(error=str(error))
        except Exception as error:
            self.traceback = traceback.format_exc()
            self._report(error=f"Unexpected {type(error).__name__}: {error}. The mosaic so far is kept.")
        self._report(activity=ending)

    def _publish(self, final: bool) -> bool:
        update = self._publisher.update({"source": self.session.source, "position": self.session.position}, final)
        if update is not None and self._scan._engine is not None:
            self.updates.append(update)
            backend = self._scan._engine.painter.canvas.backend
            self._report(on_mosaic=self._publisher.on_mosaic, backend=f"{backend.name} ({backend.note})")
        return update is not None

    def _report(self, **changes: Any) -> None:
        self.progress = replace(self.progress, **changes)
