"""A recording on disk as a source: which reader takes it, and which of its frames are used."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from pathlib import Path

from ...errors import InputError, cause_of
from ..sources.pixels import EightBit
from ..sources.source import Frame, RawFrame, Source, Warn
from . import images
from .dicom import is_dicom, read_dicom
from .raw_frames import RawFrames
from .sequences import read_sequence
from .video import read_video


def open_raw(path: Path, warn: Warn) -> RawFrames:
    suffix = path.suffix.lower()
    if path.is_dir():
        return images.read_folder(path, warn)
    if path.stat().st_size == 0:
        raise InputError("the file is empty")
    if suffix in (".nrrd", ".nhdr", ".mha", ".mhd"):
        return read_sequence(path, warn)
    if is_dicom(path):
        return read_dicom(path, warn)
    return images.read_image(path, warn) if suffix in images.SUFFIXES else read_video(path, warn)


@dataclass(frozen=True)
class Selection:
    """Every `stride`-th frame from `start` to `end`, in seconds. `frame_rate` gives times to frames without."""

    start: float | None = None
    end: float | None = None
    stride: int = 1
    frame_rate: float | None = None

    def __post_init__(self) -> None:
        start, end, stride, frame_rate = astuple(self)
        for name, value in (("start", start), ("end", end), ("frame rate", frame_rate)):
            if value is not None and not (math.isfinite(value) and value >= 0 and (value > 0 or name == "start")):
                raise InputError(f"the {name} must be a positive number, not {value}")
        if start is not None and end is not None and end <= start:
            raise InputError(f"the end ({end:g} s) must come after the start ({start:g} s)")
        if not (isinstance(stride, int) and stride >= 1):
            raise InputError(f"the stride must be a whole number from 1, not {stride}")


class FileSource(Source):
    def __init__(self, path: Path, selection: Selection) -> None:
        super().__init__(str(path))
        self._selection = selection
        try:
            self._raw = open_raw(path, self.warn)
        except (InputError, OSError) as error:
            raise self.named(error) from error
        if self._raw.count and selection.start is None and selection.end is None:
            self.count = -(-self._raw.count // selection.stride)

    def frames(self, done: int = 0) -> Iterator[Frame | None]:
        to_rgb, read = EightBit(self._raw.brightest), 0
        try:
            for pixels, seconds in itertools.islice(self._in_range(), 0, None, self._selection.stride):
                rgb = to_rgb(pixels)  # also if it is passed over, since the depth is learnt from all frames so far
                read += 1
                yield Frame(rgb=rgb, timestamp=seconds) if read > done else None
        except (InputError, OSError) as error:
            if not read:
                raise self.named(error) from error
            self.warn(f"reading stopped early: {cause_of(error)}")

    def _in_range(self) -> Iterator[RawFrame]:
        start, end, _, frame_rate = astuple(self._selection)
        zero, seconds, index, chosen = None, None, -1, False
        for index, (pixels, clock) in enumerate(self._raw.frames):
            clock = index / frame_rate if clock is None and frame_rate else clock
            if clock is None and (start or end):
                raise InputError("its frames have no times, so a start or end needs a frame rate too")
            zero = clock if zero is None else zero
            seconds = None if clock is None or zero is None else round(clock - zero, 6)
            if end is not None and seconds is not None and seconds >= end:
                break
            if not start or (seconds is not None and seconds >= start):
                chosen = True
                yield pixels, seconds
        if index < 0:
            raise InputError("; ".join(["no frame could be read", *self.warnings[:1]]))
        if not chosen:
            raise InputError(f"no frame lies between the start and the end; the last one read is at {seconds:g} s")
