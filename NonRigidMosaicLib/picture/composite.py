"""What a stack of layers shows, as one frame would see it. This is the canvas's painting, done on cells.

Decisions rest on this and never on the canvas, so they are the same at every zoom and on every back end.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from ..compute.arrays import Float2D, Float3D
from ..compute.lanes import LANES
from ..geometry.mesh import Grid
from ..imaging.detail import LEVELS, Detail
from .cells import cell_shape
from .sheet_kernel import Mix, mix_sheets

_Entry = tuple[int, int, int, int]


class Pyramid:
    """An image and its halvings, each made when it is first wanted. It keeps alive what its entries point to."""

    def __init__(self, *levels: np.ndarray) -> None:
        self.levels = [np.ascontiguousarray(level) for level in levels]
        self._entries: dict[int, _Entry] = {}

    def entry(self, level: int) -> _Entry:
        """As `mix_sheets` takes it."""
        if level not in self._entries:
            while len(self.levels) <= level:
                size = [max(side // 2, 2) for side in self.levels[-1].shape[1::-1]]
                self.levels.append(cv2.resize(self.levels[-1], size, interpolation=cv2.INTER_LINEAR))
            image = self.levels[level]
            self._entries[level] = image.ctypes.data, image.shape[0], image.shape[1], 2**level
        return self._entries[level]


class Sheet(NamedTuple):
    """A layer as it is composited. Over its cells, `looks` has a value for each lane, and `cover` opacity and depth."""

    looks: Pyramid
    cover: Pyramid
    detail: Pyramid

    @classmethod
    def of(cls, shows: "Composite", opacity: np.ndarray, detail: Detail) -> "Sheet":
        looks = cv2.merge([*shows.colour, shows.trust, shows.contrast, shows.best, shows.total, shows.total])
        return cls(Pyramid(looks), Pyramid(cv2.merge([opacity, shows.depth])), Pyramid(*detail.levels))

    def with_opacity(self, opacity: np.ndarray) -> "Sheet":
        cover = self.cover.levels[0].copy()
        cover[..., 0] = opacity
        return self._replace(cover=Pyramid(cover))


class Seen(NamedTuple):
    """The viewing frame's vertices lie at `into` in this sheet, which is `closer` times as near."""

    sheet: Sheet
    into: np.ndarray
    closer: float


class Composite(NamedTuple):
    """Images over the viewing frame's cells, mixed as the colours are but for `best` and `total`.

    `colour` is planes of log RGB, and `sample` is the detail at the viewer's finest scale, NaN where it is masked.
    `depth` is how far inside any layer a cell lies, in the viewer's working pixels; the rest mean nothing where it is
    negative.
    """

    colour: Float3D
    trust: Float2D
    contrast: Float2D
    best: Float2D
    total: Float2D
    sample: Float2D
    depth: Float2D


def composite(sheets: Sequence[Seen], grid: Grid, shape: tuple[int, int] | None = None) -> Composite:
    """`sheets` come newest first. `shape` asks for cells twice as wide as the usual ones."""
    (rows, columns), coarser = shape or cell_shape(grid), shape is not None
    padded, entries = -(-columns // LANES) * LANES, []
    for sheet, _, closer in sheets:
        level = min(max(round(math.log2(closer)), 0), LEVELS - 1)
        entries.append((sheet.looks.entry(level + coarser), sheet.cover.entry(level), sheet.detail.entry(level)))
    mix = Mix(
        np.zeros((rows, padded, LANES), np.float32),
        np.zeros((5, rows, padded), np.float32),
        np.empty((grid.rows, 2, padded), np.float32),
        _on_mesh(columns, padded, grid.width, grid.columns),
        _on_mesh(rows, rows, grid.height, grid.rows),
        grid.width,
        grid.height,
    )
    meshes = np.array([seen.into for seen in sheets], complex).reshape(-1, grid.rows, grid.columns)
    table, result = np.array(entries, np.int64).reshape(-1, 3, 4), np.empty((LANES + 1, rows, columns), np.float32)
    mix_sheets(mix, meshes, table, np.array([seen.closer for seen in sheets], float), result)
    return Composite(result[:3], *result[3:])


@lru_cache(maxsize=32)
def _on_mesh(cells: int, padded: int, length: int, vertices: int) -> np.ndarray:
    """Where the cells' samples lie along one side, in vertices; just short of the last."""
    pixels = np.rint((np.minimum(np.arange(padded), cells - 1) + 0.5) * length / cells - 0.49)
    return np.minimum((pixels + 0.5) / length * (vertices - 1), vertices - 1.001).astype(np.float32)
