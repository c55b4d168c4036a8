"""Single pictures, and animated PNG and WebP."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from PIL import Image

from ....errors import InputError
from ....imaging.resolution import LARGEST_SIDE, check_frame_size
from ...sources.source import Warn
from ..orientation import ORIENTATION_TAG, as_exif_says
from ..raw_frames import UNREADABLE, Entry, RawFrames, in_rgb_order, parsing_an_image
from .tiff import read_tiff

SUFFIXES = {".png", ".apng", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp", ".ppm", ".pgm", ".jp2"}
_ENDINGS = {b"\x89P": b"IEND", b"\xff\xd8": b"\xff\xd9"}  # of PNG and JPEG, by their beginnings
_USUAL_MILLISECONDS = 100  # as browsers show a frame that states no duration


def read_image(path: Path, warn: Warn) -> RawFrames:
    """Reads the header only, so that an oversized image is refused before it is decoded."""
    if path.suffix.lower() in (".tif", ".tiff"):
        return read_tiff(path, warn)
    with _opened(path) as image:
        check_frame_size(*image.size)
        # Asking a PNG that has no EXIF would decode it.
        orientation = image.getexif().get(ORIENTATION_TAG) if "exif" in image.info else None
        count = getattr(image, "n_frames", 1) if image.format in ("PNG", "WEBP") else 1
        first = int(bool(image.info.get("default_image")))  # a cover, for programs that cannot animate
        aspect = _pixel_aspect(image.info) ** (-1 if orientation in (5, 6, 7, 8) else 1)
    if count > 1:
        animation = RawFrames(lambda _: _animation(path, range(first, count), orientation, warn), count - first)
        return animation.with_aspect(aspect)
    if _seems_cut_short(path):  # refused now if at all, so that it counts alike whether or not it is passed over
        _decode(path, orientation)
    return RawFrames(lambda _: iter([Entry(partial(_decode, path, orientation), None)]), 1).with_aspect(aspect)


def longer_side(path: Path) -> int | None:
    """From the header alone."""
    try:
        with _opened(path) as image:
            return max(image.size)
    except InputError:
        return None


def _pixel_aspect(info: dict[Any, Any]) -> float:
    """Each of these is a pair of pixels to a unit, across and down."""
    across, down = info.get("jfif_density") or info.get("aspect") or info.get("dpi") or (1, 1)
    return float(down / across) if across and down else 1.0


def _seems_cut_short(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(2)
        file.seek(max(0, path.stat().st_size - 64))
        return _ENDINGS.get(head, b"") not in file.read()


@contextmanager
def _opened(path: Path) -> Iterator[Image.Image]:
    with parsing_an_image():
        try:
            with warnings.catch_warnings(action="ignore"):
                image = Image.open(path)
            with image:
                yield image
        except Image.DecompressionBombError as error:
            raise InputError(f"the image is larger than {LARGEST_SIDE} pixels a side") from error


def _decode(path: Path, orientation: object) -> np.ndarray:
    """By OpenCV, since Pillow keeps only 8 bits of colour."""
    try:
        image = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)  # imread fails on some Windows paths
    except cv2.error:
        image = None
    if image is None:
        raise InputError(UNREADABLE)
    return as_exif_says(in_rgb_order(image), orientation)


def _animation(path: Path, frames: range, orientation: object, warn: Warn) -> Iterator[Entry]:
    """Each frame is drawn over the last, so none can be left out."""
    milliseconds = 0.0
    try:
        with _opened(path) as image:
            for index in frames:
                image.seek(index)
                yield Entry(partial(as_exif_says, np.asarray(image.convert("RGBA")), orientation), milliseconds / 1000)
                milliseconds += image.info.get("duration") or _USUAL_MILLISECONDS
    except InputError:
        if not milliseconds:
            raise
        warn("the animation is damaged or cut short; using the frames that could be read")
