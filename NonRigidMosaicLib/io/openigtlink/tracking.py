"""The bodies of the messages that carry a tracker's transforms."""

import math
import struct
from collections.abc import Mapping
from xml.etree import ElementTree

import numpy as np

from ...errors import InputError
from ...geometry.rigid import rigid
from ...imaging.resolution import check_frame_size
from ..sources.transforms import Transform

SCALARS = {2: "i1", 3: "u1", 4: "i2", 5: "u2", 6: "i4", 7: "u4", 10: "f4", 11: "f8"}
TDATA_REQUEST = bytes(36)  # of STT_TDATA: as often as can be, in the usual space
_MATRIX = struct.Struct(">12f")  # by columns
_ELEMENT = struct.Struct(">20s2x48s")
# PLUS's own: pixel type, channels, kind of image, size, bytes of pixels and of XML, orientation, and a matrix.
_TRACKED_FRAME = struct.Struct(">6H2IH64x")


def transform_body(matrix: np.ndarray) -> bytes:
    return _MATRIX.pack(*matrix[:3].T.flat)


def of_transform(body: memoryview, device: str, seconds: float, metadata: Mapping[str, str]) -> list[Transform]:
    if len(body) != _MATRIX.size:
        raise InputError("it is not twelve numbers")
    is_valid = metadata.get("TransformStatus", "OK").upper() == "OK"
    return [Transform(metadata.get("IGTL_DEVICE_NAME", device), seconds, _matrix(body))] * is_valid


def of_tdata(body: memoryview, seconds: float) -> list[Transform]:
    if len(body) % _ELEMENT.size:
        raise InputError("it is not a whole number of elements")
    return [
        Transform(name.split(b"\0")[0].decode("utf-8", "replace"), seconds, _matrix(numbers))
        for name, numbers in _ELEMENT.iter_unpack(body)
    ]


def of_tracked_frame(body: memoryview) -> tuple[np.ndarray | None, dict[str, str]]:
    """Its pixels, if it has any, and its fields."""
    if len(body) < _TRACKED_FRAME.size:
        raise InputError("it is too short")
    scalar, channels, _, width, height, depth, pixel_bytes, text_bytes, _ = _TRACKED_FRAME.unpack_from(body)
    text, data = body[_TRACKED_FRAME.size :][:text_bytes], body[_TRACKED_FRAME.size + text_bytes :]
    try:
        root = ElementTree.fromstring(bytes(text).rstrip(b"\0").decode("utf-8", "replace"))
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError("its fields are not XML") from error
    fields = {each.get("Name", ""): each.get("Value", "") for each in root.iter() if each.tag.endswith("FrameField")}
    if width * height <= 1:  # as from a tracker alone
        return None, fields
    if scalar not in SCALARS or not 1 <= channels <= 4 or depth > 1:
        raise InputError("its pixels are not those of a video frame")
    check_frame_size(width, height)
    dtype, shape = np.dtype("<" + SCALARS[scalar]), (height, width, channels)
    if not len(data) == pixel_bytes == math.prod(shape) * dtype.itemsize:
        raise InputError("its size does not fit its pixels")
    return np.frombuffer(data, dtype).reshape(shape), fields


def _matrix(numbers: bytes | memoryview) -> np.ndarray:
    columns = np.reshape(_MATRIX.unpack(numbers), (4, 3))
    return rigid(columns[:3].T, columns[3])
