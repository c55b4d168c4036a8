"""A layer: a frame that is kept for the picture, and what it claims of the tissue that it shows."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import cv2
import numpy as np

from ..geometry.mesh import Grid, Mesh
from ..geometry.points import as_xy
from ..imaging.detail import MASKED, Detail
from ..imaging.penalties import HIDDEN
from ..imaging.source_image import SourceImage
from ..imaging.view import View
from .cells import cell_centres, cell_insets, cell_shape, smooth, to_cells

COLOUR_OFFSET = 16.0  # keeps noise in dark pixels from passing for a difference
_STEPS = 256  # of a claim's values, to a unit
_CONTRAST_WINDOW = 3.6  # cells
_EDGE_SMOOTHING = 1.2  # pixels of the penalty image
# Tables over the bytes of detail.
_DETAIL = np.arange(256, dtype=np.uint8).view(np.int8)
_KNOWN_OF = np.where(_DETAIL == MASKED, np.uint8(0), np.uint8(255))
_SIZE_OF = np.abs(_DETAIL).view(np.uint8) & _KNOWN_OF
_SAMPLE_OF = np.where(_DETAIL == MASKED, np.float32(np.nan), _DETAIL / np.float32(127))


@dataclass(frozen=True, eq=False)
class Appearance:
    """In each cell, three planes of mean `rgb`, fine detail's log `contrast`, and a `sample` of it (NaN if masked)."""

    rgb: np.ndarray
    contrast: np.ndarray
    sample: np.ndarray
    detail: Detail

    @classmethod
    def of(cls, view: View, grid: Grid) -> "Appearance":
        finest = view.detail.levels[0].view(np.uint8)
        size, share = (to_cells(cv2.LUT(finest, table), grid) for table in (_SIZE_OF, _KNOWN_OF))
        share *= np.float32(1 / 255)
        usual = size.sum() / (share.sum() + 1e-6) + 1e-3
        local = usual + smooth(size - usual * share, _CONTRAST_WINDOW) / (smooth(share, _CONTRAST_WINDOW) + 0.05)
        return cls(
            np.array(cv2.split(to_cells(view.small, grid))),
            np.log((local + 1) * view.detail.contrast[0], dtype=np.float32),
            _SAMPLE_OF[finest.take(_sampled_pixels(grid))],
            view.detail,
        )

    def log_colour(self, log_gain: np.ndarray) -> np.ndarray:
        return np.log(self.rgb * np.exp(log_gain) + np.float32(COLOUR_OFFSET))


@lru_cache(maxsize=8)
def _sampled_pixels(grid: Grid) -> np.ndarray:
    """The number of the working pixel nearest to each cell's centre."""
    nearest = np.round(cell_centres(grid) + (0.01 + 0.01j))
    return (nearest.imag * grid.width + nearest.real).astype(np.intp)


@dataclass(frozen=True, eq=False)
class Claim:
    """How a layer is laid over those before it, as int16 (rows, columns, 6) over its cells.

    `opacity` is the share of the picture that it takes, and the planes of `log_gain` match its colours to the
    picture's. `best` is the merit of the best view so far of the tissue as it now looks, and `total` that of all the
    views that are averaged there.
    """

    packed: np.ndarray

    @classmethod
    def pack(cls, log_gain: np.ndarray, opacity: np.ndarray, best: np.ndarray, total: np.ndarray) -> "Claim":
        return cls(np.rint(cv2.merge([*log_gain, opacity, best, total]) * _STEPS).astype(np.int16))

    @property
    def is_possible(self) -> bool:
        return bool(np.abs(self.log_gain).max() < 20 and 0 <= self.opacity.min() <= self.opacity.max() <= 1)

    @property
    def log_gain(self) -> np.ndarray:
        return np.multiply(self.packed.transpose(2, 0, 1)[:3], np.float32(1 / _STEPS), order="C")

    @property
    def opacity(self) -> np.ndarray:
        return self.packed[..., 3] * np.float32(1 / _STEPS)

    @property
    def best(self) -> np.ndarray:
        return self.packed[..., 4] * np.float32(1 / _STEPS)

    @property
    def total(self) -> np.ndarray:
        return self.packed[..., 5] * np.float32(1 / _STEPS)

    def with_opacity(self, opacity: np.ndarray) -> "Claim":
        packed = self.packed.copy()
        packed[..., 3] = np.rint(opacity * _STEPS)
        return Claim(packed)


@dataclass(eq=False)
class Layer:
    """`sigma` is at the mesh's vertices, in the frame's working pixels. `contrast` is its finest detail's size.

    The rest is for weighted blending only. `noise` is as in a `Comparison`. `excused`, in whole units over the cells,
    is the part of its penalty that was set aside because the view persisted. `overhang` is the share of a frame that
    layers retired in its favour took with them. `appearance` is derived when it is first needed.
    """

    frame: int
    mesh: Mesh
    sigma: np.ndarray
    source: SourceImage
    exposure: float
    contrast: float
    noise: float = 0.0
    claim: Claim | None = None
    excused: np.ndarray = field(init=False)
    overhang: float = 0.0
    appearance: Appearance | None = None

    def __post_init__(self) -> None:
        self.excused = np.zeros(cell_shape(self.mesh.grid), np.uint8)

    @cached_property
    def depth(self) -> np.ndarray:
        """How far inside what the frame shows each cell lies, in working pixels; negative outside."""
        grid, visible = self.mesh.grid, (self.source.penalty != HIDDEN).view(np.uint8)
        depth = cell_insets(grid)
        if visible.all():
            return depth
        inside, outside = (cv2.distanceTransform(mask, cv2.DIST_L2, 5) for mask in (visible, 1 - visible))
        signed = 2 * np.where(visible, inside - np.float32(0.5), np.float32(0.5) - outside)
        return np.minimum(depth, to_cells(cv2.GaussianBlur(signed, (0, 0), _EDGE_SMOOTHING), grid))

    @cached_property
    def field_of_view(self) -> np.ndarray:
        """A convex outline of what the frame shows, in its working pixels."""
        inside = cell_centres(self.mesh.grid)[self.depth > min(0.0, self.depth.max() - 1)]
        return cv2.convexHull(as_xy(inside).astype(np.float32))[:, 0] @ np.array([1, 1j])

    def __hash__(self) -> int:
        return self.frame  # not the address, so that sets iterate alike in every run
