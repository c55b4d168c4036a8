"""Turning pixels the way that their file says they are to be shown."""

import numpy as np

ORIENTATION_TAG = 274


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
