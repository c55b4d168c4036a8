"""What has too little colour to be tissue, for keeping it out of the picture.

Saturation alone misses a black shaft that reflects the tissue, and chroma alone takes dark liver for one. Their
geometric mean tells both apart.
"""

import cv2
import numpy as np

from ..imaging.masks import disc, quantile, square
from ..model.frames import View

_LEAST_REDNESS = 45  # video with less has too little colour to tell
_MOST_CHROMA = 2.5  # of the usual; brightness must not make up for whiteness
_GREYISH, _GREY = 0.74, 0.5  # of the usual colourfulness
_LEAST_AREA, _MOST_AREA = 0.002, 0.3  # of the view
_BRIGHT = 140  # what is brighter and only greyish is pale tissue
_LEAST_STEP = 0.2
_SLENDER = 2.2  # length over width
_BESIDE = 3  # pixels around a region, by which its outline is judged
_EDGE, _MARGIN = 7, 4  # pixels at half the working resolution; an instrument's outline reflects the tissue


def colourfulness(view: View) -> np.ndarray:
    """About 1 on tissue and near 0 on steel, plastic and smoke; at half the working resolution."""
    visible = view.visible[::2, ::2] > 0
    redness = cv2.blur(view.channels.redness[::2, ::2], (3, 3)).astype(np.float32)
    chroma = redness * (cv2.blur(view.channels.largest[::2, ::2], (3, 3)) + np.float32(12))
    usual_redness, usual_chroma = (quantile(image[::3, ::3][visible[::3, ::3]], 0.5) for image in (redness, chroma))
    if not usual_redness >= _LEAST_REDNESS:
        return np.ones_like(redness)
    colour = cv2.sqrt(redness / usual_redness * np.minimum(chroma / usual_chroma, _MOST_CHROMA))
    return np.where(visible, colour, np.float32(1))


def grey_intruders(colour: np.ndarray, brightness: np.ndarray, visible: np.ndarray) -> np.ndarray:
    """255 on regions that reach in from outside the view, have an outline, and are slender or quite grey."""
    greyish = (colour < _GREY) | ((colour < _GREYISH) & (brightness < _BRIGHT))
    greyish = cv2.morphologyEx(greyish.view(np.uint8), cv2.MORPH_CLOSE, square(1))
    greyish = cv2.morphologyEx(greyish, cv2.MORPH_OPEN, square(1))
    edge = cv2.erode(visible.view(np.uint8), square(_EDGE), borderValue=0) == 0
    intruders, view_area = np.zeros_like(greyish), np.count_nonzero(visible)
    for outline in cv2.findContours(greyish, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        if _LEAST_AREA * view_area < (area := cv2.contourArea(outline)) < _MOST_AREA * view_area:
            left, top, width, height = cv2.boundingRect(outline)
            x, y = max(left - _BESIDE, 0), max(top - _BESIDE, 0)
            box = np.s_[y : top + height + _BESIDE, x : left + width + _BESIDE]
            region = cv2.drawContours(np.zeros_like(greyish[box]), [outline], 0, 1, cv2.FILLED, offset=(-x, -y)) > 0
            is_slender = max(cv2.minAreaRect(outline)[1]) ** 2 > _SLENDER * area * 4 / np.pi
            is_suspect = edge[box][region].any() and (is_slender or quantile(colour[box][region], 0.5) < _GREY)
            if is_suspect and _is_outlined(region, colour[box], edge[box]):
                intruders[box][region] = 255
    return cv2.dilate(intruders, disc(_MARGIN))


def _is_outlined(region: np.ndarray, colour: np.ndarray, edge: np.ndarray) -> bool:
    """Pale tissue fades into its surroundings, where an instrument ends."""
    mask = region.view(np.uint8)
    border = (cv2.morphologyEx(mask, cv2.MORPH_GRADIENT, square(1)) > 0) & ~edge
    step = cv2.morphologyEx(colour, cv2.MORPH_GRADIENT, square(2))[border]
    return not border.any() or quantile(step, 0.5) > _LEAST_STEP
