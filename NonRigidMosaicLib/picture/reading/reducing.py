"""A much smaller picture, as the means of a plain one's pixels."""

import numpy as np

from ...canvas.tiles import Box
from ...results import Mosaic


def reduce_into(small: Mosaic, box: Box, part: Mosaic) -> None:
    """`small` is of `box`, and `part` lies within that. A pixel is covered if most of what it stands for is."""
    (rows, columns), (top, left) = small.covered.shape, (part.origin[1] - box.y, part.origin[0] - box.x)
    down, across = _owners(box.height, small.zoom, rows), _owners(box.width, small.zoom, columns)
    own_rows, row_starts = np.unique(down[top : top + len(part.covered)], return_index=True)
    own_columns, column_starts = np.unique(across[left : left + part.covered.shape[1]], return_index=True)

    def gathered(plane: np.ndarray, by: np.ufunc = np.add, kind: type = np.float32) -> np.ndarray:
        return by.reduceat(by.reduceat(plane, row_starts, axis=0, dtype=kind), column_starts, axis=1)

    counts = gathered(part.covered)
    covered = 2 * counts >= np.outer(np.bincount(down)[own_rows], np.bincount(across)[own_columns])
    at = own_rows[np.nonzero(covered)[0]], own_columns[np.nonzero(covered)[1]]
    small.covered[at] = True
    small.rgb[at] = np.rint(gathered(part.rgb * part.covered[..., None])[covered] / counts[covered, None])
    small.uncertainty[at] = gathered(np.nan_to_num(part.uncertainty))[covered] / counts[covered]
    small.last_seen[at] = gathered(part.last_seen, np.maximum, np.int32)[covered]
    small.suspect[at] = gathered(part.suspect)[covered] > 0


def _owners(length: int, zoom: float, count: int) -> np.ndarray:
    """For each plain pixel along one side, the small one whose middle is nearest."""
    return np.minimum(np.floor(np.arange(length) * zoom + 0.5).astype(np.intp), count - 1)
