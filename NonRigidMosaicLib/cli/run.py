"""One recording or stream, from its first frame to a folder of results."""

import shutil
import time
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, nullcontext, suppress

import numpy as np

from ..canvas.backends import choose_backend
from ..errors import InputError, MosaicError
from ..io.atomic import replacing
from ..io.results.growth_video import FRAMES_A_PICTURE, growth_video
from ..io.results.results_folder import CHECKPOINT, SCAN, SCENE, VIDEO, Report, ResultsFolder, claim
from ..io.results.writing import write_results
from ..io.sources.source import Source
from ..io.storage.journal import JournalFile
from ..io.storage.scan_file import save_scan
from ..io.storage.snapshot import take_snapshot
from ..results import Mosaic
from ..running.progress import Progress
from ..running.runner import Runner
from ..scene.standalone import require_slicer_core, write_scene
from .earlier_work import find_start
from .interrupt import polite_interrupts
from .job import Job
from .progress_bar import ProgressBar, compile_aloud

Film = Callable[[Mosaic], None] | None


def run(job: Job) -> Report:
    """Gives the report, less each frame's status."""
    choose_backend(job.settings.painting.backend)
    if job.scene:
        require_slicer_core()
    _ = job.identity  # so that an input that is not there leaves no folder
    with claim(job.output) as folder:
        return _Run(job, folder).finish()


class _Run:
    """The runner's host."""

    def __init__(self, job: Job, folder: ResultsFolder) -> None:
        self._job, self._folder, self._began = job, folder, time.perf_counter()
        self._scan, self._notes, self._owns_results = find_start(job, folder)
        if job.lens:
            self._scan.take_lens(job.lens)
        self._resumed_at = len(self._scan.frames)
        self._runner, self._bar = Runner(self, job.checkpoint_seconds), ProgressBar(job.label)
        self._checkpoint = JournalFile(job.output / CHECKPOINT)
        self._has_checkpoint = self._resumed_at > 0
        self._film: Film = None

    def finish(self) -> Report:
        job, runner = self._job, self._runner
        with polite_interrupts(runner.pause):
            with closing(self._bar), self._filming() as self._film:
                interrupted, warnings = self._map()
                refining, refined = time.perf_counter(), False
                if job.refine and (job.input.is_live or not interrupted):
                    if interrupted:  # Ctrl-C is how a live scan ends
                        runner.resume()
                    refined = runner.refine(self._scan)
                    interrupted = interrupted or not refined
                refining = time.perf_counter() - refining
                if self._film:
                    self._film(self._scan.mosaic())
            outcome = {"interrupted": interrupted, "refined": refined, "resumed_at": self._resumed_at}
            outcome |= {"dropped": runner.progress.dropped}
            return self._publish(outcome, [*warnings, *runner.warnings], refining)

    def show_progress(self, progress: Progress) -> None:
        self._bar.show(progress)

    def between_frames(self, view: np.ndarray | None) -> None:
        if self._film and view is not None and len(self._scan.frames) % FRAMES_A_PICTURE == 1:
            self._film(self._scan.live_image().as_it_stands())

    def store(self) -> bool:
        """A live scope cannot wait for the canvas to be written, and loses nothing that its layers cannot repaint."""
        self._checkpoint.store(take_snapshot(self._scan, canvas=not self._job.input.is_live, notes=self._notes))
        self._has_checkpoint = True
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
        compile_aloud(self._job.label, lambda: self._runner.is_paused)
        if not self._runner.warm_up(self._job.settings):
            raise MosaicError("interrupted before the scope was connected")
        return self._job.input.open()

    def _open_recording(self) -> Source:
        source = self._job.input.open()  # first, so that a bad file need not wait for the compiler
        compile_aloud(self._job.label, lambda: self._runner.is_paused)
        return source

    def _filming(self) -> AbstractContextManager[Film]:
        earlier = self._folder.path / VIDEO if self._owns_results and self._resumed_at else None
        return growth_video(self._folder.draft / VIDEO, earlier) if self._job.video else nullcontext()

    def _publish(self, outcome: Report, warnings: list[str], refining: float) -> Report:
        """The whole scan is the checkpoint meanwhile, so that after any mishap the same command ends the work."""
        job, scan, draft = self._job, self._scan, self._folder.draft
        save_scan(scan, job.output / CHECKPOINT, self._notes)
        with replacing(draft / SCAN) as copy:
            shutil.copyfile(job.output / CHECKPOINT, copy)
        report = write_results(draft, scan, job.extras)
        if job.scene:
            write_scene(draft / SCENE, scan, job.extras.spacing)
        report["warnings"] = list(dict.fromkeys([*warnings, *report["warnings"]]))
        report |= outcome | self._notes | {"asked": job.asked(), "timings": self._timings(refining)}
        report = self._folder.publish(report, scan.frames, is_same_scan=self._owns_results)
        with suppress(OSError):
            (job.output / CHECKPOINT).unlink()
        return report

    def _require_a_mosaic(self, interrupted: bool, warnings: list[str]) -> None:
        frames, name = self._scan.frames, self._job.input.name
        placed = sum(frame.placed for frame in frames)
        if placed >= (1 if interrupted or self._job.most_frames == 1 else 2):
            return
        if interrupted:
            raise MosaicError("interrupted before any frame was placed")
        if self._has_checkpoint:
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
