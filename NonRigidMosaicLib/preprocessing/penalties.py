"""Pixel penalties: how little to trust each pixel of a view, as −ln(weight), at half the working resolution."""

import cv2
import numpy as np

from ..geometry.meshes.mesh import Grid
from ..imaging.masks import parts_touching, square
from ..imaging.source_image import HIDDEN, ON_INSTRUMENT, PENALTY_STEPS, SourceImage
from ..model.frames import View
from ..settings import Cleaning
from .greyness import colourfulness, grey_intruders

_DECODED = np.float32(np.arange(256) % HIDDEN / PENALTY_STEPS)
# Not infinite: tissue seen only through glare or text is still better than a hole.
GLARE, _INSTRUMENT, _OVERLAY = 4.6, 11.5, 11.5
BLEMISH = 2.0  # what is worth filling from another view
OPAQUE = ON_INSTRUMENT / PENALTY_STEPS
_HALO = 4.0
_PALENESS = 5.0
_SPARED = 0.9 * BLEMISH / _PALENESS
_PALE, _WHITISH, _COLOURLESS = 0.75, 0.45, 0.25  # in colourfulness
_TIP_LENGTH = 28  # pixels of a penalty image


def source_image(view: View, grid: Grid, cleaning: Cleaning, spares_pale: bool = False) -> SourceImage:
    """What is pale may be smoke or steel, but also new tissue. If it is spared, it stays short of a blemish."""
    visible = cv2.erode(view.visible, square(1))[::2, ::2] > 0
    steps = cv2.convertScaleAbs(_penalty(view, visible, cleaning, spares_pale), alpha=PENALTY_STEPS)
    return SourceImage(view.rgb, np.where(visible, cv2.min(steps, HIDDEN - 1), np.uint8(HIDDEN)), grid)


def _penalty(view: View, visible: np.ndarray, cleaning: Cleaning, spares_pale: bool) -> np.ndarray:
    glare = cv2.dilate(view.glare[::2, ::2], square(1))
    # A highlight has a bright halo. Fading it out too keeps what fills the highlight from showing as a dark spot.
    halo = cv2.boxFilter(cv2.blur(glare, (11, 11)), cv2.CV_32F, (11, 11)) * np.float32(_HALO / 255)
    shine = cv2.blur(glare, (3, 3)) * np.float32(GLARE / 255) + halo
    if not cleaning.instruments:
        return np.maximum(shine, 0)
    colour = colourfulness(view)
    paleness = (_PALE - cv2.blur(cv2.erode(colour, square(2)), (3, 3))) / np.float32(_PALE - _COLOURLESS)
    instruments = grey_intruders(colour, view.channels.largest[::2, ::2], visible)
    if view.instruments is not None:  # those that were seen to move against the tissue
        instruments |= view.instruments[::2, ::2]
    instruments = _with_tips(instruments, (colour < _WHITISH) | (glare > 0))
    instrument = cv2.blur(instruments, (3, 3)) * np.float32(_INSTRUMENT / 255)
    pale = np.float32(_PALENESS) * np.clip(paleness, 0, 1) * np.float32(_SPARED if spares_pale else 1)
    # Whiteness counts once. Penalised as both pale and shiny, a bright ligament would give way to any stray view.
    return np.maximum(np.maximum(pale, shine), instrument)


def _with_tips(instruments: np.ndarray, is_white: np.ndarray) -> np.ndarray:
    """A ceramic tip or a shining jaw is too bright to be found with its shaft, and would be left behind without it."""
    if not cv2.countNonZero(instruments):
        return instruments
    near = cv2.distanceTransform(255 - instruments, cv2.DIST_L2, 3) < _TIP_LENGTH
    is_instrument = instruments > 0
    is_tip = parts_touching((is_white & near) | is_instrument, is_instrument) & ~is_instrument
    return instruments | cv2.dilate(is_tip * np.uint8(255), square(2))


def decode(encoded: np.ndarray, overlay: np.ndarray) -> np.ndarray:
    """With the penalty of burnt-in text added, which may have been found since. It is zero on hidden pixels."""
    penalty = cv2.LUT(encoded, _DECODED)
    return penalty + overlay[::2, ::2] * np.float32(_OVERLAY / 255) if cv2.countNonZero(overlay) else penalty
