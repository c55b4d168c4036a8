"""Frames with a blue disc on them, and the masks that hide it."""

from dataclasses import replace

import cv2
import numpy as np

from .scans import SWEEP, frames_of

COUNT = 12
# It jumps about, so that another frame's mask would not hide it.
MASKS = [
    cv2.circle(np.zeros((270, 480), np.uint8), (90 + 97 * (i % 4), 80 + 9 * i), 30, 1, -1) > 0 for i in range(COUNT)
]
FRAMES = [
    np.where(mask[..., None], np.uint8([0, 0, 255]), frame)
    for mask, frame in zip(MASKS, frames_of(replace(SWEEP, glare=False)), strict=False)
]


def as_probabilities(mask):
    return cv2.resize(
        0.02 + 0.9 * cv2.GaussianBlur(np.float32(mask), (0, 0), 1), (160, 90), interpolation=cv2.INTER_AREA
    )


def assert_only_tissue(mosaic, least=125_000):
    assert (mosaic.rgb[..., 2].astype(int) - mosaic.rgb[..., 0]).max() < 40
    assert mosaic.covered.sum() > least
