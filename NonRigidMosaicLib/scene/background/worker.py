"""The background thread that owns the scan while it works. It never touches MRML, Qt, logging or print."""

import math
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, MosaicError
from ...geometry.cameras.optics import Optics
from ...geometry.cameras.second_eye import SecondEye
from ...io.results.results_folder import SCAN, ResultsFolder
from ...io.results.writing import Extras, write_results
from ...io.scan_file import save_scan
from ...io.sources.poses import PoseChoice
from ...io.sources.preparation import Framing, Masks, Preparation
from ...io.sources.source import Origin, Source
from ...model.state import Snapshot
from ...running.progress import Progress
from ...running.runner import Runner
from ...settings import Settings
from ..persistence.collecting import pass_over_survivors, short_collections
from ..persistence.frame_map import FrameMap
from ..persistence.provenance import LIVE
from ..persistence.session import Session
from ..persistence.state_buffer import StoredScan
from .helper import Helper
from .pace import Pace
from .publisher import FrameUpdate, PictureUpdate, Publisher
from .surveyor import Surveyor

_CHECKPOINT_SECONDS, _CHECKPOINT_SECONDS_BEHIND = 5.0, 15.0
_BEHIND_SECONDS = 2.0  # after a live frame was dropped
_DARK, _MOST_DARK_FRAMES = 12, 150  # a recording may begin before the light is on


class Feed(NamedTuple):
    """`open` is called on the worker's thread, since opening a file can be slow. A live source names no `recording`."""

    open: Callable[[], Source]
    recording: str
    framing: Framing


class Equipment(NamedTuple):
    """The lens is for a scan that begins."""

    lens: Optics | None = None
    second_eye: SecondEye | None = None
    poses: PoseChoice | None = None


class Worker:
    """Runs one task, as the runner's host. `shown` is the frame in the scope view when it begins.

    The main thread reads `runner.progress`, takes from `states`, `views` and `updates`, and leaves `garbage` to be
    freed here.
    """

    def __init__(
        self,
        session: Session,
        settings: Settings,
        pace: Pace,
        shown: FrameMap | None,
        progress: Progress,
        task: Callable[["Worker"], str],
    ) -> None:
        self._session, self._settings, self._pace = session, settings, pace
        self.runner = Runner(self, _CHECKPOINT_SECONDS)
        self.runner.progress = progress
        self.states: deque[StoredScan] = deque(maxlen=1)
        self.views: deque[FrameUpdate] = deque(maxlen=1)
        self.updates: deque[PictureUpdate] = deque(maxlen=1)
        self.garbage: list[Any] = []
        self.traceback = ""
        self._shown: tuple[int | None, tuple[int, int], np.ndarray | None] = (
            (shown.index, shown.view_size, None) if shown else (None, (0, 0), None)
        )
        self._dropped, self._dropped_at = 0, -math.inf
        self._storer, self._drawer = Helper("storer"), Helper("drawer")
        self._surveyor = Surveyor()
        self._has_state = False
        self.thread = threading.Thread(target=self._run, args=(task,), name="mosaic-engine", daemon=True)

    # Tasks. Each gives the activity that it ends in.

    def map(self, feed: Feed, masks: Masks, equipment: Equipment) -> str:
        """Going on with the same recording starts where it stopped."""
        with self._publishing():
            provenance = self._session.provenance
            if not self._scan.has_map:
                self._scan.take_lens(equipment.lens, equipment.second_eye)
            if not self.runner.warm_up(self._scan.settings):
                return "paused"
            if not feed.recording or feed.recording != provenance.source:
                provenance.source, provenance.position = feed.recording, 0
            pass_over_survivors()  # loading the kernels has made many
            self._source = feed.open()
            has_ended = self.runner.map(
                self._scan, self._source, feed.framing, masks, poses=equipment.poses, done=provenance.position
            )
            return "finished" if has_ended else "paused"

    def refine(self) -> str:
        with self._publishing():
            is_refined = self.runner.refine(self._scan)
            self.runner.report(
                note="The mosaic is refined" if is_refined else "Refining was stopped, and changed nothing"
            )
            return "paused"

    def export(self, folder: ResultsFolder, extras: Extras) -> str:
        with self._publishing():
            save_scan(self._scan, folder.draft / SCAN)
            report = write_results(folder.draft, self._scan, extras)
            report = folder.publish(report, self._scan.frames, is_same_scan=False, displaces_checkpoint=True)
            self.runner.report(note="; ".join([f"Exported to {folder.path}", *report["warnings"]]))
            return "paused"

    def publish(self) -> str:
        with self._publishing():
            return "paused"

    def look_back(self, work: Generator[float, None, Any], found: list[Any], notes: Callable[[Any], list[str]]) -> str:
        """Its result is added to `found`, unless it is paused first."""
        while not self.runner.is_paused:
            try:
                self.runner.report(share=next(work))
            except StopIteration as end:
                if not self.runner.is_paused:  # that ends a sequence early, too
                    found.append(end.value)
                    self.runner.report(note="; ".join(notes(end.value)))
                break
        self.runner.report(share=None)
        return "paused"

    def preview(self, feed: Feed) -> str:
        """Show the first frame that has a picture, and map nothing."""
        with closing(self._views_of(feed, 0, None)) as views:
            for count, rgb in enumerate(views):
                self.views.append(FrameUpdate(rgb))
                if rgb.mean() > _DARK or count >= _MOST_DARK_FRAMES:
                    break
        return "paused"

    def recall(self, feed: Feed, done: int, last_time: float | None, index: int) -> str:
        """Show the scan's frame `index` again, which is the feed's first after so many."""
        publisher = Publisher(self._session.open(self._settings))
        with closing(self._views_of(feed, done, last_time)) as views:
            if (rgb := next(views, None)) is not None:
                self.views.append(publisher.view(index, (rgb.shape[1], rgb.shape[0]), rgb))
                self.runner.report(note=f"The scope view shows frame {index} of the scan")
            elif not self.runner.is_paused:
                raise InputError(f"the recording ends before frame {index} of the scan")
        return "paused"

    # The runner's host

    def show_progress(self, progress: Progress) -> None:
        """The main thread looks for itself."""

    def between_frames(self, view: np.ndarray | None) -> None:
        self.garbage.clear()
        if view is not None:
            self._note_frame(view)
        self._note_pace(is_waiting=view is None)
        self._surveyor.keep_up(self._scan)
        if self._scan.has_map and self._pace.wants_update and not self.updates and self._drawer.is_idle:
            if not self._has_state:  # a scene must never show a mosaic that it cannot resume
                self._has_state = True
                self.states.append(self._session.state.store(self._snapshot(canvas=False)))
            has_news, self._surveyor.has_news = self._surveyor.has_news, False
            if finish := self._publisher.prepare_update(self._pace.overlay_seconds, has_news):
                self._note_picture()
                self._drawer.run(lambda: self._draw(finish))

    def store(self) -> bool:
        """Only the snapshot is taken here, so that neither the engine nor the display waits for it to be written."""
        if can_store := self._has_state and self._storer.is_idle:
            pass_over_survivors()
            snapshot = self._snapshot(canvas=False)
            self._storer.run(lambda: self.states.append(self._session.state.store(snapshot)))
        return can_store

    def _draw(self, finish: Callable[[], PictureUpdate]) -> None:
        self.updates.append(finish())
        self._publisher.make_room()

    def _snapshot(self, canvas: bool) -> Snapshot:
        return self._scan.snapshot(canvas=canvas, notes=self._session.provenance.notes)

    def _note_frame(self, rgb: np.ndarray) -> None:
        provenance, index = self._session.provenance, len(self._scan.frames) - 1
        provenance.position = self.runner.progress.position
        origin = Origin(provenance.source, provenance.position - 1) if provenance.source else self._source.origin
        provenance.add(index, origin or LIVE)
        self._shown = index, (rgb.shape[1], rgb.shape[0]), rgb
        self.views.append(self._publisher.view(*self._shown))
        self.runner.report(on_mosaic=self._publisher.on_mosaic)

    def _note_pace(self, is_waiting: bool) -> None:
        """A recording's next frame is always waiting. A live scope's are dropped if they have to."""
        if self._source.dropped != self._dropped:
            self._dropped, self._dropped_at = self._source.dropped, time.monotonic()
        is_recorded = bool(self._session.provenance.source) or self._source.has_backlog
        self._pace.is_behind = not is_waiting and (is_recorded or time.monotonic() - self._dropped_at < _BEHIND_SECONDS)
        self.runner.checkpoints.interval = _CHECKPOINT_SECONDS_BEHIND if self._pace.is_behind else _CHECKPOINT_SECONDS

    def _note_picture(self) -> None:
        self._session.shown, self._session.gauge = self._scan.state, self._scan.gauge()
        self.runner.troubles = self._session.gauge.unused
        self.runner.report(backend="{} ({})".format(*self._scan.backend))

    def _views_of(self, feed: Feed, done: int, last_time: float | None) -> Generator[np.ndarray, None, None]:
        with closing(feed.open()) as source:
            prepare = Preparation(source, feed.framing)
            for frame in source.frames(done, last_time):
                if self.runner.is_paused:
                    return
                self.runner.report(note=source.note)
                if frame is not None:
                    yield prepare(frame).view

    @contextmanager
    def _publishing(self) -> Iterator[None]:
        """Whatever goes wrong within, the scene gets the scan so far."""
        self._scan = self._session.open(self._settings)
        self._publisher, self._has_state = Publisher(self._scan), self._scan.has_map
        self.runner.report(frames=len(self._scan.frames))
        try:
            yield
        finally:
            self.runner.report(activity="saving", share=None, frames_per_second=0.0)
            self._storer.close()
            self._drawer.close()
            self._surveyor.close()
            if self._scan.has_map:
                self.states.append(self._session.state.store(self._snapshot(canvas=True), at_rest=True))
                update = self._publisher.last_update()
                self.views.append(self._publisher.view(*self._shown))
                self._note_picture()
                self.updates.append(update)

    def _run(self, task: Callable[["Worker"], str]) -> None:
        report, ending = self.runner.report, "paused"
        try:
            with short_collections():
                ending = task(self)
        except MosaicError as error:
            report(error=str(error))
        except Exception as error:
            self.traceback = traceback.format_exc()
            report(error=f"Unexpected {type(error).__name__}: {error}. The mosaic so far is kept.")
        self._shown = None, (0, 0), None
        report(activity=ending)
