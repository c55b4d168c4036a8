"""One recording or stream, from its first frame to a folder of results."""

import hashlib
import time
from collections import Counter
from collections.abc import Callable
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..canvas.backends import choose_backend
from ..errors import InputError, MosaicError
from ..geometry.optics import Optics
from ..io.results import results_folder
from ..io.results.growth_video import FRAMES_A_PICTURE, growth_video
from ..io.results.results_folder import CHECKPOINT, SCAN, Extras
from ..io.sources.source import Source
from ..io.storage.journal import JournalFile
from ..io.storage.scan_file import load_with_notes, save_scan
from ..io.storage.snapshot import take_snapshot
from ..results import Mosaic
from ..running.progress import Progress
from ..running.runner import Runner
from ..scan import Scan
from ..scene.standalone import require_slicer_core, write_scene
from ..settings import Settings
from .inputs import Input
from .interrupt import polite_interrupts
from .progress_bar import ProgressBar, compile_aloud


@dataclass(frozen=True)
class Job:
    input: Input
    output: Path
    settings: Settings
    extras: Extras
    lens: Optics | None = None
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
        extras, lens = self.extras, self.lens and hashlib.sha256(repr(self.lens).encode()).hexdigest()[:12]
        flags = {"no-refine": not self.refine, "scene": self.scene, "video": self.video, "tiff": extras.tiff}
        values = [("frames", self.most_frames), ("mm-per-pixel", extras.spacing), ("zoom", extras.zoom), ("lens", lens)]
        values += [("track", ",".join(map(str, seed))) for seed in extras.tracks]
        values += [("warp", index) for index in extras.warps]
        words = [f"--{name}" for name, is_set in flags.items() if is_set]
        return " ".join(words + [f"--{name} {value}" for name, value in values if value is not None])

    @property
    def asked_in_version_1(self) -> str:
        """As a report of that version has them."""
        extras = self.extras
        zoom = () if extras.zoom is None else (extras.zoom,)  # as reports without it have them
        wanted = extras.spacing, extras.tiff, extras.tracks, extras.warps, *zoom, *filter(None, [self.lens])
        return repr((self.most_frames, self.refine, self.scene, self.video, wanted))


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
    """The runner's host."""

    def __init__(self, job: Job) -> None:
        self._job, self._began = job, time.perf_counter()
        self._notes = {"input": job.input.fingerprint(job.settings)}
        self._scan = self._earlier_scan() or Scan(job.settings)
        self._scan.take_lens(job.lens or self._scan.lens)
        self._resumed_at = len(self._scan.frames)
        advice = "pass --resume to add to them, or --overwrite"
        results_folder.prepare(job.output, job.overwrite or self._resumed_at > 0, advice)
        self._runner, self._bar = Runner(self, job.checkpoint_seconds), ProgressBar(job.quiet)
        self._checkpoint = JournalFile(job.output / CHECKPOINT)
        self._film: Callable[[Mosaic], None] | None = None

    def finish(self) -> dict[str, Any]:
        job, runner = self._job, self._runner
        with polite_interrupts(runner.pause):
            with closing(self._bar), growth_video(job.output / "growth.mp4") if job.video else nullcontext() as film:
                self._film = film
                interrupted, warnings = self._map()
                refining, refined = time.perf_counter(), False
                if job.refine and (job.input.is_live or not interrupted):
                    if interrupted:  # Ctrl-C is how a live scan ends
                        runner.resume()
                    refined = runner.refine(self._scan)
                    interrupted = interrupted or not refined
                refining = time.perf_counter() - refining
                if film:
                    film(self._scan.mosaic())
            report = self._write_results()
            report["warnings"] = [*warnings, *runner.warnings, *report["warnings"]]
            report |= {"interrupted": interrupted, "refined": refined}
            report |= {"resumed_at": self._resumed_at, "dropped": runner.progress.dropped}
            report |= self._notes | {"asked": job.asked, "timings": self._timings(refining)}
            results_folder.write_report(job.output, self._scan, report)
        (job.output / CHECKPOINT).unlink(missing_ok=True)
        return report

    def show_progress(self, progress: Progress) -> None:
        self._bar.show(progress)

    def between_frames(self, view: np.ndarray | None) -> None:
        if self._film and view is not None and len(self._scan.frames) % FRAMES_A_PICTURE == 1:
            self._film(self._scan.live_image().as_it_stands())

    def store(self) -> bool:
        """A live scope cannot wait for the canvas to be written, and loses nothing that its layers cannot repaint."""
        self._checkpoint.store(take_snapshot(self._scan, canvas=not self._job.input.is_live, notes=self._notes))
        return True

    def _map(self) -> tuple[bool, list[str]]:
        """Whether it was interrupted, and the source's warnings."""
        job, runner = self._job, self._runner
        source = self._connect() if job.input.is_live else self._open_recording()
        interrupted = not runner.map(
            self._scan, source, job.input.framing, job.input.masks, done=self._resumed_at, most_frames=job.most_frames
        )
        self._require_a_mosaic(interrupted, source.warnings)
        return interrupted, source.warnings

    def _connect(self) -> Source:
        compile_aloud(self._job.quiet, lambda: self._runner.is_paused)
        if not self._runner.warm_up(self._job.settings):
            raise MosaicError("interrupted before the scope was connected")
        return self._job.input.open()

    def _open_recording(self) -> Source:
        source = self._job.input.open()  # first, so that a bad file need not wait for the compiler
        compile_aloud(self._job.quiet, lambda: self._runner.is_paused)
        return source

    def _write_results(self) -> dict[str, Any]:
        job, scan = self._job, self._scan
        save_scan(scan, job.output / SCAN, self._notes)
        report = results_folder.write_results(job.output, scan, job.extras)
        if job.scene:
            write_scene(job.output / "scene.mrb", scan, job.extras.spacing)
        report["files"] += [SCAN, *["scene.mrb"] * job.scene, *["growth.mp4"] * job.video]
        return report

    def _earlier_scan(self) -> Scan | None:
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

    def _require_a_mosaic(self, interrupted: bool, warnings: list[str]) -> None:
        frames, name = self._scan.frames, self._job.input.name
        placed = sum(frame.placed for frame in frames)
        if placed >= (1 if interrupted or self._job.most_frames == 1 else 2):
            return
        if interrupted:
            raise MosaicError("interrupted before any frame was placed")
        (self._job.output / CHECKPOINT).unlink(missing_ok=True)
        reasons = Counter(frame.reason.split(";")[0] for frame in frames if not frame.placed)
        cause = f"in most frames {reasons.most_common(1)[0][0]}" if reasons else "there is only one frame"
        raise InputError("; ".join([f"{name}: nothing to track: {cause}", *warnings[:1]]))

    def _timings(self, refining: float) -> dict[str, float]:
        milliseconds = 1e3 * np.array(self._runner.frame_seconds or [0.0])
        timings = {
            "total_s": time.perf_counter() - self._began,
            "refine_s": refining,
            "frame_mean_ms": milliseconds.mean(),
            "frame_median_ms": np.median(milliseconds),
            "frame_p99_ms": np.percentile(milliseconds, 99),
        }
        return {name: round(float(value), 2) for name, value in timings.items()}
