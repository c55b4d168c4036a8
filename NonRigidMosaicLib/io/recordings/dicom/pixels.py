"""Decoding a DICOM file's frames by what they are, which is not always what its transfer syntax says."""

import warnings
from collections.abc import Iterator
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..raw_frames import UnreadableFrameError

ITEM = b"\xfe\xff\x00\xe0"
_IMPLICIT, _EXPLICIT, DEFLATED, _BIG_ENDIAN = (f"1.2.840.10008.1.2{end}" for end in ("", ".1", ".1.99", ".2"))
_RAW, _RLE = (_IMPLICIT, _EXPLICIT, DEFLATED, _BIG_ENDIAN), "1.2.840.10008.1.2.5"
_BASELINE, _EXTENDED, _LOSSLESS, _JPEG_LS, _JPEG_2000 = (f"1.2.840.10008.1.2.4.{end}" for end in (50, 51, 70, 81, 91))
_BY_MARKER = {0xC0: _BASELINE, 0xC1: _EXTENDED, 0xC3: _LOSSLESS, 0xF7: _JPEG_LS}  # a JPEG's start of frame
_LIKE_JPEG_2000 = tuple(f"1.2.840.10008.1.2.4.{end}" for end in (90, 91, 92, 93, 201, 202, 203))
_PLUG_INS = dict.fromkeys((_EXTENDED, _LOSSLESS), "pylibjpeg pylibjpeg-libjpeg") | {_JPEG_LS: "pyjpegls"}
_PLUG_INS |= dict.fromkeys(_LIKE_JPEG_2000, "pylibjpeg pylibjpeg-openjpeg")
_WORTH_SEEKING = 30  # frames


class Pixels:
    """Frames are loaded in order, with gaps. `fragment` is the first of compressed pixels, and None for raw ones."""

    def __init__(self, path: Path, header: Any, pixels_at: int, fragment: bytes | None) -> None:
        self._path, self._header = path, header
        stated = str(header.file_meta.get("TransferSyntaxUID") or "")
        self._syntax = _true_syntax(stated, fragment)
        with path.open("rb") as file:
            file.seek(pixels_at)
            is_explicit = file.read(6)[4:] in (b"OB", b"OW")
        is_as_stated = stated == self._syntax and is_explicit == (stated != _IMPLICIT)
        self._can_stream = is_as_stated and header.preamble is not None and stated != DEFLATED
        self._frames: Iterator[np.ndarray] | None = None
        self._next, self._has_read, self.has_failed = 0, False, False

    def load(self, index: int) -> np.ndarray:
        try:
            with warnings.catch_warnings(action="ignore"):
                if self._frames is None or (self._can_stream and index > self._next + _WORTH_SEEKING):
                    self._frames, self._next = self._decoded(first=index), index
                frame = self._as_shown(next(islice(self._frames, index - self._next, None)))
        except Exception:
            self.has_failed = True
            raise UnreadableFrameError(self._trouble()) from None
        self._next, self._has_read = index + 1, True
        return frame

    def _decoded(self, first: int) -> Iterator[np.ndarray]:
        import pydicom

        helpers, count = _helpers(), int(self._header.get("NumberOfFrames") or 1)
        indices = range(first, count) if first else None
        if self._can_stream and hasattr(helpers, "iter_pixels"):
            return helpers.iter_pixels(self._path, indices=indices)
        dataset = pydicom.dcmread(self._path, force=True)
        dataset.file_meta.TransferSyntaxUID = pydicom.uid.UID(self._syntax)
        if self._syntax in _RAW and len(dataset.PixelData) >= 3 * count * dataset.Rows * dataset.Columns:
            # Left over from a compressed original: these pixels have all their chroma.
            dataset.PhotometricInterpretation = dataset.PhotometricInterpretation.removesuffix("_422")
        if hasattr(helpers, "iter_pixels"):
            return helpers.iter_pixels(dataset, indices=indices)
        # pydicom 2, which Slicer may bundle, cannot decode a frame at a time.
        frames = dataset.pixel_array[first:] if count > 1 else dataset.pixel_array[None]
        is_ybr = dataset.PhotometricInterpretation.startswith("YBR_FULL")
        return (helpers.convert_color_space(frame, "YBR_FULL", "RGB") if is_ybr else frame for frame in frames)

    def _as_shown(self, frame: np.ndarray) -> np.ndarray:
        kind = self._header.get("PhotometricInterpretation")
        if kind == "PALETTE COLOR":
            frame = _helpers().apply_color_lut(frame, self._header)
            return (frame >> 8).astype(np.uint8) if frame.dtype.itemsize == 2 else frame
        return 2**self._header.BitsStored - 1 - frame if kind == "MONOCHROME1" else frame

    def _trouble(self) -> str:
        import pydicom

        if self._has_read:
            return "the DICOM file is damaged or cut short; using the frames that could be read"
        name = pydicom.uid.UID(self._syntax).name
        if plug_in := _PLUG_INS.get(self._syntax.replace(".4.57", ".4.70").replace(".4.80", ".4.81")):
            return f"its pixels are in {name}, for which pydicom needs a plug-in (pip install {plug_in}), or damaged"
        return f"its pixels are damaged or cannot be decoded ({name})"


def _helpers() -> Any:
    import pydicom

    return getattr(pydicom, "pixels", None) or import_module("pydicom.pixel_data_handlers.util")


def _true_syntax(stated: str, fragment: bytes | None) -> str:
    if fragment is None:
        return stated if stated in _RAW else _EXPLICIT
    if fragment.startswith((b"\xff\x4f\xff\x51", b"\0\0\0\x0cjP")):
        return stated if stated in _LIKE_JPEG_2000 else _JPEG_2000
    if fragment[1:8] == b"\0\0\0\x40\0\0\0":  # a count of segments, and the first one's offset
        return _RLE
    at = 2 if fragment.startswith(b"\xff\xd8") else len(fragment)
    while at + 4 <= len(fragment) and fragment[at] == 0xFF:
        if syntax := _BY_MARKER.get(fragment[at + 1]):
            is_same_kind = (stated[-2:], syntax) in (("57", _LOSSLESS), ("80", _JPEG_LS), ("51", _BASELINE))
            return stated if is_same_kind else syntax
        at += 2 + int.from_bytes(fragment[at + 2 : at + 4], "big")
    return stated
