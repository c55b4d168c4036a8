"""DICOM endoscopy, multi-frame or encapsulated video. Only pixels and timing leave this file.

pydicom's warnings and errors can quote a tag's value, so none of their text is passed on.
"""

import math
import struct
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError
from ....imaging.resolution import check_frame_size
from ...sources.source import Warn
from ..raw_frames import Entry, RawFrames
from ..videos.video import read_video
from .pixels import DEFLATED, ITEM, Pixels

_VIDEO_SYNTAXES = tuple(f"1.2.840.10008.1.2.4.{number}" for number in range(100, 109))  # MPEG-2, H.264 and HEVC
_MOST_FRAMES = 10**7


def is_dicom(path: Path) -> bool:
    """By its mark or, where the preamble is missing, by a first element such as every data set begins with."""
    with path.open("rb") as file:
        head = file.read(132)
    if head[128:] == b"DICM" or len(head) < 132:
        return head[128:] == b"DICM"
    group, element, length = struct.unpack_from("<HHI", head)
    is_explicit = head[4:6].isalpha() and head[4:6].isupper()
    return group in (2, 8) and element <= 0x20 and (is_explicit or length <= 128)


def place_in_series(path: Path) -> tuple[float, float, str]:
    """For sorting: the numbers of its series and instance, and its time. Those that say nothing come last."""
    try:
        header, _ = _read_header(path)
        with warnings.catch_warnings(action="ignore"):
            series, instance = (header.get(name) for name in ("SeriesNumber", "InstanceNumber"))
            times = (header.get(name) or "" for name in ("AcquisitionDateTime", "ContentDate", "ContentTime"))
            when = " ".join(map(str, (*times, header.get("AcquisitionTime") or "")))
            return float(series or 0), math.inf if instance in (None, "") else float(instance), when
    except Exception:  # it will be reported when its turn comes
        return math.inf, math.inf, ""


def count_studies(paths: list[Path]) -> int:
    """Or patients, if there are more of those. A file that does not say is not counted."""
    found: dict[str, set[str]] = {"PatientID": set(), "StudyInstanceUID": set()}
    for path in paths:
        with suppress(Exception), warnings.catch_warnings(action="ignore"):  # it will be reported when its turn comes
            header, _ = _read_header(path)
            for name, values in found.items():
                values.add(str(header.get(name) or ""))
    return max(len(values - {""}) for values in found.values())


def read_dicom(path: Path, warn: Warn) -> RawFrames:
    try:
        header, pixels_at = _read_header(path)
        with warnings.catch_warnings(action="ignore"):
            syntax = str(header.file_meta.get("TransferSyntaxUID") or "")
            size, count = (int(header.Columns), int(header.Rows)), int(header.get("NumberOfFrames") or 1)
            times, bits = _times(header, count := min(count, _MOST_FRAMES)), int(header.get("BitsStored") or 8)
        aspect = _pixel_aspect(header)
    except Exception:
        raise InputError("it is a damaged DICOM file, or one that holds no image") from None
    check_frame_size(*size)
    if header.get("BurnedInAnnotation") == "YES":
        warn("the DICOM file says that its pixels carry burnt-in text; check the mosaic before sharing it")
    fragments = None if syntax == DEFLATED else partial(_fragments, path, pixels_at)
    if fragments and syntax.startswith(_VIDEO_SYNTAXES) and (video := b"".join(fragments())):
        return read_video(video, warn, aspect)

    def entries(_: float) -> Iterator[Entry]:
        pixels = Pixels(path, header, pixels_at, next(fragments(), None) if fragments else None)
        for index in range(count):
            if pixels.has_failed:
                return
            yield Entry(partial(pixels.load, index), times[index] if times else None)

    return RawFrames(entries, count, 2.0**bits - 1 if 1 < bits < 16 else 0.0).with_aspect(aspect)


def _read_header(path: Path) -> tuple[Any, int]:
    """And where in the file the pixels' element begins."""
    import pydicom

    with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        return pydicom.dcmread(file, stop_before_pixels=True, force=True), file.tell()


def _pixel_aspect(header: Any) -> float:
    """Each of these tags gives a pixel's height first."""
    for name in ("PixelAspectRatio", "PixelSpacing", "ImagerPixelSpacing"):
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            height, width = header.get(name)
            return float(width) / float(height)
    return 1.0


def _times(header: Any, count: int) -> list[float] | None:
    if (steps := header.get("FrameTimeVector")) is not None and np.size(steps) == count:
        return list(np.cumsum(np.array(steps, float)) / 1000)
    step = float(header.get("FrameTime") or 0) / 1000 or (1 / float(rate) if (rate := header.get("CineRate")) else 0)
    return [index * step for index in range(count)] if step else None


def _fragments(path: Path, pixels_at: int) -> Iterator[bytes]:
    """All items of the pixel data after its offset table, however far the file goes. Raw pixels have none."""
    with path.open("rb") as file:
        file.seek(pixels_at)
        if (start := file.read(16).find(b"\xff" * 4 + ITEM)) < 0:  # an undefined length, after either kind of header
            return
        file.seek(pixels_at + start + 8)
        file.seek(int.from_bytes(file.read(4), "little"), 1)
        while (head := file.read(8))[:4] == ITEM:
            yield file.read(min(int.from_bytes(head[4:], "little"), path.stat().st_size))
