"""A recording on disk as a source: which reader takes it, and which of its frames are used."""

import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from itertools import dropwhile, islice
from pathlib import Path

import numpy as np

from ...errors import InputError, cause_of
from ..sources.pixels import EightBit
from ..sources.source import Frame, Packing, Source, Warn
from ..sources.transforms import Transform
from . import sequences
from .collections.file_names import names_many
from .collections.folders import read_folder
from .dicom.files import is_dicom, read_dicom
from .raw_frames import Entry, RawFrames, UnreadableFrameError
from .stills import images
from .videos.video import read_video


def open_raw(path: Path, warn: Warn, join: bool = False) -> RawFrames:
    suffix = path.suffix.lower()
    if names_many(path):
        return read_folder(path, warn, join)
    if path.stat().st_size == 0:
        raise InputError("the file is empty")
    if suffix in sequences.SUFFIXES:
        return sequences.read_sequence(path, warn)
    if is_dicom(path):
        return read_dicom(path, warn)
    return images.read_image(path, warn) if suffix in images.SUFFIXES else read_video(path, warn)


@dataclass(frozen=True)
class Selection:
    """Every `stride`-th frame from `start` to `end`, in seconds. `frame_rate` gives times to frames without.

    With `join`, the files of a folder are one recording whatever they show.
    """

    start: float | None = None
    end: float | None = None
    stride: int = 1
    frame_rate: float | None = None
    join: bool = False

    def __post_init__(self) -> None:
        start, end, stride, frame_rate, _ = astuple(self)
        for name, value in (("start", start), ("end", end), ("frame rate", frame_rate)):
            if value is not None and not (math.isfinite(value) and value >= 0 and (value > 0 or name == "start")):
                raise InputError(f"the {name} must be a positive number, not {value}")
        if start is not None and end is not None and end <= start:
            raise InputError(f"the end ({end:g} s) must come after the start ({start:g} s)")
        if not (isinstance(stride, int) and stride >= 1):
            raise InputError(f"the stride must be a whole number from 1, not {stride}")


class FileSource(Source):
    is_recording = True

    def __init__(self, path: Path, selection: Selection) -> None:
        super().__init__(str(path))
        self._path, self._selection, self._may_seek, self._zero = path, selection, True, 0.0
        try:
            self._raw = open_raw(path, self.warn, selection.join)
        except (InputError, OSError) as error:
            raise self.named(error) from error
        if self._raw.count and selection.start is None and selection.end is None:
            self.count = -(-self._raw.count // selection.stride)

    def count_frames(self, hoped_for: int) -> int:
        """A container's own count is not always right, so only one that agrees is believed."""
        self._may_seek = False
        if self._raw.count == hoped_for:
            return hoped_for
        return sum(1 for _ in open_raw(self._path, lambda _: None, join=True).entries(0))

    def packing(self) -> Packing | None:
        try:
            return self._raw.packing()
        except (InputError, OSError) as error:
            raise self.named(error) from error

    def frames(self, done: int = 0, last_time: float | None = None) -> Iterator[Frame | None]:
        to_rgb, has_read, is_deep = EightBit(self._raw.brightest), False, self._raw.brightest > 255
        has_given = False
        try:
            for (load, seconds), is_done in self._chosen(done, last_time if done and self._raw.seeks else None):
                # Deep pixels are scaled by all the frames so far, so those are read even if they are done.
                if is_done and has_read and not is_deep:
                    yield None
                    continue
                try:
                    pixels = load()
                except UnreadableFrameError as error:
                    self.warn(str(error))
                    continue
                rgb, has_read, is_deep = to_rgb(pixels), True, is_deep or pixels.dtype != np.uint8
                if is_done:
                    yield None
                    continue
                yield Frame(rgb=rgb, timestamp=seconds, transforms=() if has_given else self._transforms())
                has_given = True
            if not has_read:
                raise InputError(self.warnings[-1] if self.warnings else "no frame could be read")
        except (InputError, OSError) as error:
            if not has_read:
                raise self.named(error) from error
            self.warn(f"reading stopped early: {cause_of(error)}")

    def _transforms(self) -> tuple[Transform, ...]:
        """All at once, since a frame's pose may be stamped later than it."""
        return tuple(each._replace(time=each.time - self._zero) for each in self._raw.transforms())

    def _chosen(self, done: int, last_time: float | None) -> Iterator[tuple[Entry, bool]]:
        """Each with whether it is done already. A reader that seeks cannot count, so there the time tells."""
        stride = self._selection.stride
        entries = self._in_range(max(self._selection.start or 0.0, last_time or 0.0))
        if last_time is None:
            return ((entry, position < done) for position, entry in enumerate(islice(entries, 0, None, stride)))
        after = dropwhile(lambda entry: entry.clock is not None and entry.clock < last_time, entries)
        return ((entry, position == 0) for position, entry in enumerate(islice(after, 0, None, stride)))

    def _in_range(self, needed_from: float) -> Iterator[Entry]:
        """With seconds from the first frame."""
        start, end, _, frame_rate, _ = astuple(self._selection)
        zero, seconds, index, chosen = None, None, -1, False
        for index, (load, clock) in enumerate(self._raw.entries(needed_from * self._may_seek)):
            clock = index / frame_rate if clock is None and frame_rate else clock
            if clock is None and (start or end):
                raise InputError("its frames have no times, so a start or end needs a frame rate too")
            zero = clock if zero is None else zero
            self._zero = zero or 0.0
            seconds = None if clock is None or zero is None else round(clock - zero, 6)
            if end is not None and seconds is not None and seconds >= end:
                break
            if not start or (seconds is not None and seconds >= start):
                chosen, self.number = True, index
                yield Entry(load, seconds)
        if index < 0:
            raise InputError("; ".join(["no frame could be read", *self.warnings[-1:]]))
        if not chosen:
            raise InputError(f"no frame lies between the start and the end; the last one read is at {seconds:g} s")
