"""DICOM endoscopy, multi-frame or encapsulated video. Only pixels and timing leave this file."""

import io
import warnings
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...imaging.resolution import check_frame_size
from ..sources.source import Warn
from .raw_frames import RawFrames
from .video import read_video

_VIDEO_SYNTAXES = tuple(f"1.2.840.10008.1.2.4.{number}" for number in range(100, 109))  # MPEG-2, H.264 and HEVC


def is_dicom(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(132)[128:] == b"DICM"


def read_dicom(path: Path, warn: Warn) -> RawFrames:
    import pydicom

    # pydicom's warnings and errors can quote a tag's value, so none of their text is passed on.
    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            header = pydicom.dcmread(file, stop_before_pixels=True)
            pixels_at, syntax = file.tell(), str(header.file_meta.TransferSyntaxUID)
            size, count = (int(header.Columns), int(header.Rows)), int(header.get("NumberOfFrames") or 1)
            times, bits = _times(header, count), int(header.get("BitsStored") or 8)
    except Exception:
        raise InputError("it is a damaged DICOM file, or one that holds no image") from None
    check_frame_size(*size)
    if header.get("BurnedInAnnotation") == "YES":
        warn("the DICOM file says that its pixels carry burnt-in text; check the mosaic before sharing it")
    if syntax.startswith(_VIDEO_SYNTAXES):
        return read_video(io.BytesIO(_fragments(path, pixels_at)), warn)
    return RawFrames(_pictures(path, header, times, warn), count, 2.0**bits - 1 if bits < 16 else 0.0)


def _times(header: Any, count: int) -> list[float] | None:
    if (steps := header.get("FrameTimeVector")) is not None and np.size(steps) == count:
        return list(np.cumsum(np.array(steps, float)) / 1000)
    step = float(header.get("FrameTime") or 0) / 1000 or (1 / float(rate) if (rate := header.get("CineRate")) else 0)
    return [index * step for index in range(min(count, 10**7))] if step else None


def _fragments(path: Path, pixels_at: int) -> bytes:
    """The video stream: all items of the pixel data after its offset table, however far the file goes."""
    items = []
    with path.open("rb") as file:
        file.seek(pixels_at + 12)
        while (head := file.read(8))[:4] == b"\xfe\xff\x00\xe0":
            items.append(file.read(min(int.from_bytes(head[4:], "little"), path.stat().st_size)))
    return b"".join(items[1:])


def _pictures(
    path: Path, header: Any, times: list[float] | None, warn: Warn
) -> Iterator[tuple[np.ndarray, float | None]]:
    import pydicom

    pixels: Any = getattr(pydicom, "pixels", None) or import_module("pydicom.pixel_data_handlers.util")
    read, kind = 0, header.get("PhotometricInterpretation")
    try:
        for frame in pixels.iter_pixels(path) if hasattr(pixels, "iter_pixels") else _all_at_once(path, pixels):
            if kind == "PALETTE COLOR":
                frame = pixels.apply_color_lut(frame, header)
                frame = (frame >> 8).astype(np.uint8) if frame.dtype.itemsize == 2 else frame
            elif kind == "MONOCHROME1":
                frame = 2**header.BitsStored - 1 - frame
            yield frame, times[read] if times else None
            read += 1
    except Exception:
        if not read:
            raise InputError(
                f"its pixels are damaged or cannot be decoded ({header.file_meta.TransferSyntaxUID.name})"
            ) from None
        warn("the DICOM file is damaged or cut short; using the frames that could be read")


def _all_at_once(path: Path, helpers: Any) -> Iterator[np.ndarray]:
    """For pydicom 2, which Slicer may bundle and which cannot decode a frame at a time."""
    import pydicom

    dataset = pydicom.dcmread(path)
    frames = dataset.pixel_array if int(dataset.get("NumberOfFrames") or 1) > 1 else dataset.pixel_array[None]
    for frame in frames:
        is_ybr = dataset.PhotometricInterpretation.startswith("YBR_FULL")
        yield helpers.convert_color_space(frame, "YBR_FULL", "RGB") if is_ybr else frame
