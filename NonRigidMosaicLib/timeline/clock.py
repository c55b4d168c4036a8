"""Between a scan's frames and their times."""

from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..picture.history import USUAL_RATE
from ..results import FrameResult

_A_DAY = 86_400.0  # timestamps that begin later than this are a calendar's or a machine's, and mean nothing to a reader


class Clock:
    """`times` are the frames' timestamps. Unless all have one and they never fall, they are the frames' indices."""

    def __init__(self, frames: Sequence[FrameResult]) -> None:
        stamps = np.array([frame.timestamp for frame in frames], float)
        self.has_seconds = bool(np.isfinite(stamps).all() and (np.diff(stamps) >= 0).all())
        self.times = stamps if self.has_seconds else np.arange(len(stamps), dtype=float)
        self.zero = float(stamps[0]) if self.has_seconds and len(stamps) and abs(stamps[0]) > _A_DAY else 0.0

    @property
    def unit(self) -> str:
        return "seconds" if self.has_seconds else "frames"

    @property
    def seconds(self) -> np.ndarray:
        """For durations, which are guessed where they are not known."""
        return self.times if self.has_seconds else self.times / USUAL_RATE

    def frame_at(self, time: float) -> int:
        """The last one up to then; -1 before the first."""
        return int(np.searchsorted(self.times, time + 1e-6, side="right")) - 1

    def frame_shown_as(self, shown: float) -> int:
        """Of a time that a user has read off a result or a video player. One that the scan lacks is a mistake."""
        first, last = self.shown(0), self.shown(-1)
        if not first - 1e-6 <= shown < last + 1:
            raise InputError(f"the scan has no time {shown:g}; it runs from {first:g} to {last:g} {self.unit}")
        return self.frame_at(shown + self.zero)

    def shown(self, frame: int) -> float:
        return float(self.times[frame] - self.zero)

    def label(self, frame: int) -> str:
        if not self.has_seconds:
            return f"frame {frame}"
        minutes, tenths = divmod(round(10 * abs(self.shown(frame))), 600)
        hours = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else minutes
        return f"{'-' * (self.shown(frame) < 0)}{hours}:{tenths / 10:04.1f}"
