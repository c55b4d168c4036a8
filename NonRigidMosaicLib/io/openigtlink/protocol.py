"""OpenIGTLink messages, to and from bytes. No sockets here."""

import math
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...imaging.resolution import check_frame_size
from ..sources.source import Warn
from ..sources.transforms import Transform, transforms_in
from .crc import crc64
from .tracking import SCALARS, of_tdata, of_tracked_frame, of_transform
from .video import VideoDecoder, upright_matrix

LARGEST_MESSAGE = 256 * 2**20
HEADER = struct.Struct(">H12s20sQQQ")  # version, type, device, time, body size, CRC
_EXTENSION = struct.Struct(">HHII")  # its own size, the sizes of the metadata's header and body, message number
_ENTRY = struct.Struct(">HHI")  # of metadata: the size of its key, its encoding, the size of its value
_ENCODINGS = {4: "latin-1"}  # by IANA's numbers; ASCII is a part of UTF-8
_IMAGE = struct.Struct(
    ">HBBBB3H12f3H3H"
)  # version, channels, type, byte order, axes, size, matrix, part's offset and size
_PICTURES, _POSES = (b"IMAGE", b"VIDEO", b"TRACKEDFRAME"), (b"TRANSFORM", b"TDATA")
_MOST_DEVICES = 10
_BYTE_ORDERS = {1: ">", 2: "<"}


class ProtocolError(InputError):
    """The stream is out of step, so the connection must start again."""


@dataclass(frozen=True, eq=False)
class Image:
    """`pixels` is (rows, columns, channels). `seconds` is 0 if the sender gave no time.

    `metadata` may name a patient, so it must not reach results or messages.
    """

    device: str
    seconds: float
    pixels: np.ndarray
    metadata: dict[str, str]


def pack(kind: bytes, body: bytes, device: str, seconds: float) -> bytes:
    """Header version 1, which every peer reads."""
    return HEADER.pack(1, kind, device.encode(), int(seconds * 2**32), len(body), crc64(body)) + body


def pack_image(rgb: np.ndarray, device: str, seconds: float) -> bytes:
    height, width, channels = rgb.shape
    head = _IMAGE.pack(
        1, channels, 3, 2, 1, width, height, 1, *upright_matrix(width, height), 0, 0, 0, width, height, 1
    )
    return pack(b"IMAGE", head + rgb.tobytes(), device, seconds)


class _Header(NamedTuple):
    version: int
    kind: bytes
    device: str
    seconds: float
    size: int
    crc: int


class Parser:
    """Takes a connection's bytes, split anywhere, and gives the images of one device: `device`, or else the first.

    It also gives those of a `second` device, and hands any transforms to `on_transforms`.
    """

    def __init__(
        self,
        device: str | None,
        warn: Warn,
        second: str | None = None,
        on_transforms: Callable[[list[Transform]], None] = lambda transforms: None,
    ) -> None:
        self.device, self._warn, self._second, self._on_transforms = device, warn, second, on_transforms
        self.others: set[str] = set()
        self._buffer = bytearray()
        self._header: _Header | None = None
        self._to_skip = 0
        self._wholes: dict[bool, np.ndarray] = {}
        self._decoders: dict[str, VideoDecoder] = {}

    @property
    def awaits_key_frame(self) -> bool:
        return any(not decoder.has_begun for decoder in self._decoders.values())

    def feed(self, data: bytes) -> Iterator[Image]:
        self._buffer += data
        while True:
            skipped = min(self._to_skip, len(self._buffer))
            del self._buffer[:skipped]
            self._to_skip -= skipped
            if self._header is None:
                if self._to_skip or len(self._buffer) < HEADER.size:
                    return
                self._read_header()
                continue
            header, size = self._header, self._header.size
            if len(self._buffer) < size:
                return
            body, self._buffer, self._header = self._buffer, self._buffer[size:], None
            try:
                content, metadata = _parts(memoryview(body)[:size], header)
                pictures = self._read(header, content, metadata)
                if metadata.get("ImageStatus", "OK").upper() != "OK":
                    raise InputError("its sender marks the image as not valid")
            except InputError as error:
                self._decoders.pop(header.device, None)  # what follows would be built on the frame that is missing
                self._warn(
                    f"skipped {'an' if header.kind == b'IMAGE' else 'a'} {header.kind.decode()} message: {error}"
                )
                continue
            for pixels, seconds in pictures:
                self.device = self.device if header.device == self._second else header.device
                yield Image(header.device, seconds, pixels, metadata)

    def _read_header(self) -> None:
        version, kind, name, stamp, size, crc = HEADER.unpack_from(self._buffer)
        del self._buffer[: HEADER.size]
        kind, device = kind.split(b"\0")[0], name.split(b"\0")[0].decode("utf-8", "replace")
        if version not in (1, 2) or not (kind and all(32 <= letter < 127 for letter in kind)):
            raise ProtocolError("the peer does not speak OpenIGTLink with header version 1 or 2")
        if size > LARGEST_MESSAGE:
            raise ProtocolError(f"a message of {size} bytes exceeds the limit of {LARGEST_MESSAGE}")
        if kind in _POSES or (kind in _PICTURES and (self.device in (None, device) or device == self._second)):
            self._header = _Header(version, kind, device, stamp / 2**32, size, crc)
            return
        self._to_skip = size
        if kind in _PICTURES and len(self.others) < _MOST_DEVICES:
            self.others.add(device)

    def _read(self, header: _Header, content: memoryview, metadata: dict[str, str]) -> list[tuple[np.ndarray, float]]:
        """Its pictures. A tracked frame's fields are added to the `metadata`."""
        pixels = None
        if header.kind == b"VIDEO":
            return self._decoded(header, content)
        if header.kind == b"TRANSFORM":
            self._on_transforms(of_transform(content, header.device, header.seconds, metadata))
        elif header.kind == b"TDATA":
            self._on_transforms(of_tdata(content, header.seconds))
        elif header.kind == b"IMAGE":
            pixels = self._pixels(content, header.device == self._second)
        else:
            pixels, fields = of_tracked_frame(content)
            metadata |= fields
        self._on_transforms(list(transforms_in(metadata, header.seconds)))
        return [] if pixels is None else [(pixels, header.seconds)]

    def _decoded(self, header: _Header, content: memoryview) -> list[tuple[np.ndarray, float]]:
        if header.device not in self._decoders and len(self._decoders) >= _MOST_DEVICES:
            self._decoders.clear()
        return self._decoders.setdefault(header.device, VideoDecoder()).decode(content, header.seconds)

    def _pixels(self, body: memoryview, is_second: bool) -> np.ndarray | None:
        _, channels, scalar, order, _, width, height, depth, *rest = _unpack(_IMAGE, body)
        left, top, _, columns, rows, slices = rest[12:]
        if scalar not in SCALARS or order not in _BYTE_ORDERS or not 1 <= channels <= 4:
            raise InputError("its pixel type is not supported")
        if depth != 1 or slices != 1:
            raise InputError("it is a 3D volume, not a video frame")
        check_frame_size(width, height)
        dtype, shape = np.dtype(_BYTE_ORDERS[order] + SCALARS[scalar]), (height, width, channels)
        if (
            left + columns > width
            or top + rows > height
            or len(body) - _IMAGE.size != rows * columns * channels * dtype.itemsize
        ):
            raise InputError("its size does not fit its pixels")
        if math.prod(shape) * dtype.itemsize > LARGEST_MESSAGE:
            raise InputError("the whole image would exceed the size limit")
        part = np.frombuffer(body, dtype, offset=_IMAGE.size).reshape(rows, columns, channels)
        if part.shape == shape:
            return part
        # A frame sent in strips is complete when the strip with its last pixel arrives.
        if (whole := self._wholes.get(is_second)) is None or (whole.shape, whole.dtype) != (shape, dtype):
            whole = self._wholes[is_second] = np.zeros(shape, dtype)
        whole[top : top + rows, left : left + columns] = part
        return whole.copy() if (top + rows, left + columns) == (height, width) else None


def _parts(body: memoryview, header: _Header) -> tuple[memoryview, dict[str, str]]:
    """The content, and the metadata that version 2 has after it."""
    if crc64(body) != header.crc:
        raise InputError("its CRC is wrong")
    if header.version == 1:
        return body, {}
    own, metadata_header, metadata, _ = _unpack(_EXTENSION, body)
    if own < _EXTENSION.size or own + metadata_header + metadata > len(body):
        raise InputError("its extended header is impossible")
    end = len(body) - metadata_header - metadata
    return body[own:end], _metadata(body[end:][:metadata_header], body[end + metadata_header :])


def _metadata(table: memoryview, texts: memoryview) -> dict[str, str]:
    """As many entries as are whole, since a picture is of use without them."""
    found, start, rows = {}, 0, table[2:][: _ENTRY.size * int.from_bytes(table[:2])]
    for key_size, encoding, value_size in _ENTRY.iter_unpack(rows[: len(rows) - len(rows) % _ENTRY.size]):
        middle, end = start + key_size, start + key_size + value_size
        if end > len(texts):
            break
        key, value = bytes(texts[start:middle]), bytes(texts[middle:end])
        found[key.decode("ascii", "replace")] = value.decode(_ENCODINGS.get(encoding, "utf-8"), "replace")
        start = end
    return found


def _unpack(layout: struct.Struct, body: memoryview) -> tuple[int, ...]:
    if len(body) < layout.size:
        raise InputError("it is too short")
    return layout.unpack_from(body)
