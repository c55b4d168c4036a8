"""A layer is a frame that is kept for the picture. A piece is the part that it plays in one picture."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from ..geometry.meshes.mesh import Grid, Mesh
from ..geometry.points import as_xy
from ..imaging.cells import cell_centres, cell_insets, in_grey, smooth, to_cells
from ..imaging.masks import LOG_OFFSET
from ..imaging.resolution import shrunk
from ..imaging.source_image import SourceImage
from ..preprocessing import penalties

_EDGE_SMOOTHING = 1.2  # pixels of the penalty image
_DETAIL_STEPS = 1600  # to a log unit, so that glints and strong edges are clipped
_STEPS = 256  # of a piece's values, to a unit
_DEEPEST = 120.0  # working pixels; as much as those steps can hold


class Appearance(NamedTuple):
    """`thumbnail` is RGB at half the working resolution. `detail` is the finest, in bytes around 128, at all of it."""

    thumbnail: np.ndarray
    detail: np.ndarray


@dataclass(frozen=True, eq=False)
class Content:
    """What a frame shows, wherever it lies. Each part is worked out when it is first wanted."""

    source: SourceImage
    grid: Grid

    @cached_property
    def depth(self) -> np.ndarray:
        """How far inside the view each cell lies, in working pixels; negative outside."""
        return self._depth_within(self.source.penalty != penalties.HIDDEN)

    @cached_property
    def tissue_depth(self) -> np.ndarray:
        """The same, with instruments counted as outside."""
        return self._depth_within(self.source.penalty < penalties.ON_INSTRUMENT)

    @cached_property
    def appearance(self) -> Appearance:
        small = shrunk(self.source.rgb(), self.grid)
        log = cv2.log(in_grey(small.astype(np.float32)) + np.float32(LOG_OFFSET))
        detail = cv2.addWeighted(smooth(log, 0.8), _DETAIL_STEPS, smooth(log, 3), -_DETAIL_STEPS, 128, dtype=cv2.CV_8U)
        return Appearance(cv2.resize(small, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA), detail)

    @cached_property
    def field_of_view(self) -> np.ndarray:
        """A convex outline, in working pixels."""
        inside = cell_centres(self.grid)[self.depth > min(0.0, self.depth.max() - 1)]
        return cv2.convexHull(as_xy(inside).astype(np.float32))[:, 0] @ np.array([1, 1j])

    def compress(self) -> None:
        """Its appearance is found afresh, so that the picture does not depend on whether it was looked at before."""
        self.source.compress()
        vars(self).pop("appearance", None)

    def _depth_within(self, region: np.ndarray) -> np.ndarray:
        if region.all():
            return cell_insets(self.grid)
        inside = region.view(np.uint8)
        inward, outward = (cv2.distanceTransform(mask, cv2.DIST_L2, 5) for mask in (inside, 1 - inside))
        signed = 2 * np.where(region, inward - np.float32(0.5), np.float32(0.5) - outward).clip(-1e3, 1e3)
        return np.minimum(cell_insets(self.grid), to_cells(smooth(signed, _EDGE_SMOOTHING), self.grid))


@dataclass(frozen=True, eq=False)
class Layer:
    """`sigma` is at the mesh's vertices, in the frame's working pixels. `contrast` is its finest detail's size."""

    frame: int
    mesh: Mesh
    sigma: np.ndarray
    content: Content
    exposure: float
    contrast: float

    def without(self, mask: np.ndarray) -> "Layer":
        """`mask` is at the working resolution."""
        penalty = np.where(mask[::2, ::2] > 0, np.uint8(penalties.HIDDEN), self.content.source.penalty)
        return replace(self, content=Content(self.content.source.with_penalty(penalty), self.content.grid))


@dataclass(frozen=True, eq=False)
class Piece:
    """A layer as it is painted over the pieces before it.

    `packed` is int16 (rows, columns, 5) over its cells: the log gain of each colour; its `opacity`, the share that it
    takes where there is a picture already; and its `depth` inside the part that is painted at all.
    """

    layer: Layer
    packed: np.ndarray

    @classmethod
    def of(cls, layer: Layer, log_gain: np.ndarray, opacity: np.ndarray, depth: np.ndarray) -> "Piece":
        planes = np.dstack([log_gain, opacity.clip(0, 1), depth.clip(-_DEEPEST, _DEEPEST)])
        return cls(layer, np.rint(planes * _STEPS).astype(np.int16))

    @property
    def is_possible(self) -> bool:
        return bool(np.abs(self.log_gain).max() < 20 and 0 <= self.opacity.min() <= self.opacity.max() <= 1)

    @property
    def log_gain(self) -> np.ndarray:
        return self.packed[..., :3] * np.float32(1 / _STEPS)

    @property
    def opacity(self) -> np.ndarray:
        return self.packed[..., 3] * np.float32(1 / _STEPS)

    @property
    def depth(self) -> np.ndarray:
        return self.packed[..., 4] * np.float32(1 / _STEPS)


def overlap(first: Mesh, second: Mesh) -> bool:
    """Whether their bounding boxes do."""
    (left, top, right, bottom), (other_left, other_top, other_right, other_bottom) = first.bounds, second.bounds
    return left < other_right and other_left < right and top < other_bottom and other_top < bottom
