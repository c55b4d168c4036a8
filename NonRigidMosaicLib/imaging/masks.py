"""Which pixels of one frame show tissue: inside the scope's rim, free of glare, and of tissue's colour."""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from ..compute.arrays import Byte3D, Float2D
from ..compute.kernels import kernel
from ..compute.lane_access import gather, write
from ..compute.lane_maths import log
from ..compute.lane_types import LANES
from ..compute.lanes import counting_from, maximum, minimum

LOG_OFFSET = 16.0  # keeps noise in dark pixels from passing for detail
_RIM_LEVELS = 7, 20  # grey levels that a black rim stays under, in the dimmest video and in any other
_RIM_SHARE = 0.3  # of the tissue's usual level
_RIM_MARGIN = 4
_LIKE_PROPORTIONS = 0.02
_TINT = 30  # grey levels by which green or blue may lead the other colours without a dye
_DYED = 0.02  # of the frame
_PALE = 0.42  # of the usual redness


@dataclass(frozen=True)
class Channels:
    """Log brightness, each pixel's largest and smallest channel, and its redness (255 for pure red)."""

    log: np.ndarray
    largest: np.ndarray
    smallest: np.ndarray
    redness: np.ndarray


def split_channels(rgb: np.ndarray) -> Channels:
    log, planes = np.empty(rgb.shape[:2], np.float32), np.empty((3, *rgb.shape[:2]), np.uint8)
    _split(np.ascontiguousarray(rgb), _TINT if _shows_dye(rgb) else 255, log, planes)
    return Channels(log, *planes)


def _shows_dye(rgb: np.ndarray) -> bool:
    """Fluorescence is drawn in green or blue, over vessels that are dark without it."""
    red, green, blue = rgb[::8, ::8].astype(np.int16).transpose(2, 0, 1)
    return bool(np.mean((np.maximum(green, blue) - red > _TINT) & (np.abs(green - blue) > _TINT)) > _DYED)


@kernel
def _split(rgb: Byte3D, tint: int, log_brightness: Float2D, planes: Byte3D) -> None:
    """Green or blue counts toward brightness until it leads the other colours by `tint`."""
    count = log_brightness.size
    for i in range(0, count, LANES):
        # Four bytes are read for a pixel. The last ones begin early, so that they do not overrun the image.
        first, is_last = min(i, count - LANES), i >= count - LANES
        run = gather(rgb, 3 * counting_from(first) - is_last, 4)
        red, green, blue = (run[1], run[2], run[3]) if is_last else (run[0], run[1], run[2])
        smallest = minimum(minimum(red, green), blue)
        undyed = red + minimum(green, maximum(red, blue) + tint) + minimum(blue, maximum(red, green) + tint)
        write(log_brightness, first, log(undyed * (1 / 3) + LOG_OFFSET))
        write(planes, (0, first), maximum(maximum(red, green), blue))
        write(planes, (1, first), smallest)
        write(planes, (2, first), 255 * (red - smallest) / (red + 12))


@cache
def disc(radius: int) -> np.ndarray:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1, 2 * radius + 1))


@cache
def square(radius: int) -> np.ndarray:
    return np.ones((2 * radius + 1, 2 * radius + 1), np.uint8)


def ignored_by(mask: np.ndarray) -> np.ndarray:
    """From a user's mask: labels that are not zero, and probabilities from a half."""
    return np.abs(mask) >= 0.5 if mask.dtype.kind == "f" else mask != 0


def scaled_mask(mask: np.ndarray, width: int, height: int) -> np.ndarray | None:
    """A bool mask at this size. None if its proportions are others."""
    if mask.ndim != 2 or not mask.size or abs(mask.shape[1] / width * height / len(mask) - 1) > _LIKE_PROPORTIONS:
        return None
    if mask.shape == (height, width):
        return mask
    method = cv2.INTER_AREA if width < mask.shape[1] else cv2.INTER_LINEAR
    return cv2.resize(mask * np.uint8(255), (width, height), interpolation=method) > 0


def rim_level(usual: float) -> int:
    """The brightest that a black rim may be, beside tissue of this usual level."""
    return int(np.clip(_RIM_SHARE * usual, *_RIM_LEVELS))


def scope_view(largest: np.ndarray) -> np.ndarray:
    """255 inside the rim. Found anew in each frame, since the rim moves and changes size."""
    samples = largest[::6, ::6]
    rim = rim_level(quantile(samples[samples > _RIM_LEVELS[0]], 2 / 3))
    lit = _above(largest, max(rim, int(0.35 * quantile(samples[samples > rim], 1 / 6))))
    has_no_rim = lit[0, 0] & lit[0, -1] & lit[-1, 0] & lit[-1, -1] and cv2.countNonZero(lit) > 0.9 * lit.size
    view = np.full_like(lit, 255) if has_no_rim else _hull(lit)
    for levels, shown in ((largest, view), (largest.T, view.T)):
        for step in (1, -1):  # capture cards and rescaling leave half-dark lines along an edge
            if levels[::step][0].sum() < 0.85 * levels[::step][3].sum():
                shown[::step][:3] = 0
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
    return cv2.inRange(image, level + 1, 255)


def _hull(lit: np.ndarray) -> np.ndarray:
    lit, hull = cv2.morphologyEx(lit, cv2.MORPH_OPEN, square(2)), np.zeros_like(lit)
    outlines, _ = cv2.findContours(lit, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    if outlines:
        areas = [cv2.contourArea(outline) for outline in outlines]
        # Small islands are captions and logos on the rim.
        islands = [outline for outline, area in zip(outlines, areas, strict=True) if area >= 0.15 * max(areas)]
        cv2.fillConvexPoly(hull, cv2.convexHull(np.concatenate(islands)), 255)
    return cv2.erode(hull, square(_RIM_MARGIN))


def paleness(redness: np.ndarray, view: np.ndarray, step: int) -> np.ndarray:
    """At every `step`-th pixel, whether it may be steel, plastic or smoke. None is in video with too little colour."""
    usual = quantile(redness[::6, ::6][view[::6, ::6] > 0], 0.5)
    return cv2.blur(redness, (5, 5))[::step, ::step] < (round(_PALE * usual) if usual >= 45 else 0)


def is_in_trocar(redness: np.ndarray, view: np.ndarray) -> bool:
    """Whether tissue shows only through a round opening in a colourless wall."""
    redness, seen = redness[::4, ::4], view[::4, ::4] > 0
    tissue, area = (redness > 70) & seen, np.count_nonzero(seen)
    opening = np.count_nonzero(tissue)
    if not 0.005 * area < opening < 0.5 * area or np.count_nonzero((redness < 25) & seen) < 0.9 * (area - opening):
        return False
    _, radius = cv2.minEnclosingCircle(cv2.findNonZero(tissue.view(np.uint8)))
    return bool(opening > 0.7 * np.pi * radius**2)


def parts_touching(region: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The connected parts of a region that have any of the seeds in them. All three are bool images."""
    count, parts = cv2.connectedComponents(region.view(np.uint8))
    return (np.bincount(parts[seeds], minlength=count) > 0)[parts] & region
