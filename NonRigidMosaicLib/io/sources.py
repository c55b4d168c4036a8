"""The one reader of recordings, for the command line and for Slicer."""

import itertools
import math
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..errors import InputError, cause_of
from ..imaging.resolution import check_frame_size
from ..mosaicker import Mosaicker
from . import images
from .dicom import is_dicom, read_dicom
from .frames import EightBit, Frame, RawFrames, fit_into, is_combed, top_field
from .sequences import read_sequence
from .stereo import EYES, stereo_layout, take_eye
from .video import read_video

_STEREO_CHECKS = (0, 5, 20, 60, 200)


def read_frames(
    source: str | os.PathLike[str],
    *,
    start: float | None = None,
    end: float | None = None,
    stride: int = 1,
    eye: str | None = None,
    frame_rate: float | None = None,
) -> "Recording":
    """Open a video, a folder of frames, a TIFF, a Slicer or PLUS sequence, or a DICOM file.

    `start` and `end` are seconds from the first frame, and `stride` takes every n-th frame between them. `eye` is
    the half of a stereo frame to use. `frame_rate` gives times to a source that has none.
    """
    for name, value in (("start", start), ("end", end), ("frame rate", frame_rate)):
        if value is not None and not (math.isfinite(value) and value >= 0 and (value > 0 or name == "start")):
            raise InputError(f"the {name} must be a positive number, not {value}")
    if start is not None and end is not None and end <= start:
        raise InputError(f"the end ({end:g} s) must come after the start ({start:g} s)")
    if not (isinstance(stride, int) and stride >= 1):
        raise InputError(f"the stride must be a whole number from 1, not {stride}")
    if eye not in (None, *EYES):
        raise InputError(f"the eye must be one of {', '.join(EYES)}, not {eye!r}")
    return Recording(Path(source), start, end, stride, eye, frame_rate)


def fit_to_scan(rgb: np.ndarray, scan: Mosaicker) -> np.ndarray:
    """A live or resumed source may change size; a scan's frames cannot."""
    engine = scan._engine
    return (
        rgb
        if engine is None or engine.mapper.last is None
        else fit_into(rgb, engine.resolution.width, engine.resolution.height)
    )


class Recording:
    """Iterate over it, once, for frames with `rgb` and `timestamp`. `warnings` grows as they are read.

    `count` is about how many frames there will be, or None if that is not known.
    """

    def __init__(
        self, path: Path, start: float | None, end: float | None, stride: int, eye: str | None, frame_rate: float | None
    ) -> None:
        self._path, self._start, self._end, self._eye, self._frame_rate = path, start, end, eye, frame_rate
        self.warnings: list[str] = []
        try:
            raw = self._open()
        except (InputError, OSError) as error:
            raise self._named(error) from error
        self.count = -(-raw.count // stride) if raw.count and start is None and end is None else None
        self._frames = self._prepared(itertools.islice(self._in_range(raw), 0, None, stride), EightBit(raw.brightest))

    def __iter__(self) -> Iterator[Frame]:
        return self._frames

    def _open(self) -> RawFrames:
        path, suffix = self._path, self._path.suffix.lower()
        if path.is_dir():
            return images.read_folder(path, self._warn)
        if path.stat().st_size == 0:
            raise InputError("the file is empty")
        if suffix in (".nrrd", ".nhdr", ".mha", ".mhd"):
            return read_sequence(path, self._warn)
        if is_dicom(path):
            return read_dicom(path, self._warn)
        return images.read_image(path, self._warn) if suffix in images.SUFFIXES else read_video(path, self._warn)

    def _in_range(self, raw: RawFrames) -> Iterator[tuple[np.ndarray, float | None]]:
        zero, seconds, index, chosen = None, None, -1, False
        for index, (pixels, clock) in enumerate(raw.frames):
            clock = index / self._frame_rate if clock is None and self._frame_rate else clock
            if clock is None and (self._start or self._end):
                raise InputError("its frames have no times, so a start or end needs a frame rate too")
            zero = clock if zero is None else zero
            seconds = None if clock is None or zero is None else round(clock - zero, 6)
            if self._end is not None and seconds is not None and seconds >= self._end:
                break
            if not self._start or (seconds is not None and seconds >= self._start):
                chosen = True
                yield pixels, seconds
        if index < 0:
            raise InputError("; ".join(["no frame could be read", *self.warnings[:1]]))
        if not chosen:
            raise InputError(f"no frame lies between the start and the end; the last one read is at {seconds:g} s")

    def _prepared(self, raw: Iterator[tuple[np.ndarray, float | None]], to_rgb: EightBit) -> Iterator[Frame]:
        size = None
        try:
            for index, (pixels, seconds) in enumerate(raw):
                rgb = to_rgb(pixels)
                if is_combed(rgb):
                    self._warn("the video is interlaced but not marked so; using one field of the frames that show it")
                    rgb = top_field(rgb)
                if self._eye:
                    rgb = take_eye(rgb, self._eye)
                elif index in _STEREO_CHECKS and (layout := stereo_layout(rgb)):
                    self._warn(f"this looks like {layout} stereo; choose an eye")
                size = size or (rgb.shape[1], rgb.shape[0])
                check_frame_size(*size)
                if rgb.shape[1::-1] != size:
                    self._warn(f"the frame size changes; all frames are fitted into {size[0]} x {size[1]}")
                yield Frame(rgb=fit_into(rgb, *size), timestamp=seconds)
        except (InputError, OSError) as error:
            if size is None or index == 0:
                raise self._named(error) from error
            self._warn(f"reading stopped early: {cause_of(error)}")

    def _warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def _named(self, error: Exception) -> InputError:
        return InputError(f"{self._path}: {cause_of(error)}")
