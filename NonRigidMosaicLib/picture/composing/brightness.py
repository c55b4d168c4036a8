"""A piece's gains: its light is evened out, and matched to the picture's wherever the two meet."""

from typing import NamedTuple

import cv2
import numpy as np

from ...geometry.meshes.mesh import Mesh, inverses, overlap
from ...imaging.cells import CELL, as_planes, from_vertices, in_colour, in_grey, local_mean, ramp, read_at, smooth
from ...imaging.masks import LOG_OFFSET, square
from ...model.picture import Layer
from ...preprocessing import penalties
from ..cell_views import CellView
from ..outlines import Comparison

_BROAD, _NEAR = 8.0, 3.0  # cells
_MOST_BRIGHTNESS, _MOST_HUE = 0.7, 0.07  # in log gain; more hue would tint one tissue with another's colour
_WHITE, _GLARING = 245.0, (150.0, 230.0)


class LightMatch(NamedTuple):
    """Log gains that bring a view to the picture's light, and the broad part of them as one plane."""

    log_gain: np.ndarray
    broad: np.ndarray


def match_light(view: CellView, shown: CellView, comparison: Comparison) -> LightMatch:
    """It fades away from where the two agree, and is too smooth to make or hide an outline."""
    is_clear = ramp(np.maximum(view.penalty, shown.penalty), penalties.BLEMISH, 0)
    weight = (
        comparison.both * is_clear * (1 - smooth(cv2.dilate(comparison.unlike, square(2)), 1)) / (1 + comparison.misfit)
    )
    broad = _limited(local_mean(comparison.ratio, weight, _BROAD, fading=0.03))
    near = local_mean(comparison.ratio - broad, weight, _NEAR, fading=0.15)
    undamped = 1 + LOG_OFFSET / (smooth(view.rgb, _NEAR) + 40)  # the offset in log colour understates a ratio
    return LightMatch(_limited(broad + near) * undamped, in_grey(broad * undamped))


def _limited(log_gain: np.ndarray) -> np.ndarray:
    grey = in_colour(in_grey(log_gain))
    return grey.clip(-_MOST_BRIGHTNESS, _MOST_BRIGHTNESS) + (log_gain - grey).clip(-_MOST_HUE, _MOST_HUE)


class BrightnessDrift:
    """How far matching has taken the picture from its views' own light, of which their middles tell most."""

    def __init__(self) -> None:
        self._matches: list[tuple[Mesh, np.ndarray]] = []

    def add(self, layer: Layer, match: LightMatch) -> None:
        weight = ramp(layer.image.depth, CELL, layer.mesh.grid.height / 2)
        self._matches.append((layer.mesh, cv2.merge([match.broad * weight, weight])))

    def seen_from(self, viewer: Mesh) -> np.ndarray:
        meshes, images = zip(*(each for each in self._matches if overlap(each[0], viewer)), strict=True)
        places = zip(images, inverses(meshes, viewer.points), strict=True)
        total = np.sum([read_at(image, as_planes(at), viewer.grid) for image, at in places], axis=0)
        return in_colour(from_vertices(total[..., 0] / (total[..., 1] + np.float32(0.005)), viewer.grid))


def without_clipping(log_gain: np.ndarray, view: CellView) -> np.ndarray:
    """It must not burn tissue out. Nor may it dim glare, which would then pass for grey tissue."""
    red, green, blue = cv2.split(view.rgb)
    brightest = cv2.max(cv2.max(red, green), blue) * (view.penalty < penalties.BLEMISH)
    headroom = np.maximum(np.log(_WHITE / (smooth(cv2.dilate(brightest, square(4)), 4) + 1)), 0)
    whiteness = cv2.min(cv2.min(red, green), blue) * (view.penalty > penalties.BLEMISH)
    glaring = smooth(ramp(cv2.dilate(whiteness, square(1)), *_GLARING), 1)
    return np.minimum(log_gain, in_colour(headroom)) - np.minimum(log_gain, 0) * in_colour(glaring)
