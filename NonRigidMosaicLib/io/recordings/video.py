"""Video files, through PyAV: upright, with square pixels, deinterlaced, and as far as they can be decoded."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import av
import cv2
import numpy as np

from ...errors import InputError
from ...imaging.resolution import LARGEST_SIDE, check_frame_size
from ..sources.source import Warn
from .raw_frames import RawFrames

# Before version 19, PyAV refuses a file whose tags are in a legacy code page unless told otherwise.
_LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
_NOT_VIDEO = ("tty", "bin", "xbin", "idf", "adf")  # FFmpeg would draw these text formats as pictures


def read_video(source: Path | BinaryIO, warn: Warn) -> RawFrames:
    try:
        # The whitelist keeps a playlist posing as a video from opening network addresses.
        opened = str(source.resolve()) if isinstance(source, Path) else source
        container = av.open(opened, "r", container_options={"protocol_whitelist": "file"}, **_LENIENT_TAGS)
    except av.FFmpegError as error:
        raise InputError("it is not a video, or was cut off before its index was written") from error
    try:
        if container.format.name in _NOT_VIDEO or not container.streams.video:
            raise InputError("it holds no video")
        stream = max(container.streams.video, key=lambda s: s.codec_context.width if s.codec_context else 0)
        if stream.codec_context is None:
            raise InputError("its video codec is not supported")
        if stream.codec_context.width:
            check_frame_size(stream.codec_context.width, stream.codec_context.height)
    except InputError:
        container.close()
        raise
    stream.codec_context.options = {"max_pixels": str(LARGEST_SIDE**2)}
    seconds = float(container.duration or 0) / av.time_base
    estimate = round(seconds * float(stream.average_rate or 0)) or None
    return RawFrames(_pictures(container, stream, warn), stream.frames or estimate)


def _pictures(container: Any, stream: Any, warn: Warn) -> Iterator[tuple[np.ndarray, float | None]]:
    with container:
        interval, clock = 1 / float(stream.average_rate or stream.guessed_rate or 25), None
        aspect = float(stream.sample_aspect_ratio or stream.codec_context.sample_aspect_ratio or 1)
        first_size = None
        for frame in _deinterlaced(_decoded(container, stream, warn)):
            check_frame_size(frame.width, frame.height)
            first_size = first_size or (frame.width, frame.height)
            if (frame.width, frame.height) != first_size:
                aspect = float(stream.codec_context.sample_aspect_ratio or 1)
            rgb = frame.to_ndarray(format="rgb24")
            if abs(aspect - 1) > 0.01 and 0.25 <= aspect <= 4:
                rgb = cv2.resize(rgb, (round(frame.width * aspect), frame.height), interpolation=cv2.INTER_CUBIC)
            if frame.time is not None and (clock is None or frame.time > clock):
                clock = frame.time
            else:  # no time, or joined recordings whose clocks start again
                clock = 0.0 if clock is None else clock + interval
            yield np.rot90(rgb, round(frame.rotation / 90)), clock


def _decoded(container: Any, stream: Any, warn: Warn) -> Iterator[Any]:
    damaged, packets, reached = False, 0, 0.0
    try:
        for packet in container.demux(stream):
            packets += packet.size > 0
            damaged |= packet.is_corrupt
            try:
                frames = packet.decode()
            except av.FFmpegError:
                damaged, frames = True, []
            for frame in frames:
                damaged |= frame.is_corrupt
                reached = max(reached, frame.time or 0.0)
                yield frame
    except (av.FFmpegError, IndexError):  # PyAV raises IndexError when damage conjures up a new stream
        damaged = True
    if stream.frames and container.format.name != "avi":  # AVI counts dropped frames too
        damaged |= packets < stream.frames - 1
    elif len(container.streams) == 1 or stream.frames:
        stated = (
            stream.frames / float(stream.average_rate) if stream.frames else (container.duration or 0) / av.time_base
        )
        damaged |= reached - (container.start_time or 0) / av.time_base < 0.95 * stated - 0.25
    if damaged:
        warn("the video is damaged or cut short; using the frames that could be read")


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
    graph = av.filter.Graph()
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
