"""Comparing two pictures by their outlines and blotches, whatever their shading and fine detail."""

from typing import NamedTuple

import cv2
import numpy as np

from ..imaging.cells import in_colour, in_grey, local_mean, ramp, smooth
from ..imaging.masks import LOG_OFFSET, square
from .cell_views import CellView, as_from_afar

CONFLICT = 1.0, 4.0  # misfits over which two views come to contradict one another
_FINEST, _COARSEST = 0.75, 3.0  # in cells
_CONTRAST_SLACK = 1.25
_NOTICEABLE = 0.025  # in log brightness
_LIGHTING, _MOST_LIGHT = 12.0, 0.5  # the cells over which light may differ, and by how much
_UNLIKE, _UNLIKE_HUE = (0.3, 0.5), (0.15, 0.25)  # in log colour
_MOST_MISFIT = 25.0  # one strong outline must not outweigh all else


class Comparison(NamedTuple):
    """Over a view's cells. `both` is 1 where the other picture has tissue too, and `ratio` is its log colour over ours.

    `misfit` is 1 where an outline that only one of them has would just be noticed, and grows with its square.
    `misfit_around` is its mean nearby. `unlike` is 1 where the colours are of different things, whatever the light.
    `closer` is how many times nearer the view is, on average.
    """

    both: np.ndarray
    ratio: np.ndarray
    misfit: np.ndarray
    misfit_around: np.ndarray
    unlike: np.ndarray
    closer: float


def compare(view: CellView, other: CellView) -> Comparison:
    both = ((view.depth > 0) & (other.depth > 0)).astype(np.float32)
    closer = float(np.exp((both * (other.log_scale - view.log_scale)).sum() / (both.sum() + 1)))
    own, theirs = log_colour(as_from_afar(view.rgb, closer)), log_colour(other.rgb)
    first, second = outlines_of(own, both), outlines_of(theirs, both)
    misfit = np.minimum((unmatched(first, second) + unmatched(second, first)) * both, _MOST_MISFIT)
    around = np.maximum(smooth(misfit, _COARSEST), 0) / (smooth(both, _COARSEST) + np.float32(1e-3))
    ratio = theirs - own
    grey = in_colour(in_grey(ratio))
    lighting = local_mean(grey, both / (1 + misfit), _LIGHTING).clip(-_MOST_LIGHT, _MOST_LIGHT)
    unlike = np.maximum(unlike_in_hue(ratio), ramp(np.abs(in_grey(grey - lighting)), *_UNLIKE)) * both
    return Comparison(both, ratio, misfit, around, unlike, closer)


def unlike_in_hue(ratio: np.ndarray) -> np.ndarray:
    """From 0 to 1, of a difference in log colour."""
    return ramp(np.sqrt(in_grey((ratio - in_colour(in_grey(ratio))) ** 2)), *_UNLIKE_HUE)


def log_colour(rgb: np.ndarray) -> np.ndarray:
    """Without specks such as glints, which no two views share."""
    return cv2.log(cv2.medianBlur(rgb, 3) + np.float32(LOG_OFFSET))


def outlines_of(colour: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Band-passed log colour. `known` is 1 on the cells to use and 0 elsewhere."""
    return local_mean(colour, known, _FINEST) - local_mean(colour, known, _COARSEST)


def unmatched(own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The misfit of those outlines that the other picture does not have within a cell."""
    least, most = np.minimum(cv2.erode(other, square(1)), 0), np.maximum(cv2.dilate(other, square(1)), 0)
    beyond = np.maximum(np.maximum(own - _CONTRAST_SLACK * most, _CONTRAST_SLACK * least - own), 0)
    return in_grey(beyond * beyond) / np.float32(_NOTICEABLE**2)
