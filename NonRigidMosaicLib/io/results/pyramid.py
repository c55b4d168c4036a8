"""A pyramidal TIFF, as slide viewers read it: tiled pages, each half the size of the one before."""

from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ...atomic import replacing
from ...results import Mosaic
from .exports import rgba, tiff_layout

_SMALLEST = 256


def write_pyramid(path: Path, mosaic: Mosaic, spacing: float | None) -> None:
    """`spacing` is the millimetres of a plain mosaic pixel."""
    import tifffile

    level, size = rgba(mosaic), spacing and spacing / mosaic.zoom
    with replacing(path) as draft, tifffile.TiffWriter(draft, bigtiff=mosaic.covered.size > 2**29) as file:
        options: dict[str, Any] = {"metadata": None}  # tifffile's own would hide the pyramid from other readers
        file.write(level, **tiff_layout(size), **options)
        while max(level.shape[:2]) > _SMALLEST:
            level, size = _halved(level), size and 2 * size
            file.write(level, subfiletype=tifffile.FILETYPE.REDUCEDIMAGE, **tiff_layout(size), **options)


def _halved(image: np.ndarray) -> np.ndarray:
    """Uncovered pixels are black, so dividing by the opacity keeps them from darkening the edge."""
    small = cv2.resize(image, (-(-image.shape[1] // 2), -(-image.shape[0] // 2)), interpolation=cv2.INTER_AREA)
    edge = (small[..., 3] > 0) & (small[..., 3] < 255)
    small[edge] = np.minimum(small[edge] * (255 / small[edge][:, 3:]) + 0.5, 255)
    return small
