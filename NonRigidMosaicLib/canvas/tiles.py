"""The canvas's unit of storage, and one frame's contribution to it."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from ..imaging.source_image import SourceImage

TILE = 128
TILE_BYTES = TILE * TILE * 16
WEIGHT_CAP = 30.0  # in multiples of the newest frame's weight
NEGLIGIBLE = 0.01  # a pixel that would count for less than this is skipped
NOTICEABLE = 0.02  # a frame with a smaller share of a pixel does not count as having seen it
LEAST_SIGMA, MOST_SIGMA = 2.0**-10, 2.0**15  # well within a float16's normal numbers
HALF_BIAS = (127 - 15) << 10  # between the exponents of a float32 and a float16
X, Y, SIGMA, RED, GREEN, BLUE, WEIGHT, OPACITY = range(PLANES := 8)

Address = tuple[int, int]
"""A tile's column and row; its first pixel is at (column, row)·TILE."""


class Box(NamedTuple):
    """A rectangle of whole pixels."""

    x: int
    y: int
    width: int
    height: int

    def shape_at(self, zoom: float) -> tuple[int, int]:
        """Rows and columns."""
        return math.ceil(round(self.height * zoom, 6)), math.ceil(round(self.width * zoom, 6))


@dataclass(frozen=True, eq=False)
class Tile:
    """`colour` is planes of red, green and blue times 256, so that a running average does not stall on rounding."""

    colour: np.ndarray
    weight: np.ndarray
    sigma: np.ndarray
    last_seen: np.ndarray

    @classmethod
    def empty(cls) -> "Tile":
        weight, sigma = (np.zeros((TILE, TILE), kind) for kind in (np.float32, np.float16))
        return cls(np.zeros((3, TILE, TILE), np.uint16), weight, sigma, np.full((TILE, TILE), -1, np.int32))

    def wiped(self) -> "Tile":
        """An empty one in this one's memory. It is a new object, since back ends know tiles by identity."""
        self.colour[:], self.weight[:], self.sigma[:], self.last_seen[:] = 0, 0, 0, -1
        return Tile(*self.planes)

    @property
    def planes(self) -> tuple[np.ndarray, ...]:
        return self.colour, self.weight, self.sigma, self.last_seen


@dataclass(frozen=True, eq=False)
class WarpedFrame:
    """One frame with its warp and weights over some tiles, ready to paint.

    `lattices` is float32 (tiles, PLANES, n, n), at points spread evenly from each tile's first pixel to the next
    tile's. RED to BLUE are gains. Nothing is painted where WEIGHT is not positive. It joins the running average by its
    WEIGHT or, if it is laid `over`, hides the share OPACITY of what is there. `sharp` asks for cubic sampling.

    The `image` is first multiplied by `gain`, a float32 one that spans it, and then reduced by area to each of the
    widths and heights in `reductions`. X and Y are in the result.
    """

    image: SourceImage
    addresses: list[Address]
    lattices: np.ndarray
    frame: int = 0
    sharp: bool = False
    over: bool = False
    gain: np.ndarray | None = None
    reductions: tuple[tuple[int, int], ...] = ()

    @property
    def size(self) -> tuple[int, int]:
        """Once reduced."""
        return self.reductions[-1] if self.reductions else self.image.size

    def only(self, indices: list[int]) -> "WarpedFrame":
        if len(indices) == len(self.addresses):
            return self
        return replace(self, addresses=[self.addresses[i] for i in indices], lattices=self.lattices[indices])


class Backend(Protocol):
    """Paints warped frames. The host's tiles hold the result after `sync`. `note` says why this one is in use."""

    name: str
    note: str

    def paint(self, warped: WarpedFrame, tiles: list[Tile]) -> None: ...

    def sync(self) -> None: ...
