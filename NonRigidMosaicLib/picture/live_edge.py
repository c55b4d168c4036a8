"""Cutting the teeth off the edge of a picture that is still growing. The canvas keeps them."""

from collections.abc import Mapping

import numpy as np

from ..canvas.outline import find_teeth, pixels_under
from ..canvas.tiles import TILE, Address, Box, Tile


class LiveEdge:
    """It looks at every `step`-th pixel. `cut_tiles`, which the last cut touched, must be written afresh."""

    def __init__(self, step: int) -> None:
        self._step = step
        self.cut_tiles: set[Address] = set()

    def teeth(self, tiles: Mapping[Address, Tile], extent: Box, unit: float) -> list[np.ndarray]:
        if not unit:
            return []
        step, side = self._step, TILE // self._step
        covered = np.zeros((extent.height // step, extent.width // step), bool)
        for (column, row), tile in tiles.items():
            x, y = column * side - extent.x // step, row * side - extent.y // step
            if 0 <= x < covered.shape[1] and 0 <= y < covered.shape[0]:
                covered[y : y + side, x : x + side] = tile.weight[::step, ::step] > 0
        return [step * tooth + complex(extent.x, extent.y) for tooth in find_teeth(covered, (0, 0), unit / step)]

    def cut(self, teeth: list[np.ndarray], rgb: np.ndarray, uncertainty: np.ndarray, origin: tuple[int, int]) -> None:
        self.cut_tiles = set()
        for tooth in teeth:
            window, inside = pixels_under(tooth - complex(*origin), uncertainty.shape)
            rgb[window][inside], uncertainty[window][inside] = 0, np.nan
            columns, rows = (
                range(int(axis.min() - 1) // TILE, int(axis.max() + 2) // TILE + 1) for axis in (tooth.real, tooth.imag)
            )
            self.cut_tiles |= {(column, row) for column in columns for row in rows}
