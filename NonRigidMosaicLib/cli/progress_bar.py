"""A runner's progress on a terminal."""

import sys
from collections.abc import Callable
from contextlib import closing
from typing import Any

from tqdm import tqdm

from ..compute.compiling import compiling
from ..running.progress import Progress

_SHARE_FORMAT = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


class ProgressBar:
    """One bar at a time, for each stage of the work. None is drawn if `quiet`, or if there is no terminal."""

    def __init__(self, quiet: bool) -> None:
        self._options: dict[str, Any] = {"leave": False, "disable": True if quiet else None}
        self._stage = ""
        self._bar: Any = None

    def show(self, progress: Progress) -> None:
        is_mapping = progress.activity in ("waiting", "scanning")
        if (stage := "mapping" if is_mapping else progress.activity) != self._stage:
            self.close()
            self._stage = stage
            if is_mapping:
                self._bar = tqdm(total=progress.total, initial=progress.position, unit="frame", **self._options)
            else:
                self._bar = tqdm(desc=stage, total=1.0, bar_format=_SHARE_FORMAT, **self._options)
        if is_mapping and progress.last is not None:
            self._bar.set_postfix_str(progress.last.status, refresh=False)
        self._bar.update((progress.position if is_mapping else progress.share or 0) - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar, self._stage = None, ""


def compile_aloud(quiet: bool, is_paused: Callable[[], bool] = lambda: False) -> None:
    """If there is anything to compile, it says so in a line too, since a log shows no bar and would seem to hang."""
    with closing(ProgressBar(quiet)) as bar:
        for count, share in enumerate(compiling()):
            if not (count or quiet):
                print("Compiling the engine. This happens once, and takes up to a minute.", file=sys.stderr, flush=True)
            bar.show(Progress(activity="compiling", share=share))
            if is_paused():
                return
