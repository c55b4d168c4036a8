"""What stays still in the image while the tissue moves: burnt-in text, dirt, a fibre bundle's pattern."""

from dataclasses import replace

import cv2
import numpy as np

from ..compute.arrays import Byte2D, Float2D
from ..compute.kernels import kernel
from ..imaging.masks import LOG_OFFSET, disc
from ..imaging.matching.detail import find_detail, values_of
from ..imaging.matching.detail_kernels import MASKED
from ..imaging.matching.template import Template
from ..model.atlas import Keys
from ..model.frames import View
from ..model.screen import FixedPattern

_LEAST_TRAVEL = 5.0  # working pixels between samples, so that their tissue is unrelated
_MEMORY = 64
_LEAST_SAMPLES = 6
_REVIEW_EVERY = 6
_VISIBLE = 0.004
_OPAQUE = np.array([0.12, 0.2], np.float32)[:, None, None]
_LOG = np.log(np.arange(256, dtype=np.float32) + np.float32(LOG_OFFSET))


def is_new_sample(pattern: FixedPattern, place: complex) -> bool:
    """Unless the scope was at this `place` lately."""
    travel = _LEAST_TRAVEL * (1 if pattern.samples < _MEMORY // 2 else 4)  # once known, it only needs keeping up
    return not any(abs(place - earlier) < travel for earlier in pattern.places)


def learn_pattern(pattern: FixedPattern, view: View, place: complex) -> FixedPattern:
    mean, energy, samples = pattern.mean.copy(), pattern.energy.copy(), pattern.samples + 1
    for plane, log in enumerate((view.channels.log, cv2.LUT(view.channels.smallest, _LOG))):
        _accumulate(log, cv2.blur(log, (7, 7)), view.visible, 1 / min(samples, _MEMORY), mean[plane], energy[plane])
    pattern = replace(pattern, mean=mean, energy=energy, samples=samples, places=(*pattern.places, place)[-_MEMORY:])
    return reviewed(pattern) if samples % _REVIEW_EVERY == 0 else pattern


def reviewed(pattern: FixedPattern) -> FixedPattern:
    """With what is faint and what is opaque, as its samples have them."""
    if pattern.samples < _LEAST_SAMPLES:
        return pattern
    steady = pattern.mean * pattern.mean
    chance = np.float32(2.5 / min(pattern.samples, _MEMORY))
    # Wiener's gain: moving tissue alone leaves about 1/n of its energy in the mean of n samples.
    unsteady = cv2.blur(pattern.energy[0] - steady[0], (31, 31))
    noise = chance * unsteady / (cv2.blur(steady[0], (31, 31)) + np.float32(1e-12))
    opaque = ((steady > np.float32(0.7) * pattern.energy) & (steady > _OPAQUE**2)).any(axis=0)
    overlay = cv2.dilate(opaque.view(np.uint8) * np.uint8(255), disc(3))
    # What is opaque may have come lately, like a resting instrument, and must leave no mark on earlier frames.
    faint = pattern.mean[0] * np.maximum(1 - noise, np.float32(0)) * (overlay == 0)
    return replace(pattern, faint=faint, overlay=overlay)


def flat_field(pattern: FixedPattern) -> np.ndarray | None:
    """The gain that takes the faint pattern out of a frame, unless that is too weak to see."""
    return None if cv2.norm(pattern.faint, cv2.NORM_L1) < _VISIBLE * pattern.faint.size else cv2.exp(-pattern.faint)


def without_pattern(keys: Keys, pattern: FixedPattern) -> Keys:
    """Key frames from before the pattern was learnt still show it, and so match one another where nothing has moved."""
    if flat_field(pattern) is None:
        return keys
    own = find_detail(pattern.faint, np.full(pattern.faint.shape, 255, np.uint8))

    def cleared(template: Template) -> Template:
        levels = tuple(map(_less_its_share, template.detail.levels, own.levels))
        return replace(template, detail=replace(template.detail, levels=levels))

    return {number: replace(key, template=cleared(key.template)) for number, key in keys.items()}


def _less_its_share(level: np.ndarray, pattern: np.ndarray) -> np.ndarray:
    is_shown = level != MASKED
    pattern = values_of(pattern) * is_shown
    share = (level * pattern).sum() / ((pattern * pattern).sum() + 1)
    return np.where(is_shown, np.rint(level - share * pattern).clip(-127, 127), MASKED).astype(np.int8)


@kernel
def _accumulate(log: Float2D, smooth: Float2D, view: Byte2D, rate: float, mean: Float2D, energy: Float2D) -> None:
    share = np.float32(rate)
    for row in range(log.shape[0]):
        for column in range(log.shape[1]):
            fine = (log[row, column] - smooth[row, column]) * np.float32(view[row, column] > 0)
            mean[row, column] += share * (fine - mean[row, column])
            energy[row, column] += share * (fine * fine - energy[row, column])
