"""Cutting the teeth off the edge of a picture that is still growing. The canvas keeps them."""

from collections.abc import Mapping

import cv2
import numpy as np

from ..canvas.outline import find_teeth
from ..canvas.tiles import TILE, Address, Box, Tile
from ..geometry.points import as_xy


class LiveEdge:
    """It looks at every `step`-th pixel. `cut_tiles`, which the last cut touched, must be written afresh."""

    def __init__(self, step: int) -> None:
        self._step = step
        self._covered: dict[Address, np.ndarray] = {}
        self.cut_tiles: set[Address] = set()

    def note(self, tiles: Mapping[Address, Tile], changed: list[Address]) -> None:
        for address in changed:
            if address in tiles:
                self._covered[address] = tiles[address].weight[:: self._step, :: self._step] > 0
            else:
                self._covered.pop(address, None)

    def cut(self, rgb: np.ndarray, uncertainty: np.ndarray, origin: tuple[int, int], extent: Box, unit: float) -> None:
        """The images begin at `origin`. `unit` is as `find_teeth` takes it, or 0 to leave the edge alone."""
        self.cut_tiles = set()
        for tooth in find_teeth(self._covered_in(extent), (0, 0), unit / self._step) if unit else ():
            corners = np.rint(self._step * as_xy(tooth) + extent[:2]).astype(np.int32)
            for image, blank in ((rgb, (0, 0, 0)), (uncertainty, np.nan)):
                cv2.fillPoly(image, [corners], blank, offset=(-origin[0], -origin[1]))
            (left, top), (right, bottom) = (
                (corners.min(axis=0) // TILE).tolist(),
                (corners.max(axis=0) // TILE).tolist(),
            )
            self.cut_tiles |= {(column, row) for column in range(left, right + 1) for row in range(top, bottom + 1)}

    def _covered_in(self, extent: Box) -> np.ndarray:
        step, side = self._step, TILE // self._step
        covered = np.zeros((extent.height // step, extent.width // step), bool)
        for (column, row), cells in self._covered.items():
            x, y = column * side - extent.x // step, row * side - extent.y // step
            if 0 <= x < covered.shape[1] and 0 <= y < covered.shape[0]:
                covered[y : y + side, x : x + side] = cells
        return covered
