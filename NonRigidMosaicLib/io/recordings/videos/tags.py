"""What a video's container says beside its pictures: how two eyes share a frame, and PLUS's transforms."""

import struct
from collections import defaultdict
from contextlib import closing, suppress
from pathlib import Path

import av

from ...sources.source import Packing
from ...sources.stereo import LAYOUTS
from ...sources.transforms import Transform, is_transform_field, transforms_in
from .track import VideoTrack

_STEREO_3D = struct.Struct("=2i")  # FFmpeg's type and flags, which it gives for Matroska's tag and for H.264's
_TYPES, _RIGHT_FIRST = dict(zip((1, 2, 6), LAYOUTS, strict=True)), 1


def packing_of(source: Path | bytes) -> Packing | None:
    with closing(VideoTrack(source)) as track:
        first = next(track.frames(lambda _: None), None)
        data = bytes(first.side_data.get("STEREO3D") or b"") if first else b""
    kind, flags = _STEREO_3D.unpack_from(data) if len(data) >= _STEREO_3D.size else (0, 0)
    return Packing(_TYPES[kind], bool(flags & _RIGHT_FIRST)) if kind in _TYPES else None


def transforms_of(source: Path | bytes) -> tuple[Transform, ...]:
    """PLUS keeps each field of its frames as a track of subtitles."""
    frames: dict[float, dict[str, str]] = defaultdict(dict)
    with closing(VideoTrack(source)) as track, suppress(av.FFmpegError, IndexError):
        streams = [
            each for each in track.container.streams.subtitles if is_transform_field(each.metadata.get("title", ""))
        ]
        for packet in track.container.demux(streams) if streams else ():
            if packet.pts is not None:
                text = bytes(packet).rstrip(b"\0").decode("utf-8", "replace")
                frames[float(packet.pts * packet.time_base)][packet.stream.metadata["title"]] = text
    return tuple(each for time, fields in sorted(frames.items()) for each in transforms_in(fields, time))
