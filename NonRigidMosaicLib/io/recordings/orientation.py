"""Turning and stretching pixels the way that their file says they are to be shown."""

import cv2
import numpy as np

ORIENTATION_TAG = 274
_SQUARE, _MOST_ASPECT = 0.01, 4


def with_square_pixels(pixels: np.ndarray, aspect: float) -> np.ndarray:
    """`aspect` is a pixel's width over its height. One that is absurd is taken for a mistake."""
    if abs(aspect - 1) <= _SQUARE or not 1 / _MOST_ASPECT <= aspect <= _MOST_ASPECT:
        return pixels
    plain = pixels if pixels.dtype in (np.uint8, np.uint16) else pixels.astype(np.float32)
    size = round(pixels.shape[1] * aspect), len(pixels)
    return cv2.resize(np.ascontiguousarray(plain), size, interpolation=cv2.INTER_CUBIC)


def as_exif_says(pixels: np.ndarray, orientation: object) -> np.ndarray:
    """EXIF and TIFF number the eight ways from 1. From 5 on, the rows are stored as columns."""
    pixels = pixels.swapaxes(0, 1) if orientation in (5, 6, 7, 8) else pixels
    return pixels[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]


def as_matrix_says(pixels: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """A video's display matrix, to the nearest quarter turn. It takes (x, y) to (ax + cy, bx + dy)."""
    a, b, _, c, d = matrix[:5].tolist()
    if abs(b) > abs(a):
        pixels, a, d = pixels.swapaxes(0, 1), c, b
    return pixels[:: -1 if d < 0 else 1, :: -1 if a < 0 else 1]
