"""What stays still in the image while the tissue moves: burnt-in text, dirt, a fibre bundle's pattern."""

from collections import deque

import cv2
import numpy as np

from ..compute.arrays import Byte2D, Float2D
from ..compute.kernels import kernel
from ..imaging.masks import LOG_OFFSET, Channels, disc
from .panels import Panels

_LEAST_TRAVEL = 5.0  # working pixels between samples, so that their tissue is unrelated
_MEMORY = 64
_LEAST_SAMPLES = 6
_REVIEW_EVERY = 6
_VISIBLE = 0.004
_OPAQUE = np.array([0.12, 0.2], np.float32)[:, None, None]
_LOG = np.log(np.arange(256, dtype=np.float32) + np.float32(LOG_OFFSET))


class FixedPattern:
    """`faint` is subtracted from log brightness; `overlay` is 255 where something opaque covers the tissue.

    `mean` and `energy` are those of fine detail, in two planes: log brightness, and the log of the smallest channel,
    which shows coloured text that is as bright as the tissue.
    """

    def __init__(self, shape: tuple[int, int]) -> None:
        self.mean, self.energy = np.zeros((2, 2, *shape), np.float32)
        self.samples = 0
        self.faint, self.overlay = np.zeros(shape, np.float32), np.zeros(shape, np.uint8)
        self.panels = Panels(shape)
        self._places: deque[complex] = deque(maxlen=_MEMORY)

    def learn(self, channels: Channels, view: np.ndarray, place: complex) -> bool:
        """Take a sample, unless the scope was at this `place` lately. Gives whether it did."""
        travel = _LEAST_TRAVEL * (1 if self.samples < _MEMORY // 2 else 4)  # once known, it only needs keeping up
        if any(abs(place - earlier) < travel for earlier in self._places):
            return False
        self._places.append(place)
        self.samples += 1
        rate = 1 / min(self.samples, _MEMORY)
        for plane, log in enumerate((channels.log, cv2.LUT(channels.smallest, _LOG))):
            _accumulate(log, cv2.blur(log, (7, 7)), view, rate, self.mean[plane], self.energy[plane])
        if self.samples % _REVIEW_EVERY == 0:
            self.review()
        return True

    @property
    def gain(self) -> np.ndarray | None:
        """What takes the faint pattern out of a frame, unless it is too weak to see."""
        return None if cv2.norm(self.faint, cv2.NORM_L1) < _VISIBLE * self.faint.size else cv2.exp(-self.faint)

    def review(self) -> None:
        if self.samples < _LEAST_SAMPLES:
            return
        steady = self.mean * self.mean
        chance = np.float32(2.5 / min(self.samples, _MEMORY))
        # Wiener's gain: moving tissue alone leaves about 1/n of its energy in the mean of n samples.
        unsteady = cv2.blur(self.energy[0] - steady[0], (31, 31))
        noise = chance * unsteady / (cv2.blur(steady[0], (31, 31)) + np.float32(1e-12))
        opaque = ((steady > np.float32(0.7) * self.energy) & (steady > _OPAQUE**2)).any(axis=0)
        self.overlay = cv2.dilate(opaque.view(np.uint8) * np.uint8(255), disc(3))
        # What is opaque may have come lately, like a resting instrument, and must leave no mark on earlier frames.
        self.faint = self.mean[0] * np.maximum(1 - noise, np.float32(0)) * (self.overlay == 0)


@kernel
def _accumulate(log: Float2D, smooth: Float2D, view: Byte2D, rate: float, mean: Float2D, energy: Float2D) -> None:
    share = np.float32(rate)
    for row in range(log.shape[0]):
        for column in range(log.shape[1]):
            fine = (log[row, column] - smooth[row, column]) * np.float32(view[row, column] > 0)
            mean[row, column] += share * (fine - mean[row, column])
            energy[row, column] += share * (fine * fine - energy[row, column])
