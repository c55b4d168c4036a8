"""What a live scan costs as it goes on, in spans of equal time."""

import time
from array import array
from collections import defaultdict
from contextlib import contextmanager
from unittest import mock

import numpy as np

from NonRigidMosaicLib.running.runner import Runner

from .memory import peak_megabytes
from .timing import print_table

SPANS = 6
COLUMNS = "Minute", "Frames/s", "Placed", "A frame, ms", "Key frames", "Layers", "Peak, MiB", "Stored, MB"


class Vitals:
    """`stored_bytes` gives the size of the checkpoint, which rises until it is written afresh."""

    def __init__(self, minutes, stored_bytes):
        self._span_seconds, self._stored_bytes = 60 * minutes / SPANS, stored_bytes
        self._rows, self._ends_at, self._placed, self._stored = [], None, 0, []
        self._series = defaultdict(lambda: array("d"))
        self.scan = None

    @property
    def has_ended(self):
        return len(self._rows) >= SPANS

    def note(self, name, seconds):
        """Each name gets a column, with the median, the 99th percentile and the most of each span."""
        self._series[name].append(seconds)

    def note_delay(self, name, frame):
        """From the time at which that frame was sent."""
        self.note(name, time.time() - self.scan.frames[frame].timestamp)

    @contextmanager
    def taken(self, at_end):
        """Of the runner that maps meanwhile. `at_end` is called once, on its thread."""
        add = Runner._add

        def adding(runner, scan, frame):
            view, self.scan = add(runner, scan, frame), scan
            if not self.has_ended:
                self._note_frame(runner.frame_seconds[-1])
                if self.has_ended:
                    at_end(runner)
            return view

        with mock.patch.object(Runner, "_add", adding):
            yield self

    def print(self, caption):
        others = [f"{name}, ms" for name in sorted(self._series.keys() - {"Frame"})]
        print_table(
            f"{caption}. Times are the median, the 99th percentile and the most.", [*COLUMNS, *others], self._rows
        )

    def _note_frame(self, seconds):
        self._ends_at = self._ends_at or time.monotonic() + self._span_seconds
        self.note("Frame", seconds)
        self.note_delay("Sent to placed", -1)
        self._placed += self.scan.frames[-1].placed
        self._stored.append(self._stored_bytes())
        if time.monotonic() >= self._ends_at:
            self._rows.append(self._row())
            print(*self._rows[-1], sep=" | ", flush=True)
            self._ends_at, self._placed, self._stored = self._ends_at + self._span_seconds, 0, []

    def _row(self):
        state, frames = self.scan.state, len(self._series["Frame"])
        times = {name: self._take(name) for name in sorted(self._series)}
        return [
            f"{(len(self._rows) + 1) * self._span_seconds / 60:.3g}",
            f"{frames / self._span_seconds:.1f}",
            f"{self._placed / frames:.0%}",
            times.pop("Frame"),
            f"{len(state.atlas.keys)}",
            f"{len(state.picture.layers)} + {len(state.picture.history.layers)}",
            f"{peak_megabytes():.0f}",
            f"{min(self._stored) / 1e6:.0f} to {max(self._stored) / 1e6:.0f}",
            *times.values(),
        ]

    def _take(self, name):
        seconds, self._series[name] = self._series[name], array("d")
        return ", ".join(f"{1e3 * each:.0f}" for each in np.percentile(seconds or [np.nan], [50, 99, 100]))
