"""Slicer's .seq.nrrd and PLUS's .igs.nrrd and .igs.mha, read a frame at a time."""

import math
import re
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import nrrd
import numpy as np

from ...errors import InputError
from ...imaging.resolution import check_frame_size
from ..sources.index_units import seconds_per_index
from ..sources.source import Warn
from ..sources.transforms import Transform, transforms_in
from .raw_frames import Entry, RawFrames

SUFFIXES = (".nrrd", ".nhdr", ".mha", ".mhd")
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
_PLUS_STAMP = re.compile(r"Seq_Frame(\d{1,7})_Timestamp")
_PLUS_FIELD = re.compile(r"Seq_Frame(\d{1,7})_(\w+)")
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
    aspect: float
    interleaved: bool = False


def read_sequence(path: Path, warn: Warn) -> RawFrames:
    layout = _layout_of(path)
    check_frame_size(layout.shape[1], layout.shape[0])
    if not 1 <= layout.shape[2] <= 4 or layout.count < 1:
        raise InputError(f"it holds {layout.count} frames of {layout.shape[2]} channels, which is not video")
    if layout.interleaved and layout.count * math.prod(layout.shape) * layout.dtype.itemsize > MOST_INTERLEAVED_BYTES:
        raise InputError("its frames are interleaved and exceed 4 GB; save it again from Slicer 5.10 or later")
    raw = RawFrames(lambda _: _entries(layout, warn), layout.count, transforms=partial(read_transforms, path))
    return raw.with_aspect(layout.aspect)


def read_transforms(path: Path) -> tuple[Transform, ...]:
    """A PLUS sequence's, whether or not it has images."""
    frames: dict[int, dict[str, str]] = defaultdict(dict)
    with _parsing():
        for key, value in _header_of(path)[0].items():
            if found := _PLUS_FIELD.fullmatch(key):
                frames[int(found[1])][found[2]] = value
    timed = ((fields, _seconds(fields.get("Timestamp", ""))) for _, fields in sorted(frames.items()))
    return tuple(each for fields, time in timed if time is not None for each in transforms_in(fields, time))


def data_file_of(path: Path) -> Path:
    """Where its pixels are, which may be beside its header."""
    return _layout_of(path).data


def _layout_of(path: Path) -> _Layout:
    with _parsing():
        return (_nrrd_layout if _is_nrrd(path) else _metaimage_layout)(path, *_header_of(path))


def _is_nrrd(path: Path) -> bool:
    return path.suffix.lower() in (".nrrd", ".nhdr")


def _header_of(path: Path) -> tuple[dict[str, Any], int]:
    """And where it ends."""
    with path.open("rb") as file:
        header = nrrd.read_header(file) if _is_nrrd(path) else {}
        while not (_is_nrrd(path) or "ElementDataFile" in header):
            name, equals, value = (line := file.readline(2**16).decode("utf-8", "replace")).partition("=")
            if not equals and line not in ("\n", "\r\n"):
                raise InputError("its header is damaged or is not a MetaImage header")
            header[name.strip()] = value.strip()
        return header, file.tell()


@contextmanager
def _parsing() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (nrrd.NRRDError, KeyError, ValueError, IndexError, StopIteration) as error:
        raise InputError(
            f"its header is damaged or incomplete ({type(error).__name__}: {str(error)[:60]!r})"
        ) from error


def _nrrd_layout(path: Path, header: dict[str, Any], offset: int) -> _Layout:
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
    times = _index_times(header) or _plus_times(header, count)
    detached = header.get("data file") or header.get("datafile")
    dtype = _dtype(header["type"], header.get("endian") == "big")
    data, offset = (path.parent / detached, 0) if detached else (path, offset)
    shape, directions = (height, width, channels), header.get("space directions")
    steps = header.get("spacings", ()) if directions is None else [np.linalg.norm(each) for each in directions]
    spacings = steps[len(leading) :]
    return _Layout(
        data, offset, header["encoding"] != "raw", dtype, count, shape, times, _aspect(spacings), interleaved
    )


def _metaimage_layout(path: Path, header: dict[str, Any], offset: int) -> _Layout:
    width, height, *rest = (int(size) for size in header["DimSize"].split())
    if width == 0:
        raise InputError("it holds tracking data but no images")
    if sum(size > 1 for size in rest) > 1:
        raise InputError("it holds a sequence of 3D volumes, not of video frames")
    big = "true" in (header.get(key, "").lower() for key in ("BinaryDataByteOrderMSB", "ElementByteOrderMSB"))
    dtype = _dtype(header["ElementType"].removeprefix("MET_").removesuffix("_ARRAY").lower(), big)
    data, offset = (
        (path, offset) if header["ElementDataFile"] == "LOCAL" else (path.parent / header["ElementDataFile"], 0)
    )
    shape = height, width, int(header.get("ElementNumberOfChannels", 1))
    return _Layout(
        data,
        offset,
        header.get("CompressedData", "").lower() == "true",
        dtype,
        math.prod(rest),
        shape,
        _plus_times(header, math.prod(rest)),
        _aspect(header.get("ElementSpacing", "").split()),
    )


def _aspect(spacings: Sequence[Any]) -> float:
    try:
        return abs(float(spacings[0]) / float(spacings[1]))
    except (IndexError, ValueError, ZeroDivisionError):
        return 1.0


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


def _index_times(header: dict[str, Any]) -> list[float | None]:
    """Slicer labels one axis with the index's name and unit, and leaves the others blank."""
    values: list[str] = next((value.split() for key, value in header.items() if key.endswith("index values")), [])
    labels, units = (header.get(field) or [""] for field in ("labels", "units"))
    axis = next((axis for axis, label in enumerate(labels) if label and len(labels) == len(units)), None)
    unit = seconds_per_index(*("".join(texts) if axis is None else texts[axis] for texts in (labels, units)))
    return _filled([_seconds(value) for value in values], unit) if unit else [None] * len(values)


def _plus_times(header: dict[str, Any], count: int) -> list[float | None]:
    stamps = {int(found[1]): _seconds(value) for key, value in header.items() if (found := _PLUS_STAMP.fullmatch(key))}
    return _filled([stamps.get(index) for index in range(min(count, 2 * len(stamps) + 1000))], 1.0)


def _filled(values: list[float | None], unit: float) -> list[float | None]:
    """In seconds. A frame without a time gets one from those around it."""
    known = [index for index, value in enumerate(values) if value is not None]
    if len(known) < 2:
        return [value if value is None else unit * value for value in values]
    return (unit * _line_through(known, np.array(values, float)[known], np.arange(len(values)))).tolist()


def _line_through(known: list[int], values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Beyond the known points it goes on at their mean slope."""
    slope = (values[-1] - values[0]) / (known[-1] - known[0])
    return np.interp(wanted, known, values) + slope * (wanted - wanted.clip(known[0], known[-1]))


def _entries(layout: _Layout, warn: Warn) -> Iterator[Entry]:
    read = 0
    for load in islice(_loaders(layout), layout.count):
        yield Entry(load, layout.times[read] if read < len(layout.times) else None)
        read += 1
    if read < layout.count:
        warn(f"the sequence is damaged or cut short; using {read} of its {layout.count} frames")


def _loaders(layout: _Layout) -> Iterator[Callable[[], np.ndarray]]:
    """Only raw frames that lie one after another can be passed over unread."""
    frame_bytes = (values := math.prod(layout.shape)) * layout.dtype.itemsize
    if layout.compressed or layout.interleaved:
        for block in _blocks(layout, frame_bytes * (layout.count if layout.interleaved else 1)):
            frames = np.moveaxis(np.frombuffer(block, layout.dtype).reshape(*layout.shape, -1), 3, 0)
            yield from (partial(np.asarray, pixels) for pixels in frames)
        return

    def load(offset: int) -> np.ndarray:
        return np.fromfile(layout.data, layout.dtype, values, offset=offset).reshape(layout.shape)

    last = layout.data.stat().st_size - frame_bytes
    yield from (partial(load, offset) for offset in range(layout.offset, last + 1, frame_bytes))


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
