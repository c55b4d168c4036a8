"""Folders of frames, and multi-page TIFF."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from ...errors import InputError, cause_of
from ...imaging.resolution import LARGEST_SIDE, check_frame_size
from ..sources.source import Warn
from .dicom import is_dicom, read_dicom
from .raw_frames import RawFrames

SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp", ".ppm", ".pgm", ".jp2"}
_PAGES_AT_ONCE = 8


def natural_order(path: Path) -> tuple[list[str | int], str]:
    """2 before 10, in any letter case."""
    parts = re.split(r"(\d+)", path.stem.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name


def frame_files(folder: Path) -> list[Path]:
    shown = (path for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))
    files = [path for path in shown if path.suffix.lower() in SUFFIXES or (path.name != "DICOMDIR" and is_dicom(path))]
    return sorted(files, key=natural_order)


def read_folder(folder: Path, warn: Warn) -> RawFrames:
    files = frame_files(folder)
    if not files:
        raise InputError(f"the folder holds no images ({', '.join(sorted(SUFFIXES))} or DICOM)")

    def pictures(chosen: list[Path], tell: Warn) -> Iterator[tuple[np.ndarray, None]]:
        for path in chosen:
            try:
                found = read_image(path, tell) if path.suffix.lower() in SUFFIXES else read_dicom(path, tell)
                yield from ((pixels, None) for pixels, _ in found.frames)
            except (InputError, OSError) as error:
                # By position, since a file's name may be a patient's.
                tell(f"skipped file {files.index(path) + 1} of the folder: {cause_of(error)}")

    samples = (next(pictures([path], lambda _: None), None) for path in files[:: 1 + len(files) // 6])
    brightest = max((float(np.nanmax(np.atleast_3d(sample[0])[..., :3])) for sample in samples if sample), default=0.0)
    return RawFrames(pictures(files, warn), len(files), brightest)


def read_image(path: Path, warn: Warn) -> RawFrames:
    pages = _count_pages(path)
    data = np.memmap(path, np.uint8, "r")  # OpenCV cannot open non-ASCII paths on Windows

    def pictures() -> Iterator[tuple[np.ndarray, None]]:
        for first in range(0, pages, _PAGES_AT_ONCE):
            last = min(first + _PAGES_AT_ONCE, pages)
            images = _decode(data, first, last, pages)
            yield from ((_in_rgb_order(image), None) for image in images)
            if len(images) < last - first:
                if first == 0 and not images:
                    raise InputError("it is not a readable image")
                warn("the TIFF file is damaged or cut short; using the pages that could be read")
                return

    middle = _decode(data, pages // 2, pages // 2 + 1, pages) if pages > 1 else []
    return RawFrames(
        pictures(), pages, max((float(np.atleast_3d(image)[..., :3].max()) for image in middle), default=0.0)
    )


def _count_pages(path: Path) -> int:
    """Reads headers only, so that an oversized image is refused before it is decoded."""
    try:
        if path.suffix.lower() in (".tif", ".tiff"):
            import tifffile

            with tifffile.TiffFile(path) as tiff:
                sizes = [(page.imagewidth, page.imagelength) for page in tiff.pages]  # type: ignore[union-attr]
        else:
            with warnings.catch_warnings(action="ignore"), Image.open(path) as image:
                sizes = [image.size]
    except Image.DecompressionBombError as error:
        raise InputError(f"the image is larger than {LARGEST_SIDE} pixels a side") from error
    except Exception as error:  # the parsers raise many types on damaged headers
        raise InputError("it is not a readable image") from error
    for size in sizes:
        check_frame_size(*size)
    return len(sizes)


def _decode(data: np.ndarray, first: int, last: int, pages: int) -> list[np.ndarray]:
    try:
        if pages > 1:
            return list(cv2.imdecodemulti(data, cv2.IMREAD_UNCHANGED, range=(first, last))[1])
        image = cv2.imdecode(data, cv2.IMREAD_UNCHANGED)
    except cv2.error:
        return []
    return [] if image is None else [image]


def _in_rgb_order(image: np.ndarray) -> np.ndarray:
    return image[..., [2, 1, 0, 3][: image.shape[2]]] if image.ndim == 3 and image.shape[2] >= 3 else image
