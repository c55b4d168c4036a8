"""The matches that the surface is fitted to, as pairs of rays."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from ...geometry.cameras.optics import USUAL_BARREL, guessed_rays
from ...imaging.matching.detail_kernels import MASKED
from ...model.atlas import Keys
from ...model.lookups import links_of
from ..map.finding import newest

_LEAST_INFORMATION, _AMPLE_INFORMATION = 0.3, 40.0  # in 1/px², along a match's weakest direction
_CELL = 40.0  # working pixels
_EVENNESS = 0.8  # at 1, every cell of the mosaic would give as many, however often it was seen

RaysOf = Callable[[int, np.ndarray], np.ndarray]
"""From a frame's index and working pixels to their rays."""


class RayPairs(NamedTuple):
    """n points of tissue, each seen twice. All are (n, 2); `ends` are positions among the key frames."""

    ends: np.ndarray
    pixels: np.ndarray
    rays: np.ndarray

    def placed(self, keys: Keys) -> np.ndarray:
        """Where the key frames' meshes put both ends."""
        return _by_end(self.ends, self.pixels, [key.mesh for key in keys.values()])


@dataclass(frozen=True)
class GuessedLens:
    """A usual scope's field across a picture of this `diameter`. It serves as a `RaysOf`."""

    centre: complex
    diameter: float
    barrel: float = USUAL_BARREL

    @classmethod
    def filling(cls, keys: Keys) -> Self:
        """As much of the frame as these show."""
        grid, level = newest(keys).mesh.grid, 2
        shown = [key.template.detail.levels[level] != MASKED for key in keys.values()]
        rows, columns = np.nonzero(np.mean(shown, axis=0) > 0.1)
        radius = np.abs(2**level * (columns + 1j * rows) - grid.centre).max(initial=grid.height / 4) + 2**level
        return cls(grid.centre, 2 * radius)

    def __call__(self, _frame: int, pixels: np.ndarray) -> np.ndarray:
        return guessed_rays(pixels - self.centre, self.diameter, self.barrel)


def choose_ray_pairs(keys: Keys, rays_of: RaysOf, count: int) -> RayPairs:
    """Sure matches, spread over the mosaic. Taken evenly from the links, few would lie near its edge."""
    order, links = {number: i for i, number in enumerate(keys)}, links_of(keys.values())
    ends = np.repeat([(order[link.first], order[link.second]) for link in links], [len(k.matches) for k in links], 0)
    pixels = np.concatenate([np.c_[link.matches.here, link.matches.there] for link in links])
    xx, xy, yy = np.concatenate([link.matches.information for link in links]).T
    weakest = (xx * yy - xy**2) / (xx + yy + 1e-9)
    correlation = np.concatenate([link.matches.correlation for link in links])
    worth = np.minimum(weakest / _AMPLE_INFORMATION, 1) * correlation**2 * (weakest > _LEAST_INFORMATION)
    cells = np.concatenate([keys[link.first].mesh(link.matches.here) for link in links]) / _CELL
    cell = np.unique(np.floor(cells.real) + 1e5 * np.floor(cells.imag), return_inverse=True)[1]
    chance = worth / (np.bincount(cell, worth)[cell] + 3) ** _EVENNESS
    usable = np.flatnonzero(worth > 0)
    chosen = np.sort(usable[np.argsort(np.random.default_rng(0).random(len(usable)) / chance[usable])[:count]])
    ends, pixels = ends[chosen], pixels[chosen]
    rays = _by_end(ends, pixels, [partial(rays_of, key.frame) for key in keys.values()])
    known = np.isfinite(rays).all(axis=1)
    return RayPairs(ends[known], pixels[known], rays[known])


def _by_end(ends: np.ndarray, pixels: np.ndarray, functions: list[Callable[..., np.ndarray]]) -> np.ndarray:
    values = np.empty(pixels.shape, complex)
    for position in np.unique(ends):
        values[ends == position] = functions[position](pixels[ends == position])
    return values
