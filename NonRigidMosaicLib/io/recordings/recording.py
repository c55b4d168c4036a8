"""`read_frames`: a file's prepared frames, for users who drive a `Mosaicker` themselves."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ..sources.pairs import TwoRecordings
from ..sources.preparation import Framing, Preparation
from ..sources.source import Frame, Source
from ..sources.stereo import ANY_LAYOUT
from .file_source import FileSource, Selection


def read_frames(
    source: str | os.PathLike[str],
    *,
    start: float | None = None,
    end: float | None = None,
    stride: int = 1,
    eye: str | None = None,
    frame_rate: float | None = None,
    join: bool = False,
    stereo: bool | str = False,
    right: str | os.PathLike[str] | None = None,
    swap_eyes: bool = False,
) -> "Recording":
    """Open a video, a folder or pattern of files, a TIFF, a Slicer or PLUS sequence, or a DICOM file.

    `start` and `end` are seconds from the first frame, and `stride` takes every n-th frame between them. `eye` is
    the half of a stereo frame to use. `frame_rate` gives times to a source that has none. With `join`, the
    files of a folder are read as one recording even if they do not seem to be.

    With `stereo`, each frame has a `right` eye too. It may name their layout: side-by-side, top-bottom or rows.
    `right` is a recording of that eye alone.
    """
    layout = stereo if isinstance(stereo, str) else ANY_LAYOUT if stereo or right else None
    selection = Selection(start, end, stride, frame_rate, join)
    framing = Framing(eye=eye, stereo=layout, swap_eyes=swap_eyes)
    return Recording(open_recording(source, right, selection), framing)


def open_recording(left: str | os.PathLike[str], right: str | os.PathLike[str] | None, selection: Selection) -> Source:
    source = FileSource(Path(left), selection)
    return TwoRecordings(source, FileSource(Path(right), selection)) if right else source


class Recording:
    """Iterate over it, once, for frames with `rgb` and `timestamp`. `warnings` grows as they are read.

    `count` is about how many frames there will be, or None if that is not known.
    """

    def __init__(self, source: Source, framing: Framing) -> None:
        self.count, self.warnings = source.count, source.warnings
        prepare = Preparation(source, framing)
        self._frames = (_prepared(frame, prepare) for frame in source.frames() if frame is not None)

    def __iter__(self) -> Iterator[Frame]:
        return self._frames


def _prepared(frame: Frame, prepare: Preparation) -> Frame:
    """Its transforms are passed on, so there is no warning that they go unused."""
    view, observation = prepare(replace(frame, transforms=()))
    return replace(frame, rgb=view, right=observation.right)
