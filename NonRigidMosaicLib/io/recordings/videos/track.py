"""The track of a file that holds its video: opening it, seeking in it, and decoding as much as can be."""

import io
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any

import av
from av.video.reformatter import VideoReformatter

from ....errors import InputError
from ....imaging.resolution import LARGEST_SIDE, check_frame_size
from ...sources.source import Warn

_VERSION, _LEAST_VERSION = int(av.__version__.split(".")[0]), 17  # older ones ignore colour tags, or hang on HEVC
# Before version 19, PyAV refuses a file whose tags are in a legacy code page unless told otherwise.
_LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "ignore"} if _VERSION < 19 else {}
_NOT_VIDEO = ("tty", "bin", "xbin", "idf", "adf")  # FFmpeg would draw these text formats as pictures
_INDEXED = ("mov", "matroska", "avi")
_SAMPLED_PACKETS = 200
_LEAST_PACKETS, _LEAST_BYTES = 0.25, 0.01  # of the liveliest track's; one with less is a still or a slide show
_MOST_HELD_BYTES = 2**28


def require_recent_pyav() -> None:
    if _VERSION < _LEAST_VERSION:
        raise InputError(f'video needs PyAV {_LEAST_VERSION} or later, not {_VERSION}: pip install "av>=17"')


class VideoTrack:
    """Close it after use. `index` is that of an earlier `VideoTrack` of the same file."""

    def __init__(self, source: Path | bytes, index: int | None = None) -> None:
        # PyAV would keep one for the thread, and a fork hangs on freeing that of another thread.
        self.reformatter = VideoReformatter()
        self.container = _open(source)
        try:
            self.stream = self.container.streams[_choose(self.container, source) if index is None else index]
            if (codec := self.stream.codec_context) is None:
                raise InputError("its video codec is not supported")
            if codec.width:
                check_frame_size(codec.width, codec.height)
        except InputError:
            self.close()
            raise
        codec.options = {"max_pixels": str(LARGEST_SIDE**2)}
        self.interval = 1 / float(self.stream.average_rate or self.stream.guessed_rate or 25)
        own = self.stream.duration and self.stream.time_base and self.stream.duration * self.stream.time_base
        self.seconds = float(own or (self.container.duration or 0) / av.time_base)

    def close(self) -> None:
        self.container.close()

    def frames(self, warn: Warn, near: float | None = None) -> Iterator[Any]:
        """All of them, or those from a key frame before the time `near`."""
        damaged, packets, reached = False, 0, 0.0
        try:
            for packet in self.container.demux(self.stream) if near is None else self._packets_near(near):
                packets += packet.size > 0
                try:
                    frames = packet.decode()
                    is_bad = packet.is_corrupt or any(frame.is_corrupt for frame in frames)
                except av.FFmpegError:
                    is_bad, frames = True, []
                # The first frames after a seek may refer to ones before it.
                damaged |= is_bad and (near is None or reached >= near)
                for frame in frames:
                    reached = max(reached, frame.time or 0.0)
                    yield frame
        except (av.FFmpegError, IndexError):  # PyAV raises IndexError when damage conjures up a new stream
            damaged = True
        if damaged or self._ends_early(packets if near is None else None, reached):
            warn("the video is damaged or cut short; using the frames that could be read")

    def _packets_near(self, seconds: float) -> Iterator[Any]:
        """Without an index, packets are read but not decoded, for as long as their times can be trusted."""
        target = int(seconds / self.stream.time_base)
        if self.container.format.name.startswith(_INDEXED):
            with suppress(av.FFmpegError):
                self.container.seek(target, stream=self.stream)
        packets, held_bytes, latest = self.container.demux(self.stream), 0, None
        held: list[Any] = []
        for packet in packets:
            is_in_order = None in (latest, packet.dts) or packet.dts > latest
            if packet.pts is None or packet.pts > target or not is_in_order or held_bytes > _MOST_HELD_BYTES:
                return chain(held, [packet], packets)
            if packet.is_keyframe:
                held, held_bytes = [], 0
            held.append(packet)
            held_bytes, latest = held_bytes + packet.size, packet.dts
        return iter(held)

    def _ends_early(self, packets: int | None, reached: float) -> bool:
        container, stated_frames = self.container, self.stream.frames
        if stated_frames and packets is not None and container.format.name != "avi":  # AVI counts dropped frames too
            return packets < stated_frames - 1
        if len(container.streams) > 1 and not stated_frames:
            return False
        stated = stated_frames * self.interval if stated_frames else (container.duration or 0) / av.time_base
        return reached - (container.start_time or 0) / av.time_base < 0.95 * stated - 0.25


def _open(source: Path | bytes) -> Any:
    require_recent_pyav()
    opened: Any = str(source.resolve()) if isinstance(source, Path) else io.BytesIO(source)
    try:
        # The whitelist keeps a playlist posing as a video from opening network addresses.
        return av.open(opened, "r", container_options={"protocol_whitelist": "file"}, **_LENIENT_TAGS)
    except av.FFmpegError as error:
        raise InputError("it is not a video, or was cut off before its index was written") from error


def _choose(container: Any, source: Path | bytes) -> int:
    """The widest track that moves."""
    streams = [each for each in container.streams.video if not each.disposition & av.stream.Disposition.attached_pic]
    if container.format.name in _NOT_VIDEO or not streams:
        raise InputError("it holds no video")
    if len(streams) > 1:
        sizes = _packet_sizes(source, [stream.index for stream in streams])
        most = max(len(sizes[stream.index]) for stream in streams)
        streams = [stream for stream in streams if len(sizes[stream.index]) >= _LEAST_PACKETS * most]
        usual = {index: sorted(each)[len(each) // 2] if each else 0 for index, each in sizes.items()}
        most = max(usual[stream.index] for stream in streams)
        streams = [stream for stream in streams if usual[stream.index] >= _LEAST_BYTES * most]
    return max(streams, key=lambda stream: stream.codec_context.width if stream.codec_context else 0).index


def _packet_sizes(source: Path | bytes, indices: list[int]) -> dict[int, list[int]]:
    sizes: dict[int, list[int]] = defaultdict(list)
    with _open(source) as container, suppress(av.FFmpegError, IndexError):
        for packet in islice(container.demux([container.streams[index] for index in indices]), _SAMPLED_PACKETS):
            sizes[packet.stream.index] += [packet.size] * (packet.size > 0)
    return sizes
