"""Suspect places as lines, which show on any tissue, at any zoom, and to those who cannot tell colours apart."""

from collections.abc import Iterable

import cv2
import numpy as np

from ...imaging.masks import square
from ..checking import SuspectMask

_APART = 4  # cells between the lines of hatching


def hatching(all_marks: Iterable[SuspectMask]) -> np.ndarray:
    """The ends of (n, 2) short lines in the mosaic, as complex points: around each place, and slanting across it."""
    lines = [np.empty((0, 2), complex)]
    for marks in all_marks:
        mask = cv2.dilate(marks.mask.view(np.uint8), square(1))  # so that lines through its outer cells enclose it
        for outline in cv2.findContours(mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]:
            corners = outline[:, 0] @ np.array([1, 1j])
            lines.append(marks.to_mosaic(np.column_stack([corners, np.roll(corners, 1)])))
        rows, columns = np.nonzero(mask[1:, :-1] & mask[:-1, 1:])
        starts = (columns + 1j * (rows + 1))[(rows + columns) % _APART == 0]
        lines.append(marks.to_mosaic(np.column_stack([starts, starts + (1 - 1j)])))
    return np.concatenate(lines)
