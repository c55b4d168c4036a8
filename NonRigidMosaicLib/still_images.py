"""A mosaic's arrays as an ordinary image, for a page or a file."""

import io
import os
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from .atomic import write_bytes
from .errors import InputError, MosaicError

_FORMATS = {".png": "PNG", ".tif": "TIFF", ".tiff": "TIFF", ".jpg": "JPEG", ".jpeg": "JPEG", ".webp": "WEBP"}
_OPTIONS: dict[str, dict[str, Any]]
_OPTIONS = {"JPEG": {"quality": 95}, "WEBP": {"quality": 88}, "TIFF": {"compression": "tiff_adobe_deflate"}}
_STRIPES_ACROSS = 90


def with_alpha(rgb: np.ndarray, covered: np.ndarray) -> np.ndarray:
    return np.dstack([rgb, covered.view(np.uint8) * np.uint8(255)])


def hatching_of(suspect: np.ndarray) -> np.ndarray:
    """RGBA: white stripes beside black ones, which show on any tissue."""
    width, (rows, columns) = max(1, max(suspect.shape) // _STRIPES_ACROSS // 5), np.nonzero(suspect)
    stripe, image = (rows + columns) // width % 5, np.zeros((*suspect.shape, 4), np.uint8)
    image[rows[stripe == 0], columns[stripe == 0]] = 255
    image[rows[stripe == 1], columns[stripe == 1], 3] = 255
    return image


def hatched(rgb: np.ndarray, suspect: np.ndarray) -> np.ndarray:
    if not suspect.any():
        return rgb
    stripes = hatching_of(suspect)
    return np.where(stripes[..., 3:] > 0, stripes[..., :3], rgb)


def encoded(pixels: np.ndarray, kind: str, longest: int | None = None) -> bytes:
    """Of RGB or RGBA, in one of Pillow's formats. It is reduced to a `longest` side."""
    image, file = Image.fromarray(pixels[..., :3] if kind == "JPEG" else pixels), io.BytesIO()
    if longest:
        image.thumbnail((longest, longest))
    try:
        image.save(file, kind, **_OPTIONS.get(kind, {}))
    except (OSError, ValueError) as error:
        raise MosaicError(f"cannot make a {kind} image of {image.width} x {image.height} pixels: {error}") from error
    return file.getvalue()


def save_image(path: str | os.PathLike[str], pixels: np.ndarray) -> None:
    if (kind := _FORMATS.get(Path(path).suffix.lower())) is None:
        raise InputError(f"{path}: the name must end in one of {', '.join(_FORMATS)}")
    if not pixels.size:
        raise InputError(f"{path} was not written, since the mosaic has no pixels")
    write_bytes(Path(path), encoded(pixels, kind))
