"""Which pixels of one frame show tissue: inside the scope's rim, free of glare, and of tissue's colour."""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from ..compute import kernel

LOG_OFFSET = 16.0  # keeps noise in dark pixels from passing for detail
_RIM_LEVELS = 7, 20  # grey levels that a black rim stays under, in the dimmest video and in any other
_RIM_SHARE = 0.3  # of the tissue's usual level
_RIM_MARGIN = 4
_LOG_OF_SUM = np.log(np.arange(766, dtype=np.float32) / 3 + np.float32(LOG_OFFSET))


@dataclass(frozen=True)
class Channels:
    """Log brightness, each pixel's largest and smallest channel, and its redness (255 for pure red)."""

    log: np.ndarray
    largest: np.ndarray
    smallest: np.ndarray
    redness: np.ndarray


def split_channels(rgb: np.ndarray) -> Channels:
    return Channels(*_split(rgb, _LOG_OF_SUM))


@kernel
def _split(rgb: np.ndarray, log_of_sum: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    shape, flat = rgb.shape[:2], rgb.reshape(-1)
    count = shape[0] * shape[1]
    log, planes, sums = np.empty(count, np.float32), np.empty((3, count), np.uint8), np.empty(count, np.uint16)
    largest, smallest, redness = planes[0], planes[1], planes[2]
    for i in range(count):
        red, green, blue = flat[np.uint64(3 * i)], flat[np.uint64(3 * i + 1)], flat[np.uint64(3 * i + 2)]
        sums[i], largest[i], smallest[i], redness[i] = (
            red + green + blue,
            max(red, green, blue),
            min(red, green, blue),
            red,
        )
    for i in range(count):  # apart, so that the loops vectorise
        level = np.float32(redness[i])
        redness[i] = np.int32(np.float32(255) * (level - np.float32(smallest[i])) / (level + np.float32(12)))
    for i in range(count):
        log[i] = log_of_sum[sums[i]]
    return log.reshape(shape), largest.reshape(shape), smallest.reshape(shape), redness.reshape(shape)


@cache
def disc(radius: int) -> np.ndarray:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1, 2 * radius + 1))


@cache
def square(radius: int) -> np.ndarray:
    return np.ones((2 * radius + 1, 2 * radius + 1), np.uint8)


def rim_level(usual: float) -> int:
    """The brightest that a black rim may be, beside tissue of this usual level."""
    return int(np.clip(_RIM_SHARE * usual, *_RIM_LEVELS))


def scope_view(largest: np.ndarray) -> np.ndarray:
    """255 inside the rim. Found anew in each frame, since the rim moves and changes size."""
    samples = largest[::6, ::6]
    rim = rim_level(quantile(samples[samples > _RIM_LEVELS[0]], 2 / 3))
    lit = _above(largest, max(rim, int(0.35 * quantile(samples[samples > rim], 1 / 6))))
    has_no_rim = lit[[0, 0, -1, -1], [0, -1, 0, -1]].all() and cv2.countNonZero(lit) > 0.9 * lit.size
    view = np.full_like(lit, 255) if has_no_rim else _hull(lit)
    for turn in range(4):  # capture cards and rescaling leave half-dark lines along an edge
        edge = np.rot90(largest, turn)[:4].sum(axis=1)
        if edge[0] < 0.85 * edge[3]:
            np.rot90(view, turn)[:3] = 0
    return view


def glare(smallest: np.ndarray) -> np.ndarray:
    """255 on highlights: pixels that are saturated, or much whiter than the tissue around them."""
    surround = cv2.pyrUp(cv2.blur(smallest[::2, ::2], (13, 13)), dstsize=smallest.shape[::-1])
    whiter = _above(cv2.subtract(smallest, surround), 55) & _above(smallest, 150)
    return cv2.dilate(whiter | _above(smallest, 238), disc(2))


def quantile(values: np.ndarray, share: float) -> float:
    rank = int(share * len(values))
    return float(np.partition(values, rank)[rank]) if len(values) else 0.0


def _above(image: np.ndarray, level: int) -> np.ndarray:
    """As cv2.compare, which would wake OpenCV's threads and leave them spinning."""
    return (image > level).view(np.uint8) * np.uint8(255)


def _hull(lit: np.ndarray) -> np.ndarray:
    lit, hull = cv2.morphologyEx(lit, cv2.MORPH_OPEN, square(2)), np.zeros_like(lit)
    outlines, _ = cv2.findContours(lit, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    if outlines:
        areas = [cv2.contourArea(outline) for outline in outlines]
        # Small islands are captions and logos on the rim.
        islands = [outline for outline, area in zip(outlines, areas, strict=True) if area >= 0.15 * max(areas)]
        cv2.fillConvexPoly(hull, cv2.convexHull(np.concatenate(islands)), 255)
    return cv2.erode(hull, square(_RIM_MARGIN))


def tissue_likeness(redness: np.ndarray, view: np.ndarray) -> np.ndarray:
    """From 0.1 for steel, plastic and smoke to 1 for tissue. All ones in video with too little colour to tell."""
    usual = quantile(redness[::6, ::6][view[::6, ::6] > 0], 0.5)
    if usual < 45:
        return np.ones(redness.shape, np.float32)
    levels = np.clip(np.arange(256, dtype=np.float32) / np.float32(0.6 * usual), 0.1, 1)
    return cv2.LUT(cv2.blur(redness, (5, 5)), levels)


def is_in_trocar(redness: np.ndarray, view: np.ndarray) -> bool:
    """Whether tissue shows only through a round opening in a colourless wall."""
    redness, seen = redness[::4, ::4], view[::4, ::4] > 0
    tissue, area = (redness > 70) & seen, np.count_nonzero(seen)
    opening = np.count_nonzero(tissue)
    if not 0.005 * area < opening < 0.5 * area or np.count_nonzero((redness < 25) & seen) < 0.9 * (area - opening):
        return False
    _, radius = cv2.minEnclosingCircle(cv2.findNonZero(tissue.view(np.uint8)))
    return bool(opening > 0.7 * np.pi * radius**2)
