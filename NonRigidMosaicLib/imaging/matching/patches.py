"""Sub-pixel matching of small patches between two detail images, given roughly how one maps to the other."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import cv2
import numpy as np

from ...geometry.meshes.mesh import Mesh
from ...geometry.points import lattice
from .detail import LEVELS, Detail
from .detail_kernels import MASKED
from .patch_kernels import PAD, SCRATCH, match_patches

_MOVING, _STILL = 2.5, 0.4
_FEWEST = 10
_DENSE = 10  # the stride on a coarser level than was asked for, which has room for few patches
_LIKE_ZOOM = 0.15  # in octaves; it takes this much more than half of one to change level


@dataclass(frozen=True, eq=False)
class Matches:
    """Points `here` in a frame that show the same tissue as points `there` in another, in working pixels.

    `information` is the inverse covariance (xx, xy, yy) of `here`. It is zero for a patch that both frames
    show but that does not match.
    """

    here: np.ndarray
    there: np.ndarray
    information: np.ndarray
    correlation: np.ndarray

    def __len__(self) -> int:
        return len(self.here)

    def __getitem__(self, which: Any) -> "Matches":
        return Matches(self.here[which], self.there[which], self.information[which], self.correlation[which])

    def __add__(self, other: "Matches") -> "Matches":
        return Matches(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def found(self) -> np.ndarray:
        return self.information[:, 0] > 0


class PatchMatcher:
    """Matches one frame against any number of others."""

    def __init__(self, detail: Detail) -> None:
        self.detail = detail
        self._padded = [
            cv2.copyMakeBorder(level, *(PAD,) * 4, cv2.BORDER_CONSTANT, value=MASKED) for level in detail.levels
        ]

    def match(
        self,
        other: Detail,
        guess: Mesh,
        level: int,
        stride: int,
        where: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> Matches:
        """`guess` takes this frame's pixels to the other's. `stride` is in the level's pixels. `where` picks places.

        `level` is that of the frame that is farther away. The closer one is read at the level that shows as much.
        """
        octaves = _octaves_closer(guess)
        own_level, other_level = (min(level + max(sign * octaves, 0), LEVELS - 1) for sign in (-1, 1))
        zoom, other_zoom = 2**own_level, 2**other_level
        centres = _patch_centres(other.levels[own_level].shape, stride if own_level == level else min(stride, _DENSE))
        here = centres * zoom
        here = here if where is None else here[where(here)]
        (there, *slopes), information, correlation = (
            guess.with_slopes(here),
            np.zeros((len(here), 3)),
            np.empty(len(here)),
        )
        images, zooms = (self._padded[own_level], other.levels[other_level]), (float(zoom), float(other_zoom))
        # What has not moved at all although the view has is on the lens: dirt, text or a fibre pattern.
        least_move = _STILL * zoom * (abs(guess.centre - guess.grid.centre) > _MOVING)
        scratch = np.empty(SCRATCH, np.float32)
        shown = match_patches(*images, zooms, least_move, here, there, *slopes, information, correlation, scratch)
        return Matches(here[:shown], there[:shown].copy(), information[:shown], correlation[:shown])


def _octaves_closer(guess: Mesh) -> int:
    """How many times the other frame has doubled the size of what the two share; negative if it is farther."""
    octaves = math.log2(guess.zoom_within)
    return int(math.copysign(round(abs(octaves) - _LIKE_ZOOM), octaves))


@lru_cache(maxsize=64)
def _patch_centres(shape: tuple[int, int], stride: int) -> np.ndarray:
    def spread(least: int) -> np.ndarray:
        counts = (max(least, round((length - 12) / stride) + 1) for length in shape)
        down, across = (np.round(np.linspace(5, side - 7, n)) + 0.5 for side, n in zip(shape, counts, strict=True))
        return lattice(across, down).ravel()

    centres = spread(2)
    return centres if len(centres) >= _FEWEST or stride <= _DENSE else spread(4)  # in a tiny frame they overlap more
