"""Stereo recordings: taking one eye, and noticing when both are in the frame."""

import cv2
import numpy as np

EYES = ("left", "right", "top", "bottom")
_USUAL_ASPECTS = (1.0, 2.0)


def take_eye(rgb: np.ndarray, eye: str) -> np.ndarray:
    """Eyes squeezed to share one ordinary frame are stretched back."""
    height, width = rgb.shape[:2]
    if eye in ("left", "right"):
        half = rgb[:, : width // 2] if eye == "left" else rgb[:, width - width // 2 :]
    else:
        half = rgb[: height // 2] if eye == "top" else rgb[height - height // 2 :]
    if _USUAL_ASPECTS[0] <= half.shape[1] / half.shape[0] <= _USUAL_ASPECTS[1]:
        return np.ascontiguousarray(half)
    return cv2.resize(half, (width, height), interpolation=cv2.INTER_CUBIC)


def stereo_layout(rgb: np.ndarray) -> str | None:
    """Names the layout if one half of the frame shows the same detail as the other, shifted sideways."""
    grey = cv2.resize(rgb[..., 1], (256, 192), interpolation=cv2.INTER_AREA).astype(np.float32)
    detail = np.clip(grey - cv2.GaussianBlur(grey, (0, 0), 3), -8, 8)
    detail[cv2.erode(grey, np.ones((11, 11))) < 20] = 0
    for name, halves in (("side-by-side", np.hsplit(detail, 2)), ("top-bottom", np.vsplit(detail, 2))):
        width = halves[0].shape[1]
        middle = halves[0][4:-4, width // 5 : -width // 5]
        if middle.std() > 0.5 and cv2.matchTemplate(halves[1], middle, cv2.TM_CCOEFF_NORMED).max() > 0.5:
            return name
    return None
