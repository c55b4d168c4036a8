"""Suspect places as lines, which show on any tissue, at any zoom, and to those who cannot tell colours apart."""

import cv2
import numpy as np

from ...canvas.tiles import TILE
from ...imaging.masks import square
from ...model.lookups import mosaic_resolution, submap_of
from ...model.state import ScanState
from ..checking import cells_in_mosaic

_APART = 4  # cells between the lines of hatching


def hatching(state: ScanState, point: complex) -> np.ndarray:
    """The ends of (n, 2) short lines in the mosaic, as complex points: around each place, and slanting across it.

    They are of the submap at this point, in the picture as it was last made.
    """
    lines = [np.empty((0, 2), complex)]
    scale = mosaic_resolution(state).factors[0]
    for suspect in state.picture.composition.suspect:
        if submap_of(complex(*suspect.first) * TILE / scale) != submap_of(point / scale):
            continue
        mask = cv2.dilate(suspect.mask.view(np.uint8), square(1))  # so that lines through its outer cells enclose it
        for outline in cv2.findContours(mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]:
            corners = outline[:, 0] @ np.array([1, 1j])
            lines.append(cells_in_mosaic(suspect, np.column_stack([corners, np.roll(corners, 1)])))
        rows, columns = np.nonzero(mask[1:, :-1] & mask[:-1, 1:])
        starts = (columns + 1j * (rows + 1))[(rows + columns) % _APART == 0]
        lines.append(cells_in_mosaic(suspect, np.column_stack([starts, starts + (1 - 1j)])))
    return np.concatenate(lines)
