"""The canvas's unit of storage, and one frame's contribution to it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

TILE = 128
TILE_BYTES = TILE * TILE * 14
WEIGHT_CAP = 30.0  # in multiples of the newest frame's weight

Address = tuple[int, int]
"""A tile's column and row; its first pixel is at (column, row)·TILE."""


@dataclass(frozen=True, eq=False)
class Tile:
    """`colour` is RGB times 256, so that a running average does not stall on rounding."""

    colour: np.ndarray
    weight: np.ndarray
    sigma: np.ndarray

    @classmethod
    def empty(cls) -> "Tile":
        return cls(np.zeros((TILE, TILE, 3), np.uint16), *np.zeros((2, TILE, TILE), np.float32))


@dataclass(frozen=True, eq=False)
class Stroke:
    """One frame, ready to paint.

    `weight` and `gain` are float32 images of any size that span the frame. `warps` is (tiles, n, n, 3): on a coarse
    grid over each tile, the frame's x and y and the uncertainty. `sharp` asks for cubic sampling.
    """

    rgb: np.ndarray
    weight: np.ndarray
    gain: np.ndarray
    addresses: list[Address]
    warps: np.ndarray
    sharp: bool = False


class Backend(Protocol):
    """Paints strokes. The host's tiles hold the result after `sync`."""

    name: str

    def paint(self, stroke: Stroke, tiles: list[Tile]) -> None: ...

    def sync(self) -> None: ...
