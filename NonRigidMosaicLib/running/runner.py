"""The one loop from a source to a scan, with its pausing, checkpoints and progress."""

import math
import time
from collections import deque
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from ..compute.threads import alongside
from ..errors import MosaicError
from ..io.sources.poses import PoseChoice
from ..io.sources.preparation import NO_MASKS, Framing, Masks, Preparation, Prepared
from ..io.sources.source import Source
from ..results import A_PANEL, PANEL_WARNING
from ..scan import Scan
from ..settings import Settings
from .checkpoints import Checkpoints
from .progress import Progress
from .read_ahead import ReadAhead
from .warm_up import warm_up

_RATE_FRAMES = 30  # over which the frame rate is taken
_SILENT_SECONDS = 1.0  # without a frame, after which the scan is waiting
_WORTH_KEEPING = 1 / 3  # of the time between checkpoints; so much mapping is stored before refining
_warmed: set[Settings] = set()


class Host(Protocol):
    """The command line or Slicer. The runner calls it on its own thread."""

    def show_progress(self, progress: Progress) -> None:
        """It has changed. The scan may be in the middle of a change too, so leave that alone."""

    def between_frames(self, view: np.ndarray | None) -> None:
        """The scan may be read now. `view` is the frame just added, or None while the source has none."""

    def store(self) -> bool:
        """Keep the scan safe, or give False to be asked again."""


class Runner:
    """Other threads and signal handlers may call `pause` and read `progress`.

    `revision` rises whenever the scan changes, and `frame_seconds` is the time that the engine took for each frame.
    """

    def __init__(self, host: Host, checkpoint_seconds: float) -> None:
        self._host, self.checkpoints = host, Checkpoints(host.store, checkpoint_seconds)
        self.progress = Progress()
        self.is_paused = False
        self.revision = self._stored_revision = 0
        self.frame_seconds: list[float] = []
        self.warnings: list[str] = []
        self.troubles: tuple[str, ...] = ()  # the host's, for as long as they hold
        self._frame_times: deque[float] = deque(maxlen=_RATE_FRAMES)

    def pause(self) -> None:
        """Stop at the next point where the scan is whole. All work does so until `resume`."""
        self.is_paused = True

    def resume(self) -> None:
        self.is_paused = False

    def report(self, **changes: Any) -> None:
        self.progress = replace(self.progress, **changes)
        self._host.show_progress(self.progress)

    def warm_up(self, settings: Settings) -> bool:
        """Compile before a live source is opened, so that it loses no frames to that. False if paused."""
        for share in () if settings in _warmed else warm_up(settings):
            self.report(activity="preparing", share=share)
            if self.is_paused:
                return False
        _warmed.add(settings)
        return True

    def map(
        self,
        scan: Scan,
        source: Source,
        framing: Framing,
        masks: Masks = NO_MASKS,
        *,
        poses: PoseChoice | None = None,
        done: int = 0,
        most_frames: int | None = None,
    ) -> bool:
        """Add the source's frames after the first `done`, up to `most_frames` in all, and close it. False if paused."""
        total = min(filter(None, (source.count, most_frames)), default=None)
        self.report(activity="waiting", share=None, position=done, total=total)
        self._frame_times.append(time.monotonic())
        try:
            with closing(source):
                prepare = Preparation(source, framing, masks, poses)
                self._follow(scan, source, prepare, most_frames or math.inf)
                prepare.poses.warn_if_none()
        except Exception:
            if len(self.frame_seconds) > 1:
                with suppress(Exception):  # the first error is the one to report
                    self.checkpoint()
            raise
        self._report_on(source)
        return not self.is_paused

    def refine(self, scan: Scan) -> bool:
        """False if paused, which leaves the scan as it was."""

        def on_progress(share: float) -> bool:
            self.report(activity="refining", share=share)
            return not self.is_paused

        if sum(self.frame_seconds) > _WORTH_KEEPING * self.checkpoints.interval:
            self.checkpoint()
        return scan.refine(on_progress)

    def checkpoint(self) -> None:
        """Failing to store is no reason to stop mapping, so it is only a warning."""
        if self.revision == self._stored_revision:
            return
        try:
            if self.checkpoints.take():
                self._stored_revision = self.revision
        except MosaicError as error:
            self._warn(str(error))

    def _warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def _follow(self, scan: Scan, source: Source, prepare: Preparation, most_frames: float) -> None:
        if self.progress.position >= most_frames:
            return
        done = self.progress.position
        frames = source.frames(done, scan.frames[-1].timestamp if done and scan.frames else None)
        for frame in (reading := ReadAhead(frames, prepare, scan)):
            if self.is_paused and not source.has_backlog:
                return
            if frame is None:
                view = None
                self._idle(scan)
            elif source.is_recording and scan.has_map and self.progress.position + 1 < most_frames:
                view, _ = alongside(partial(self._add, scan, frame), reading.read_ahead)
            else:
                view = self._add(scan, frame)
            self._report_on(source)
            self._host.between_frames(view)
            if self.checkpoints.is_due:
                self.checkpoint()
            if self.progress.position >= most_frames:
                return

    def _report_on(self, source: Source) -> None:
        self.report(note="; ".join(filter(None, (source.note, *self.warnings, *self.troubles))), dropped=source.dropped)

    def _add(self, scan: Scan, frame: Prepared) -> np.ndarray:
        began = time.perf_counter()
        result = scan.add(frame.observation)
        self.frame_seconds.append(time.perf_counter() - began)
        self.revision += 1
        if A_PANEL in result.reason:
            self._warn(PANEL_WARNING)
        times, position, total = self._frame_times, self.progress.position + 1, self.progress.total
        times.append(time.monotonic())
        self.report(
            activity="scanning",
            last=result,
            frames=len(scan.frames),
            position=position,
            share=min(1, position / total) if total else None,
            frames_per_second=(len(times) - 1) / max(times[-1] - times[0], 1e-6),
        )
        return frame.view

    def _idle(self, scan: Scan) -> None:
        if scan.paint_backlog():
            self.revision += 1
        elif time.monotonic() - self._frame_times[-1] > _SILENT_SECONDS:
            self.report(activity="waiting", frames_per_second=0.0)
