"""The body of a VIDEO message, to and from pixels.

The layout is that of the OpenIGTLink library's `igtl_frame_header`, which PLUS and Slicer use. The table in the
protocol's own document is an older draft.
"""

import struct
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
import numpy as np

from ...errors import InputError
from ...imaging.resolution import LARGEST_SIDE, check_frame_size
from ..recordings.videos.track import require_recent_pyav

# Version, byte order, codec, frame type, axes, size, matrix, part's offset and size.
_FRAME = struct.Struct(">HB4sHB3H12f3H3H")
_KEY, _PREDICTED = 1, 3  # frame types. Those of grey video are shifted into the high byte.
_DECODERS = {b"VP90": "vp9", b"VP9 ": "vp9", b"H264": "h264"}
_ENCODERS = {
    b"VP90": ("libvpx-vp9", {"deadline": "realtime", "cpu-used": "8", "lag-in-frames": "0", "crf": "12", "b": "0"}),
    b"H264": ("libx264", {"preset": "ultrafast", "tune": "zerolatency", "crf": "15"}),
}
CODECS = {"vp9": b"VP90", "h264": b"H264", "i420": b"I420", "rv24": b"RV24"}
_KEY_INTERVAL = 30
_TICKS = 10**6  # a second


def upright_matrix(width: int, height: int) -> tuple[float, ...]:
    """Of an IMAGE or VIDEO message, such that an axial view shows the picture upright."""
    return -1, 0, 0, 0, -1, 0, 0, 0, 1, (1 - width) / 2, (1 - height) / 2, 0


class VideoDecoder:
    """For one device. It gives nothing until a key frame has come."""

    def __init__(self) -> None:
        self._codec: Any = None
        self._tag = b""
        self.has_begun = False

    def decode(self, body: memoryview, seconds: float) -> list[tuple[np.ndarray, float]]:
        """Pictures, as (rows, columns, channels), with their times. After an error, start with a new decoder."""
        if len(body) <= _FRAME.size:
            raise InputError("it is too short")
        version, _, tag, frame_type, _, width, height, depth, *_ = _FRAME.unpack_from(body)
        if version != 1:
            raise InputError(f"its version, {version}, is not supported")
        if depth > 1:
            raise InputError("it is a 3D volume, not a video frame")
        check_frame_size(width, height)
        data, is_grey = body[_FRAME.size :], frame_type > 0xFF
        is_raw_grey = is_grey and len(data) == width * height
        # The library has no tag for RV24 and leaves its default, so only the size tells. No codec is so wasteful.
        if tag == b"RV24" or (tag == b"VP90" and (len(data) >= 3 * width * height or is_raw_grey)):
            channels = 1 if is_grey and len(data) < 3 * width * height else 3
            return [(_raw(data, height, width, channels), seconds)]
        if tag == b"I420":
            if width % 2 or height % 2:
                raise InputError("I420 needs an even width and height")
            planes = _raw(data, height * 3 // 2, width)
            return [(_pixels(av.VideoFrame.from_ndarray(planes, "yuv420p"), is_grey), seconds)]
        frames = self._decompress(tag, data, seconds, is_key=frame_type in (_KEY, _KEY << 8))
        return [(_pixels(frame, is_grey), seconds if frame.pts is None else frame.pts / _TICKS) for frame in frames]

    def _decompress(self, tag: bytes, data: memoryview, seconds: float, is_key: bool) -> list[Any]:
        if tag not in _DECODERS:
            raise InputError(f"its codec, {tag.decode('latin-1')!r}, is not VP9, H.264, I420 or RV24")
        if tag != self._tag:
            self._codec, self._tag, self.has_begun = _new_decoder(tag), tag, False
        packet = av.Packet(len(data))  # of its own, with the padding that decoders read into
        packet.update(bytes(data))
        packet.pts = round(seconds * _TICKS)
        try:
            # Once a damaged header has told it to hold frames back, a decoder does so for good.
            if is_key and self._codec.has_b_frames and (frames := (fresh := _new_decoder(tag)).decode(packet)):
                self._codec = fresh
            else:
                frames = self._codec.decode(packet)
        except av.FFmpegError:
            if not (self.has_begun or is_key):
                return []
            frames = None
        if frames is None or any(frame.is_corrupt for frame in frames):
            raise InputError("its video is damaged")
        self.has_begun |= bool(frames)
        return frames


class VideoEncoder:
    """It begins with a key frame. An odd row or column is left off where the codec halves the chroma."""

    def __init__(self, codec: str) -> None:
        self._tag = CODECS[codec]
        self._codec: Any = None
        self._count = 0
        if self._tag in _ENCODERS and _ENCODERS[self._tag][0] not in av.codecs_available:
            raise InputError(f"this PyAV cannot encode {codec}; choose another codec")

    def encode(self, rgb: np.ndarray) -> Iterator[bytes]:
        if self._tag == b"RV24":
            yield self._body(rgb, rgb.tobytes(), is_key=True)
            return
        rgb = np.ascontiguousarray(rgb[: rgb.shape[0] // 2 * 2, : rgb.shape[1] // 2 * 2])
        frame = av.VideoFrame.from_ndarray(rgb, "rgb24").reformat(format="yuv420p")  # BT.601, as the library has it
        if self._tag == b"I420":
            yield self._body(rgb, frame.to_ndarray().tobytes(), is_key=True)
            return
        if self._codec is None or (self._codec.height, self._codec.width) != rgb.shape[:2]:
            name, options = _ENCODERS[self._tag]
            self._codec = av.CodecContext.create(name, "w")
            self._codec.width, self._codec.height, self._codec.pix_fmt = frame.width, frame.height, "yuv420p"
            self._codec.time_base, self._codec.gop_size = Fraction(1, 30), _KEY_INTERVAL
            self._codec.options = dict(options)
        frame.pts, self._count = self._count, self._count + 1
        yield from (self._body(rgb, bytes(packet), packet.is_keyframe) for packet in self._codec.encode(frame))

    def _body(self, rgb: np.ndarray, data: bytes, is_key: bool) -> bytes:
        size, frame_type = (rgb.shape[1], rgb.shape[0], 1), _KEY if is_key else _PREDICTED
        return _FRAME.pack(1, 2, self._tag, frame_type, 1, *size, *upright_matrix(*size[:2]), 0, 0, 0, *size) + data


def _new_decoder(tag: bytes) -> Any:
    require_recent_pyav()
    codec = av.CodecContext.create(_DECODERS[tag], "r")
    codec.options = {"max_pixels": str(LARGEST_SIDE**2)}
    return codec


def _raw(data: memoryview, *shape: int) -> np.ndarray:
    """PLUS sends all of its buffer, which may be longer."""
    if len(data) < (count := int(np.prod(shape))):
        raise InputError("its size does not fit its pixels")
    return np.frombuffer(data, np.uint8, count).reshape(shape)


def _pixels(frame: Any, is_grey: bool) -> np.ndarray:
    check_frame_size(frame.width, frame.height)
    if is_grey and frame.format.name == "yuv420p":  # the grey levels are in the first plane as they are
        luma = frame.planes[0]
        return np.frombuffer(luma, np.uint8).reshape(-1, luma.line_size)[: frame.height, : frame.width, None].copy()
    try:
        return frame.to_ndarray(format="rgb24")
    except (av.FFmpegError, ValueError) as error:
        raise InputError("its colours are of an unknown kind") from error
