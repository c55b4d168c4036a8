"""A layer's gains: its light is evened out, and matched to the picture's wherever the two meet."""

import cv2
import numpy as np

from ..imaging.masks import square
from .cells import local_mean, ramp, smooth
from .comparison import Comparison

_MATCHED = 0.55  # of the difference in shading; under 1, so that the picture's brightness cannot drift
_REACH = 14.0  # cells beyond the overlap, over which the match fades
# Widths in cells, and the share of a difference in hue that is matched. A lens tints its rim, where new tissue
# comes in, so hue that was matched broadly would drift along a sweep.
_SEAM_BLENDS = (6.0, 0.25), (2.0, 1.0)
_MOST_STEP = 0.35  # a larger difference across a seam is between tissues, and hiding it would tint both
_MOST_CORRECTION = 0.7
_WHITE = 245.0


def without_clipping(log_gain: np.ndarray, rgb: np.ndarray, trust: np.ndarray) -> np.ndarray:
    """Lowered where it would burn out tissue. Glare is white already, so it sets no limit."""
    brightest = np.maximum(np.maximum(rgb[..., 0], rgb[..., 1]), rgb[..., 2]) * ramp(trust, -5, -3)
    headroom = np.float32(np.log(_WHITE)) - cv2.log(smooth(cv2.dilate(brightest, square(6)), 4) + 1)
    most = np.maximum(np.maximum(log_gain[..., 0], log_gain[..., 1]), log_gain[..., 2])
    return log_gain - np.maximum(most - np.maximum(headroom, 0), 0)[..., None]


def match_brightness(comparison: Comparison, opacity: np.ndarray) -> np.ndarray:
    """What to add to the log gain. Wherever the layer's opacity changes, a difference would show as a step."""
    nearby = ramp(smooth(comparison.reliable, _REACH), 0, 0.4)
    correction = _with_less_hue(comparison.shading, 0) * (np.float32(_MATCHED) * nearby)[..., None]
    change = 2 * cv2.sqrt(np.maximum(smooth(opacity * opacity, 1) - smooth(opacity, 1) ** 2, 0))
    on_seam = change * comparison.reliable / (1 + (comparison.residual / np.float32(_MOST_STEP)) ** 4)
    for width, hue in _SEAM_BLENDS:
        correction += _with_less_hue(local_mean(comparison.ratio - correction, on_seam, width, prior=0.15 / width), hue)
    return np.clip(correction, -_MOST_CORRECTION, _MOST_CORRECTION)


def _with_less_hue(log_colour: np.ndarray, share: float) -> np.ndarray:
    return cv2.transform(log_colour, share * np.eye(3, dtype=np.float32) + (1 - share) / 3)
