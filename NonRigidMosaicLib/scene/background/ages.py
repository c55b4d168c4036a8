"""How long ago each part of the mosaic was last in view. No MRML here.

An age is whole seconds plus 1, so that 0 can stand for where nothing is painted.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ...geometry.points import as_xy
from ...results import FrameResult
from ...running.live_image import DisplayImages
from ...scan import Scan

OLDEST = 255
_FRAME_SECONDS = 1 / 30  # where frames do not tell
_SAMPLES_AN_OCTAVE = 4  # of age
_FAR = 2**14  # pixels; another submap's footprint is kept within what OpenCV can draw


class Ages(NamedTuple):
    """Each frame's age, and the footprints of some of them with theirs, oldest first."""

    frame_ages: np.ndarray
    footprints: list[tuple[np.ndarray, int]]

    def ages_in(self, picture: DisplayImages) -> np.ndarray:
        """They lie as `picture.last_seen` does. That alone would not do: the mosaic may keep an old, better view."""
        in_view = np.full(picture.last_seen.shape, OLDEST, np.uint8)
        for outline, age in self.footprints:
            corners = as_xy((outline - complex(*picture.origin)) / picture.step).clip(-_FAR, _FAR)
            cv2.fillPoly(in_view, [corners.round().astype(np.int32)], age)
        newest = len(self.frame_ages) - 2  # another frame may have been painted by now
        return np.minimum(in_view, self.frame_ages[np.minimum(picture.last_seen, newest)])


class Footprints:
    """Keeps those that it has worked out, so make another once the map has moved much."""

    def __init__(self, scan: Scan) -> None:
        self._scan = scan
        self._outlines: dict[int, np.ndarray] = {}

    def ages_now(self) -> Ages:
        scan, ages, known = self._scan, frame_ages(self._scan.frames), self._outlines
        chosen = [index for index in _thinned(len(scan.frames)) if ages[index] < OLDEST and scan.frames[index].placed]
        self._outlines = {index: known[index] if index in known else scan.footprint(index) for index in chosen}
        return Ages(ages, [(self._outlines[index], int(ages[index])) for index in reversed(chosen)])


def frame_ages(frames: Sequence[FrameResult]) -> np.ndarray:
    """For each frame, and then a 0 for the index -1."""
    ages, seconds = np.full(len(frames) + 1, OLDEST, np.uint8), 0.0
    ages[-1], later = 0, frames[-1].timestamp
    for frame in reversed(frames):
        step = -1.0 if later is None or frame.timestamp is None else later - frame.timestamp
        seconds += step if step >= 0 else _FRAME_SECONDS  # another recording's clock starts again
        if seconds + 1 >= OLDEST:
            break
        ages[frame.index], later = int(seconds) + 1, frame.timestamp
    return ages


def _thinned(count: int) -> Iterator[int]:
    """Frames from the last backward, ever further apart. They are round numbers, so most are chosen again next time."""
    index, step = count - 1, 1
    while index >= 0:
        yield index
        step *= 2 if count - index >= step * _SAMPLES_AN_OCTAVE else 1
        index = (index - 1) // step * step
