"""Whether two pictures show the same view, give or take a shift."""

import cv2
import numpy as np

_SIZE = 160, 120
_LEAST_CONTRAST = 0.3  # grey levels


def outline_of(rgb: np.ndarray, size: tuple[int, int] = _SIZE) -> np.ndarray:
    """Small, without shading or noise, and without the rim, which any two views of one scope share."""
    grey = cv2.resize(rgb[..., 1], size, interpolation=cv2.INTER_AREA).astype(np.float32)
    detail = np.clip(cv2.GaussianBlur(grey, (0, 0), 1) - cv2.GaussianBlur(grey, (0, 0), 3), -8, 8)
    detail[cv2.erode(grey, np.ones((11, 11))) < 20] = 0
    return detail


def is_blank(outline: np.ndarray) -> bool:
    return bool(outline.std() <= _LEAST_CONTRAST)


def likeness(first: np.ndarray, second: np.ndarray, rows: int | None = None) -> float:
    """The best correlation of one outline's middle with the other, within a fifth of its size or so many `rows`."""
    rows, columns = rows or len(first) // 5, first.shape[1] // 5
    middle = first[rows:-rows, columns:-columns]
    return 0.0 if is_blank(middle) else float(cv2.matchTemplate(second, middle, cv2.TM_CCOEFF_NORMED).max())
