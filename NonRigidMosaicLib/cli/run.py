"""One recording or stream, from its first frame to a folder of results."""

import shutil
import time
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, nullcontext, suppress

import numpy as np

from ..atomic import replacing
from ..canvas.backends import choose_backend
from ..errors import InputError, MosaicError
from ..io.results.growth_video import FRAMES_A_PICTURE, growth_video
from ..io.results.results_folder import CHECKPOINT, SCAN, SCENE, VIDEO, Report, ResultsFolder, locked_folder
from ..io.results.writing import write_results
from ..io.scan_file import save_scan
from ..io.sources.source import Source
from ..io.storage.journal import JournalFile
from ..results import Mosaic
from ..running.live_image import LiveImage
from ..running.progress import Progress
from ..running.runner import Runner
from ..scene.standalone import require_slicer_core, write_scene
from .earlier_work import find_start
from .interrupt import polite_interrupts
from .progress_bar import ProgressBar, compile_aloud
from .request import Request

Film = Callable[[Mosaic], None] | None


def run(request: Request) -> Report:
    """Gives the report, less each frame's status."""
    choose_backend(request.settings.painting.backend)
    if request.scene:
        require_slicer_core()
    _ = request.identity  # so that an input that is not there leaves no folder
    with locked_folder(request.output) as folder:
        return _Run(request, folder).finish()


class _Run:
    """The runner's host."""

    def __init__(self, request: Request, folder: ResultsFolder) -> None:
        self._request, self._folder, self._began = request, folder, time.perf_counter()
        self._scan, self._notes, self._owns_results = find_start(request, folder)
        if request.lens:
            self._scan.take_lens(request.lens, request.second_eye)
        self._resumed_at = len(self._scan.frames)
        self._runner, self._bar = Runner(self, request.checkpoint_seconds), ProgressBar(request.label)
        self._checkpoint = JournalFile(request.output / CHECKPOINT)
        self._has_checkpoint = self._resumed_at > 0
        self._film: Film = None

    def finish(self) -> Report:
        request, runner = self._request, self._runner
        with polite_interrupts(runner.pause):
            with closing(self._bar), self._filming() as self._film:
                interrupted, warnings = self._map()
                refining, refined = time.perf_counter(), False
                if request.refine and (request.input.is_live or not interrupted):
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
            self._film(LiveImage(self._scan).as_it_stands())

    def store(self) -> bool:
        """A live scope cannot wait for the canvas to be written, and loses nothing that its layers cannot repaint."""
        self._checkpoint.store(self._scan.snapshot(canvas=not self._request.input.is_live, notes=self._notes))
        self._has_checkpoint = True
        return True

    def _map(self) -> tuple[bool, list[str]]:
        """Whether it was interrupted, and the source's warnings."""
        request, runner = self._request, self._runner
        source = self._connect() if request.input.is_live else self._open_recording()
        interrupted = not runner.map(
            self._scan,
            source,
            request.input.framing,
            request.input.masks,
            poses=request.input.rig.poses,
            done=self._resumed_at,
            most_frames=request.most_frames,
        )
        self._require_a_mosaic(interrupted, source.warnings)
        return interrupted, source.warnings

    def _connect(self) -> Source:
        compile_aloud(self._request.label, lambda: self._runner.is_paused)
        if not self._runner.warm_up(self._request.settings):
            raise MosaicError("interrupted before the scope was connected")
        return self._request.input.open()

    def _open_recording(self) -> Source:
        source = self._request.input.open()  # first, so that a bad file need not wait for the compiler
        compile_aloud(self._request.label, lambda: self._runner.is_paused)
        return source

    def _filming(self) -> AbstractContextManager[Film]:
        earlier = self._folder.path / VIDEO if self._owns_results and self._resumed_at else None
        return growth_video(self._folder.draft / VIDEO, earlier) if self._request.video else nullcontext()

    def _publish(self, outcome: Report, warnings: list[str], refining: float) -> Report:
        """The whole scan is the checkpoint meanwhile, so that after any mishap the same command ends the work."""
        request, scan, draft = self._request, self._scan, self._folder.draft
        save_scan(scan, request.output / CHECKPOINT, self._notes)
        with replacing(draft / SCAN) as copy:
            shutil.copyfile(request.output / CHECKPOINT, copy)
        report = write_results(draft, scan, request.extras, request.input.replayed(scan))
        if request.scene:
            write_scene(draft / SCENE, scan, request.extras.spacing)
        report["warnings"] = list(dict.fromkeys([*warnings, *report["warnings"]]))
        report |= outcome | self._notes | {"asked": request.asked(), "timings": self._timings(refining)}
        report = self._folder.publish(report, scan.frames, is_same_scan=self._owns_results)
        with suppress(OSError):
            (request.output / CHECKPOINT).unlink()
        return report

    def _require_a_mosaic(self, interrupted: bool, warnings: list[str]) -> None:
        frames, name = self._scan.frames, self._request.input.name
        placed = sum(frame.placed for frame in frames)
        if placed >= (1 if interrupted or self._request.most_frames == 1 else 2):
            return
        if interrupted:
            raise MosaicError("interrupted before any frame was placed")
        if self._has_checkpoint:
            (self._request.output / CHECKPOINT).unlink(missing_ok=True)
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
