"""Decoding one page of a TIFF. OpenCV and Pillow stand in for the large package that tifffile needs for LZW."""

import io
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from PIL import Image

from ..orientation import ORIENTATION_TAG, as_exif_says, with_square_pixels
from ..raw_frames import UnreadableFrameError, in_rgb_order

# Values of TIFF's tags.
_WHITE_IS_ZERO, _PALETTE = 0, 3
_JPEG, _SEPARATE_PLANES = (6, 7), 2


def decode_page(page: Any, path: Path) -> np.ndarray:
    """In the page's own shape."""
    import tifffile

    if page.compression in tifffile.TIFF.DECOMPRESSORS and page.predictor in tifffile.TIFF.UNPREDICTORS:
        return page.asarray(maxworkers=1)
    if page.compression in _JPEG or page.bitspersample < 8:
        with Image.open(path) as image:
            image.seek(page.index)
            image.getexif().pop(ORIENTATION_TAG, None)  # or it would be turned twice
            pixels = np.asarray(image if image.mode in ("1", "L", "P") else image.convert("RGB"))
        return ~pixels if page.photometric == _WHITE_IS_ZERO else pixels  # which Pillow has undone already
    segments, file = [], page.parent.filehandle
    for offset, size in zip(page.dataoffsets, page.databytecounts, strict=True):
        file.seek(offset)
        segments.append(file.read(min(size, file.size)))
    if page.planarconfig != _SEPARATE_PLANES or page.samplesperpixel == 1:
        return _by_opencv(page, segments, page.samplesperpixel)
    each = len(segments) // page.samplesperpixel
    return np.array([_by_opencv(page, segments[start : start + each], 1) for start in range(0, len(segments), each)])


def as_picture(pixels: np.ndarray, page: Any) -> np.ndarray:
    """Upright, with its channels last, and bright where its values are high."""
    if page.axes.startswith("S") and len(pixels) == page.samplesperpixel:
        pixels = np.moveaxis(pixels, 0, -1)
    if page.photometric == _PALETTE:
        table = page.colormap.T
        pixels = (table >> 8 if table.max() > 255 else table).astype(np.uint8)[pixels.astype(np.intp)]
    elif page.photometric == _WHITE_IS_ZERO and pixels.dtype.kind in "ub":
        pixels = ~pixels if pixels.dtype == bool else 2**page.bitspersample - 1 - pixels
    return as_exif_says(with_square_pixels(pixels, _pixel_aspect(page)), page.tags.valueof(ORIENTATION_TAG))


def _pixel_aspect(page: Any) -> float:
    try:
        (across, per_across), (down, per_down) = (page.tags.valueof(name) for name in ("XResolution", "YResolution"))
        return float(down * per_across / (across * per_down))
    except (TypeError, ValueError, ZeroDivisionError):
        return 1.0


def _by_opencv(page: Any, segments: list[bytes], samples: int) -> np.ndarray:
    """Wrapped as a TIFF of their own, since OpenCV reads neither planes nor files over 2 GB rightly."""
    import tifffile

    tifffile.imwrite(
        wrapped := io.BytesIO(),
        iter(segments),
        shape=(page.imagelength, page.imagewidth, samples)[: 2 + (samples > 1)],
        dtype=f"{page.parent.byteorder}u{page.dtype.itemsize}",
        byteorder=page.parent.byteorder,
        photometric="rgb" if samples >= 3 else "minisblack",
        planarconfig="contig" if samples > 1 else None,
        compression="zlib",  # one that tifffile has, so that it takes the segments as they are
        predictor=page.predictor != 1 and 2,
        **{"tile": (page.tilelength, page.tilewidth)} if page.is_tiled else {"rowsperstrip": page.rowsperstrip},
    )
    wrapped.seek(0)
    with tifffile.TiffFile(wrapped) as tiff:
        for name, value in (("Compression", page.compression), ("Predictor", page.predictor)):
            if name in (tags := tiff.pages.first.tags):
                tags[name].overwrite(int(value))
    pixels = cv2.imdecode(np.frombuffer(wrapped.getvalue(), np.uint8), cv2.IMREAD_UNCHANGED)
    if pixels is None:
        name = getattr(page.compression, "name", page.compression)
        raise UnreadableFrameError(f"a page of the TIFF file is damaged, or needs the package imagecodecs for {name}")
    return in_rgb_order(pixels.view(page.dtype))
