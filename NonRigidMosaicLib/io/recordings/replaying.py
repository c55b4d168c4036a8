"""Reading the frames of a scan again, to follow marks through them."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from itertools import islice
from typing import Any

import numpy as np

from ...errors import InputError
from ...following.sights import Video
from ...model.frames import Observation
from ...scan import Scan
from ..sources.preparation import NO_MASKS, Framing, Masks, Preparation
from ..sources.source import Source
from .recording import read_frames

Replayable = str | os.PathLike[str] | Sequence[Any] | np.ndarray | Callable[[], Iterable[Any]]


def replayed(video: Replayable) -> Video:
    """As users give it. Its items are arrays, or frames such as `read_frames` gives."""
    if not (callable(video) or isinstance(video, os.PathLike | Sequence | np.ndarray)):
        raise InputError("video is read twice, so it must be a path, a list, or a function that gives the frames")

    def from_index(first: int) -> Iterator[Observation]:
        frames = read_frames(video) if isinstance(video, str | os.PathLike) else video() if callable(video) else video
        for frame in islice(frames, first, None):
            rgb = getattr(frame, "rgb", frame)
            if not (isinstance(rgb, np.ndarray) and rgb.dtype == np.uint8 and rgb.shape[2:] == (3,)):
                raise InputError("each frame of the video must be a uint8 array of shape (height, width, 3)")
            yield Observation(rgb)

    return from_index


def reopened(scan: Scan, open_source: Callable[[], Source], framing: Framing, masks: Masks = NO_MASKS) -> Video:
    """The recording that the scan was made of, from its first frame on."""

    def from_index(first: int) -> Iterator[Observation]:
        with closing(source := open_source()):
            prepare = Preparation(source, framing, masks)
            for frame in filter(None, source.frames(first, scan.frames[first - 1].timestamp if first else None)):
                yield prepare(frame, scan.state.screen.cropping.size).observation

    return from_index
