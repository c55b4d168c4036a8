"""A runner's progress: as a bar on a terminal, and as a line now and then in a log."""

import sys
import time
from collections.abc import Callable
from contextlib import closing
from typing import Any

from tqdm import tqdm

from ..compute.compiling import compiling
from ..running.progress import Progress

LINE_SECONDS = 30.0
_SHARE_FORMAT = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


class ProgressBar:
    """One bar at a time, for each stage of the work. With a `label` it is one of several, and gives lines only."""

    def __init__(self, label: str = "") -> None:
        self._label, self._has_bar = label, not label and sys.stderr.isatty()
        self._began = self._last_line = time.monotonic()
        self._stage = ""
        self._bar: Any = None

    def show(self, progress: Progress) -> None:
        if self._has_bar:
            self._draw(progress)
        elif time.monotonic() - self._last_line >= LINE_SECONDS:
            self._last_line = time.monotonic()
            words = (self._label, tqdm.format_interval(self._last_line - self._began), _in_words(progress))
            print(*filter(None, words), file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar, self._stage = None, ""

    def _draw(self, progress: Progress) -> None:
        is_mapping = progress.activity in ("waiting", "scanning")
        if (stage := "mapping" if is_mapping else progress.activity) != self._stage:
            self.close()
            self._stage = stage
            if is_mapping:
                self._bar = tqdm(total=progress.total, initial=progress.position, unit="frame", leave=False)
            else:
                self._bar = tqdm(desc=stage, total=1.0, bar_format=_SHARE_FORMAT, leave=False)
        if is_mapping and progress.last is not None:
            self._bar.set_postfix_str(progress.last.status, refresh=False)
        self._bar.update((progress.position if is_mapping else progress.share or 0) - self._bar.n)


def _in_words(progress: Progress) -> str:
    if progress.activity != "scanning" or progress.last is None:
        return progress.activity + ("" if progress.share is None else f" {progress.share:.0%}")
    total = f" of {progress.total}" if progress.total else ""
    return f"frame {progress.position}{total}, {progress.frames_per_second:.0f} a second, {progress.last.status}"


def compile_aloud(label: str = "", is_paused: Callable[[], bool] = lambda: False) -> None:
    """If there is anything to compile, it says so at once, since a log would seem to hang."""
    with closing(ProgressBar(label)) as bar:
        for count, share in enumerate(compiling()):
            if not (count or label):
                print("Compiling the engine. This happens once, and takes up to a minute.", file=sys.stderr, flush=True)
            bar.show(Progress(activity="compiling", share=share))
            if is_paused():
                return
