"""One recording or stream, from its first frame to a folder of results."""

import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ..canvas.backends import choose_backend
from ..errors import InputError, MosaicError
from ..io import results_folder
from ..io.growth_video import FRAMES_A_PICTURE, growth_video
from ..io.results_folder import CHECKPOINT, SCAN, Extras
from ..io.scan_file import load_with_notes, save_scan
from ..io.sources import fit_to_scan
from ..mosaicker import Mosaicker
from ..results import Mosaic
from ..scene.standalone import require_slicer_core, write_scene
from ..settings import Settings
from .feeds import Feed, Source, open_feed
from .interrupt import polite_interrupts

_MOST_CHECKPOINT_SHARE = 0.1  # of the time, however large the scan has grown


@dataclass(frozen=True)
class Job:
    source: Source
    output: Path
    settings: Settings
    extras: Extras
    most_frames: int | None = None
    refine: bool = True
    scene: bool = False
    video: bool = False
    overwrite: bool = False
    resume: bool = False
    checkpoint_seconds: float = 30.0
    quiet: bool = False

    @property
    def asked(self) -> str:
        """The options that change which results are made, though not the scan's input."""
        extras = astuple(self.extras)[: -1 if self.extras.zoom is None else None]  # as reports without it have them
        return repr((self.most_frames, self.refine, self.scene, self.video, extras))


def run(job: Job) -> dict[str, Any]:
    """Gives the report, less each frame's status."""
    choose_backend(job.settings.painting.backend)
    if job.scene:
        require_slicer_core()
    is_new = not job.output.exists()
    try:
        return _Run(job).finish()
    finally:
        if is_new:
            with suppress(OSError):
                job.output.rmdir()  # only if nothing was written


class _Run:
    def __init__(self, job: Job) -> None:
        self._job, self._began = job, time.perf_counter()
        self._notes = {"input": job.source.fingerprint(job.settings)}
        self._scan = self._earlier_scan() or Mosaicker(job.settings)
        self._resumed_at = len(self._scan.frames)
        advice = "pass --resume to add to them, or --overwrite"
        results_folder.prepare(job.output, job.overwrite or self._resumed_at > 0, advice)
        self._seconds: list[float] = []
        self._warnings: list[str] = []

    def finish(self) -> dict[str, Any]:
        job, scan = self._job, self._scan
        feed = open_feed(job.source, job.settings, self._resumed_at)
        with ExitStack() as stack:
            stop = stack.enter_context(polite_interrupts())
            with ExitStack() as filming:
                film = filming.enter_context(growth_video(job.output / "growth.mp4")) if job.video else None
                self._map_all(feed, stop, film)
                interrupted = stop.is_set()
                self._require_a_mosaic(interrupted, feed)
                refining = time.perf_counter()
                if refined := job.refine and (job.source.is_live or not interrupted):  # Ctrl-C is how a live scan ends
                    self._checkpoint_if(sum(self._seconds) > job.checkpoint_seconds / 3)
                    refined = self._refine(threading.Event() if interrupted else stop)
                    interrupted = interrupted or not refined
                refining = time.perf_counter() - refining
                if film:
                    film(scan.mosaic())
            save_scan(scan, job.output / SCAN, self._notes)
            report = results_folder.write_results(job.output, scan, job.extras)
            if job.scene:
                write_scene(job.output / "scene.mrb", scan, job.extras.spacing)
            report["files"] += [SCAN, *["scene.mrb"] * job.scene, *["growth.mp4"] * job.video]
            report["warnings"] = [*feed.warnings, *self._warnings, *report["warnings"]]
            report |= {
                "interrupted": interrupted,
                "refined": refined,
                "resumed_at": self._resumed_at,
                "dropped": feed.dropped(),
            }
            report |= self._notes | {"asked": job.asked, "timings": self._timings(refining)}
            results_folder.write_report(job.output, scan, report)
        (job.output / CHECKPOINT).unlink(missing_ok=True)
        return report

    def _earlier_scan(self) -> Mosaicker | None:
        job = self._job
        for path in [job.output / CHECKPOINT, *[job.output / SCAN] * job.resume]:
            if path.is_file() and not job.overwrite:
                try:
                    scan, notes = load_with_notes(path)
                except InputError as error:
                    raise InputError(f"{error}; pass --overwrite to start again") from error
                if notes.get("input") != self._notes["input"]:
                    raise InputError(
                        f"{path} is of another input or other settings; choose another folder or pass --overwrite"
                    )
                return scan
        return None

    def _map_all(self, feed: Feed, stop: threading.Event, film: Callable[[Mosaic], None] | None) -> None:
        job, scan, count = self._job, self._scan, self._resumed_at
        total = min(filter(None, (feed.count, job.most_frames)), default=None)
        bar = tqdm(total=total, initial=count, unit="frame", leave=False, disable=True if job.quiet else None)
        due = time.monotonic() + job.checkpoint_seconds
        try:
            while not stop.is_set() and count < (job.most_frames or count + 1):
                try:
                    frame = next(feed.frames)
                except StopIteration:
                    break
                if frame is not None:
                    began = time.perf_counter()
                    result = scan.add_frame(fit_to_scan(frame.rgb, scan), timestamp=frame.timestamp)
                    self._seconds.append(time.perf_counter() - began)
                    count += 1
                    bar.set_postfix_str(result.status, refresh=False)
                    bar.update()
                    if film and count % FRAMES_A_PICTURE == 1:
                        film(scan.mosaic())
                if (now := time.monotonic()) >= due:
                    self._checkpoint_if(bool(self._seconds))
                    due = now + max(job.checkpoint_seconds, (time.monotonic() - now) / _MOST_CHECKPOINT_SHARE)
        except Exception:
            with suppress(Exception):  # the first error is the one to report
                self._checkpoint_if(len(self._seconds) > 1)
            raise
        finally:
            bar.close()
            feed.close()

    def _refine(self, stop: threading.Event) -> bool:
        """False if it was stopped, which leaves the scan as it was."""
        shape, is_wanted = "refining {percentage:3.0f}%|{bar}| {elapsed}<{remaining}", True
        with tqdm(total=1.0, bar_format=shape, leave=False, disable=True if self._job.quiet else None) as bar:

            def show(share: float) -> bool:
                nonlocal is_wanted
                bar.update(share - bar.n)
                is_wanted = not stop.is_set()
                return is_wanted

            self._scan.refine(progress=show)
        return is_wanted

    def _checkpoint_if(self, worthwhile: bool) -> None:
        """A live scope cannot wait for the canvas to be written, and loses nothing that its layers cannot repaint."""
        try:
            if worthwhile:
                save_scan(self._scan, self._job.output / CHECKPOINT, self._notes, canvas=not self._job.source.is_live)
        except MosaicError as error:
            if str(error) not in self._warnings:
                self._warnings.append(str(error))

    def _require_a_mosaic(self, interrupted: bool, feed: Feed) -> None:
        frames, name = self._scan.frames, self._job.source.name
        placed = sum(frame.placed for frame in frames)
        if placed >= (1 if interrupted or self._job.most_frames == 1 else 2):
            return
        if interrupted:
            raise MosaicError("interrupted before any frame was placed")
        (self._job.output / CHECKPOINT).unlink(missing_ok=True)
        reasons = Counter(frame.reason.split(";")[0] for frame in frames if not frame.placed)
        cause = f"in most frames {reasons.most_common(1)[0][0]}" if reasons else "there is only one frame"
        raise InputError("; ".join([f"{name}: nothing to track: {cause}", *feed.warnings[:1]]))

    def _timings(self, refining: float) -> dict[str, float]:
        milliseconds = 1e3 * np.array(self._seconds or [0.0])
        timings = {
            "total_s": time.perf_counter() - self._began,
            "refine_s": refining,
            "frame_mean_ms": milliseconds.mean(),
            "frame_median_ms": np.median(milliseconds),
            "frame_p99_ms": np.percentile(milliseconds, 99),
        }
        return {name: round(float(value), 2) for name, value in timings.items()}
