"""The canvas's unit of storage, and one frame's contribution to it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

TILE = 128
TILE_BYTES = TILE * TILE * 14
WEIGHT_CAP = 30.0  # in multiples of the newest frame's weight
NEGLIGIBLE = 0.01  # a pixel that would count for less than this is skipped
X, Y, SIGMA, GAIN, WEIGHT = range(5)

Address = tuple[int, int]
"""A tile's column and row; its first pixel is at (column, row)·TILE."""


@dataclass(frozen=True, eq=False)
class Tile:
    """`colour` is planes of red, green and blue times 256, so that a running average does not stall on rounding."""

    colour: np.ndarray
    weight: np.ndarray
    sigma: np.ndarray

    @classmethod
    def empty(cls) -> "Tile":
        return cls(np.zeros((3, TILE, TILE), np.uint16), *np.zeros((2, TILE, TILE), np.float32))


@dataclass(frozen=True, eq=False)
class Stroke:
    """One frame, ready to paint.

    `lattices` is float32 (tiles, 5, n, n): the planes X to WEIGHT, at points spread evenly from each tile's first
    pixel to the next tile's. X and Y are in the frame. `sharp` asks for cubic sampling.
    """

    rgb: np.ndarray
    addresses: list[Address]
    lattices: np.ndarray
    sharp: bool = False

    def only(self, indices: list[int]) -> "Stroke":
        if len(indices) == len(self.addresses):
            return self
        return Stroke(self.rgb, [self.addresses[i] for i in indices], self.lattices[indices], self.sharp)


class Backend(Protocol):
    """Paints strokes. The host's tiles hold the result after `sync`. `note` says why this one is in use."""

    name: str
    note: str

    def paint(self, stroke: Stroke, tiles: list[Tile]) -> None: ...

    def sync(self) -> None: ...
