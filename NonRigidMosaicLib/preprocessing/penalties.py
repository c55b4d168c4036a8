"""Pixel penalties: how little to trust each pixel of a view, as −ln(weight), at half the working resolution."""

from dataclasses import dataclass

import cv2
import numpy as np

from ..imaging.masks import square
from ..settings import Cleaning
from .greyness import colourfulness, grey_intruders
from .view import View

HIDDEN = 255  # encoded, for what must never be painted
_STEPS_PER_E = 12.0
_DECODED = np.float32(np.arange(256) % HIDDEN / _STEPS_PER_E)
# Not infinite: tissue seen only through glare or text is still better than a hole.
GLARE, _INSTRUMENT, _OVERLAY = 4.6, 11.5, 11.5
BLEMISH, OPAQUE = 2.0, 9.5  # what is worth filling from another view, and what only instruments and text reach
ON_INSTRUMENT = round(OPAQUE * _STEPS_PER_E)  # encoded
_HALO = 4.0
_PALENESS = 5.0
_SPARED = 0.9 * BLEMISH / _PALENESS
_PALE, _WHITISH, _COLOURLESS = 0.75, 0.45, 0.25  # in colourfulness
_TIP_LENGTH = 28  # pixels of a penalty image


@dataclass(frozen=True)
class Penalties:
    """`pale` may be smoke or steel, but also fat or fascia. `shine` is glare and its halo."""

    visible: np.ndarray
    pale: np.ndarray
    shine: np.ndarray
    instrument: np.ndarray

    @property
    def total(self) -> np.ndarray:
        # Whiteness counts once. Penalised as both pale and shiny, a bright ligament would give way to any stray view.
        return np.maximum(np.maximum(self.pale, self.shine), self.instrument)

    @property
    def sparing_pale(self) -> np.ndarray:
        """What is only pale may be new tissue, so it stays short of a blemish."""
        return np.maximum(np.maximum(self.pale * np.float32(_SPARED), self.shine), self.instrument)


def find_penalties(view: View, cleaning: Cleaning) -> Penalties:
    visible = cv2.erode(view.visible, square(1))[::2, ::2] > 0
    glare = cv2.dilate(view.glare[::2, ::2], square(1))
    # A highlight has a bright halo. Fading it out too keeps what fills the highlight from showing as a dark spot.
    halo = cv2.boxFilter(cv2.blur(glare, (11, 11)), cv2.CV_32F, (11, 11)) * np.float32(_HALO / 255)
    shine = cv2.blur(glare, (3, 3)) * np.float32(GLARE / 255) + halo
    if not cleaning.instruments:
        return Penalties(visible, np.zeros_like(shine), shine, np.zeros_like(shine))
    colour = colourfulness(view)
    paleness = (_PALE - cv2.blur(cv2.erode(colour, square(2)), (3, 3))) / np.float32(_PALE - _COLOURLESS)
    instruments = grey_intruders(colour, view.channels.largest[::2, ::2], visible)
    if view.instruments is not None:  # those that were seen to move against the tissue
        instruments |= view.instruments[::2, ::2]
    instruments = _with_tips(instruments, (colour < _WHITISH) | (glare > 0))
    instrument = cv2.blur(instruments, (3, 3)) * np.float32(_INSTRUMENT / 255)
    return Penalties(visible, np.float32(_PALENESS) * np.clip(paleness, 0, 1), shine, instrument)


def _with_tips(instruments: np.ndarray, is_white: np.ndarray) -> np.ndarray:
    """A ceramic tip or a shining jaw is too bright to be found with its shaft, and would be left behind without it."""
    if not cv2.countNonZero(instruments):
        return instruments
    near = cv2.distanceTransform(255 - instruments, cv2.DIST_L2, 3) < _TIP_LENGTH
    count, parts = cv2.connectedComponents(((is_white & near) | (instruments > 0)).view(np.uint8))
    is_tip = (np.bincount(parts[instruments > 0], minlength=count) > 0)[parts] & (instruments == 0)
    return instruments | cv2.dilate(is_tip * np.uint8(255), square(2))


def encode(penalty: np.ndarray, visible: np.ndarray) -> np.ndarray:
    return np.where(visible, cv2.min(cv2.convertScaleAbs(penalty, alpha=_STEPS_PER_E), HIDDEN - 1), np.uint8(HIDDEN))


def decode(encoded: np.ndarray, overlay: np.ndarray) -> np.ndarray:
    """With the penalty of burnt-in text added, which may have been found since. It is zero on hidden pixels."""
    penalty = cv2.LUT(encoded, _DECODED)
    return penalty + overlay[::2, ::2] * np.float32(_OVERLAY / 255) if cv2.countNonZero(overlay) else penalty
