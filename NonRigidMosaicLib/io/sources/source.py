"""What a recording, a live scope, a node in Slicer and the phantom have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import InputError, cause_of
from .transforms import Transform

Warn = Callable[[str], None]


class Origin(NamedTuple):
    """Where a frame lies: in which recording, and after how many of its frames."""

    recording: str
    position: int


class Packing(NamedTuple):
    """How two eyes share a frame. The `layout` is one of `stereo.LAYOUTS`."""

    layout: str
    is_right_first: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Frame:
    """(h, w, 3) uint8 RGB, and seconds from the first frame if the source tells.

    `right` is a stereo scope's other eye. `transforms` are any tracker's that have come since the last frame.
    """

    rgb: np.ndarray
    timestamp: float | None
    right: np.ndarray | None = None
    transforms: tuple[Transform, ...] = ()


class Source(ABC):
    """`name` is for messages, and may be empty. `count` is about how many frames there are, if that is known.

    `has_backlog` is true if frames wait in it that could not be had again after a pause. It is then read to its end,
    so whoever pauses must end it too. `origin` is that of the frame last given, where a live source knows one,
    and `number` is its place among all of a recording's frames, once `count_frames` was called.
    One that `is_recording` may be read a frame ahead, on any thread, though on only one at a time.
    One that `has_two_eyes` gives them apart, and never packed into one frame.
    """

    has_backlog = is_recording = has_two_eyes = False
    origin: Origin | None = None
    number: int | None = None

    def __init__(self, name: str = "", count: int | None = None) -> None:
        self.name, self.count = name, count
        self.warnings: list[str] = []

    @abstractmethod
    def frames(self, done: int = 0, last_time: float | None = None) -> Iterator[Frame | None]:
        """A recording's frames after the first `done`, or a live source's from now on. Call it once.

        `last_time` is the timestamp of the last one done, by which a video can seek.
        While there is no frame it gives None several times a second, so that its reader can stop.
        """

    def count_frames(self, hoped_for: int) -> int | None:
        """All of a recording's, chosen or not; None for a live source. It may take long, unless it is as hoped."""
        return self.count

    def packing(self) -> Packing | None:
        """As its container states it."""
        return None

    def close(self) -> None:  # noqa: B027
        """Called on the thread that reads it."""

    @property
    def dropped(self) -> int:
        """Live frames that came too fast."""
        return 0

    @property
    def note(self) -> str:
        """What the user should know now."""
        return "; ".join(self.warnings)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def named(self, error: Exception) -> InputError:
        return InputError(f"{self.name}: {cause_of(error)}" if self.name else cause_of(error))
