"""Slicer's .seq.nrrd and PLUS's .igs.nrrd and .igs.mha, read a frame at a time."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nrrd
import numpy as np

from ...errors import InputError
from ...imaging.resolution import check_frame_size
from ..sources.source import Warn
from .raw_frames import RawFrames

MOST_INTERLEAVED_BYTES = 4 * 2**30
_TYPES = {
    "u1": ("uchar", "unsigned char", "uint8", "uint8_t"),
    "i1": ("char", "signed char", "int8", "int8_t"),
    "u2": ("ushort", "unsigned short", "unsigned short int", "uint16", "uint16_t"),
    "i2": ("short", "short int", "signed short", "signed short int", "int16", "int16_t"),
    "u4": ("uint", "unsigned int", "uint32", "uint32_t"),
    "i4": ("int", "signed int", "int32", "int32_t"),
    "f4": ("float",),
    "f8": ("double",),
}
_SPATIAL = ("domain", "space")


@dataclass(frozen=True)
class _Layout:
    """`interleaved` frames are the fastest axis, as Slicer wrote them before 5.10; otherwise they are the slowest."""

    data: Path
    offset: int
    compressed: bool
    dtype: np.dtype
    count: int
    shape: tuple[int, int, int]
    times: list[float | None]
    interleaved: bool = False


def read_sequence(path: Path, warn: Warn) -> RawFrames:
    try:
        layout = (_nrrd_layout if path.suffix.lower() in (".nrrd", ".nhdr") else _metaimage_layout)(path)
    except InputError:
        raise
    except (nrrd.NRRDError, KeyError, ValueError, IndexError, StopIteration) as error:
        raise InputError(
            f"its header is damaged or incomplete ({type(error).__name__}: {str(error)[:60]!r})"
        ) from error
    check_frame_size(layout.shape[1], layout.shape[0])
    if not 1 <= layout.shape[2] <= 4 or layout.count < 1:
        raise InputError(f"it holds {layout.count} frames of {layout.shape[2]} channels, which is not video")
    if layout.interleaved and layout.count * math.prod(layout.shape) * layout.dtype.itemsize > MOST_INTERLEAVED_BYTES:
        raise InputError("its frames are interleaved and exceed 4 GB; save it again from Slicer 5.10 or later")
    return RawFrames(_pictures(layout, warn), layout.count)


def _nrrd_layout(path: Path) -> _Layout:
    with path.open("rb") as file:
        header = nrrd.read_header(file)
        offset = file.tell()
    sizes = [int(size) for size in header["sizes"]]
    kinds = [
        kind.lower()
        for kind in header.get("kinds") or ["vector"] * (sizes[0] <= 4) + ["domain"] * (len(sizes) - (sizes[0] <= 4))
    ]
    leading = [] if kinds[0] in _SPATIAL else [sizes.pop(0)]
    interleaved = bool(leading) and (any(key.startswith("axis 0 index") for key in header) or leading[0] > 4)
    width, height, *rest = sizes
    if sum(size > 1 for size in rest) + interleaved > 1:
        raise InputError("it holds a sequence of 3D volumes, not of video frames")
    if header["encoding"] not in ("raw", "gz", "gzip"):
        raise InputError(f"its encoding, {header['encoding']}, is not supported; save it as raw or gzip")
    count, channels = (leading[0], 1) if interleaved else (math.prod(rest), math.prod(leading))
    indices = next((value.split() for key, value in header.items() if key.endswith("index values")), None)
    times = [_seconds(value) for value in indices] if indices else _plus_times(header)
    detached = header.get("data file") or header.get("datafile")
    dtype = _dtype(header["type"], header.get("endian") == "big")
    data, offset = (path.parent / detached, 0) if detached else (path, offset)
    shape = height, width, channels
    return _Layout(data, offset, header["encoding"] != "raw", dtype, count, shape, times, interleaved)


def _metaimage_layout(path: Path) -> _Layout:
    header: dict[str, str] = {}
    with path.open("rb") as file:
        while "ElementDataFile" not in header:
            name, equals, value = (line := file.readline(2**16).decode("utf-8", "replace")).partition("=")
            if not equals and line not in ("\n", "\r\n"):
                raise InputError("its header is damaged or is not a MetaImage header")
            header[name.strip()] = value.strip()
        offset = file.tell()
    width, height, *rest = (int(size) for size in header["DimSize"].split())
    if width == 0:
        raise InputError("it holds tracking data but no images")
    if sum(size > 1 for size in rest) > 1:
        raise InputError("it holds a sequence of 3D volumes, not of video frames")
    big = "true" in (header.get(key, "").lower() for key in ("BinaryDataByteOrderMSB", "ElementByteOrderMSB"))
    dtype = _dtype(header["ElementType"].removeprefix("MET_").removesuffix("_ARRAY").lower(), big)
    data = (path, offset) if header["ElementDataFile"] == "LOCAL" else (path.parent / header["ElementDataFile"], 0)
    shape = height, width, int(header.get("ElementNumberOfChannels", 1))
    return _Layout(
        *data, header.get("CompressedData", "").lower() == "true", dtype, math.prod(rest), shape, _plus_times(header)
    )


def _dtype(name: str, big_endian: bool) -> np.dtype:
    for code, names in _TYPES.items():
        if name in names:
            return np.dtype((">" if big_endian else "<") + code)
    raise InputError(f"its pixel type, {name[:30]}, is not supported")


def _seconds(text: str) -> float | None:
    try:
        return seconds if math.isfinite(seconds := float(text)) else None
    except ValueError:
        return None


def _plus_times(header: dict[str, Any]) -> list[float | None]:
    times: list[float | None] = []
    while (stamp := header.get(f"Seq_Frame{len(times):04d}_Timestamp")) is not None:
        times.append(_seconds(stamp))
    return times


def _pictures(layout: _Layout, warn: Warn) -> Iterator[tuple[np.ndarray, float | None]]:
    frame_bytes, read = math.prod(layout.shape) * layout.dtype.itemsize, 0
    for block in _blocks(layout, frame_bytes * (layout.count if layout.interleaved else 1)):
        for pixels in np.moveaxis(np.frombuffer(block, layout.dtype).reshape(*layout.shape, -1), 3, 0):
            yield pixels, layout.times[read] if read < len(layout.times) else None
            read += 1
        if read == layout.count:
            return
    warn(f"the sequence is damaged or cut short; using {read} of its {layout.count} frames")


def _blocks(layout: _Layout, size: int) -> Iterator[bytearray]:
    inflater, block = zlib.decompressobj(zlib.MAX_WBITS | 32), bytearray()  # 32 accepts zlib and gzip alike
    with layout.data.open("rb") as file:
        file.seek(layout.offset)
        while True:
            if layout.compressed:
                if inflater.eof:
                    return
                packed = inflater.unconsumed_tail or file.read(2**16)
                try:
                    piece = inflater.decompress(packed, size - len(block))
                except zlib.error:
                    return
            else:
                packed = piece = file.read(min(size - len(block), 2**24))
            if not (packed or piece):
                return
            block += piece
            if len(block) == size:
                yield block
                block = bytearray()
