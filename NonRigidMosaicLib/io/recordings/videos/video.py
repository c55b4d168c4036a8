"""Video files, through PyAV: upright, with square pixels, deinterlaced, and on a clock that only runs forward."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import partial
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.filter.graph import Graph
from av.video.reformatter import VideoReformatter

from ....imaging.resolution import check_frame_size
from ...sources.source import Warn
from ..orientation import as_matrix_says, with_square_pixels
from ..raw_frames import Entry, RawFrames
from .colour import to_rgb
from .tags import packing_of, transforms_of
from .track import VideoTrack

SUFFIXES = {".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mpg", ".mpeg", ".ts", ".mts", ".m2ts", ".mxf", ".wmv"}
_RUN_UP = 8  # frames that are decoded before the one sought, for the deinterlacer and to check their times


class Video:
    """`aspect` is that of its pixels unless it states one itself."""

    def __init__(self, source: Path | bytes, warn: Warn, aspect: float = 1.0) -> None:
        self._source, self._warn, self._aspect = source, warn, aspect
        with closing(VideoTrack(source)) as track:
            self._index, self.seconds, self.interval = track.stream.index, track.seconds, track.interval
            self.count = track.stream.frames or round(self.seconds / self.interval) or None

    def entries(self, seconds: float) -> Iterator[Entry]:
        with ExitStack() as opened:
            track = opened.enter_context(closing(VideoTrack(self._source, self._index)))
            frames = _deinterlaced(track.frames(self._warn))
            if (first := next(frames, None)) is None:
                return
            yield self._entry(track, first, first, clock := first.time or 0.0)
            if first.time is not None and seconds > 2 * _RUN_UP * self.interval:
                ahead = opened.enter_context(closing(VideoTrack(self._source, self._index)))
                if (sought := self._seek(ahead, first.time + seconds)) is not None:
                    track, frames, clock = ahead, sought, clock - self.interval
            for frame in frames:
                # Some frames have no time, and the clocks of joined recordings start again.
                clock = frame.time if frame.time is not None and frame.time > clock else clock + self.interval
                yield self._entry(track, frame, first, clock)

    def _seek(self, track: VideoTrack, time: float) -> Iterator[Any] | None:
        """Frames from shortly before that time on; None unless they are sure to be those of decoding it all."""
        frames = _deinterlaced(track.frames(self._warn, near=time - _RUN_UP * self.interval))
        early = list(islice(frames, _RUN_UP))
        times = [frame.time for frame in early]
        if len(times) < 2 or None in times or times[1] >= time or any(a >= b for a, b in pairwise(times)):
            return None
        return chain(early[1:], frames)

    def _entry(self, track: VideoTrack, frame: Any, first: Any, clock: float) -> Entry:
        check_frame_size(frame.width, frame.height)
        is_as_first, codec = (frame.width, frame.height) == (first.width, first.height), track.stream.codec_context
        aspect = float((is_as_first and track.stream.sample_aspect_ratio) or codec.sample_aspect_ratio or 1)
        codec_tag = codec.codec_tag if codec.name == "rawvideo" else ""
        return Entry(
            partial(_as_shown, frame, track.reformatter, codec_tag, self._aspect if aspect == 1 else aspect), clock
        )


def read_video(source: Path | bytes, warn: Warn, aspect: float = 1.0) -> RawFrames:
    video = Video(source, warn, aspect)
    transforms, packing = partial(transforms_of, source), partial(packing_of, source)
    return RawFrames(video.entries, video.count, seeks=True, transforms=transforms, packing=packing)


def _as_shown(frame: Any, reformatter: VideoReformatter, codec_tag: str, aspect: float) -> np.ndarray:
    rgb = with_square_pixels(to_rgb(frame, reformatter, codec_tag), aspect)
    matrix = frame.side_data.get("DISPLAYMATRIX")
    return rgb if matrix is None else as_matrix_says(rgb, np.frombuffer(bytes(matrix), np.int32))


def _deinterlaced(frames: Iterator[Any]) -> Iterator[Any]:
    graph, layout = None, None
    for frame in frames:
        wanted = (frame.width, frame.height, frame.format.name) if frame.interlaced_frame else None
        if wanted != layout:
            yield from _filtered(graph, None)
            graph, layout = _deinterlacer(frame) if wanted else None, wanted
        yield from _filtered(graph, frame) if graph else [frame]
    yield from _filtered(graph, None)


def _deinterlacer(frame: Any) -> Any:
    graph = Graph()
    entry = graph.add_buffer(width=frame.width, height=frame.height, format=frame.format, time_base=frame.time_base)
    graph.link_nodes(entry, graph.add("yadif"), graph.add("buffersink")).configure()
    return graph


def _filtered(graph: Any, frame: Any) -> Iterator[Any]:
    """A `frame` of None flushes the filter."""
    if graph is not None:
        graph.push(frame)
        while True:
            try:
                yield graph.pull()
            except (av.BlockingIOError, av.EOFError):
                return
