"""A frame's own pixels and how far to trust each, kept so that the map can be repainted at any zoom."""

import io
from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image

from ..compute.caching import cached_property
from ..errors import MosaicError
from ..geometry.meshes.mesh import Grid
from ..geometry.points import as_xy
from .cells import cell_centres, cell_insets, in_grey, smooth, to_cells
from .masks import LOG_OFFSET
from .resolution import shrunk

PENALTY_STEPS = 12.0  # to a unit of −ln(weight)
HIDDEN, ON_INSTRUMENT = 255, 114  # in those steps: what must never be painted, and what only instruments reach
_JPEG = [cv2.IMWRITE_JPEG_QUALITY, 96]
_EDGE_SMOOTHING = 1.2  # pixels of the penalty image
_DETAIL_STEPS = 1600  # to a log unit, so that glints and strong edges are clipped


class Appearance(NamedTuple):
    """`thumbnail` is RGB at half the working resolution. `detail` is the finest, in bytes around 128, at all of it."""

    thumbnail: np.ndarray
    detail: np.ndarray


@dataclass(frozen=True, eq=False)
class SourceImage:
    """`pixels` are RGB or a JPEG file. `penalty` is uint8, at half the working resolution.

    All else follows from those, and is worked out when it is first wanted.
    """

    pixels: np.ndarray | bytes
    penalty: np.ndarray
    grid: Grid

    @cached_property
    def size(self) -> tuple[int, int]:
        """Width and height, which are those of the frame's window."""
        if not isinstance(self.pixels, bytes):
            return self.pixels.shape[1], self.pixels.shape[0]
        with Image.open(io.BytesIO(self.pixels), formats=["JPEG"]) as picture:
            return picture.size

    @property
    def held_bytes(self) -> int:
        return len(self.pixels) if isinstance(self.pixels, bytes) else self.pixels.nbytes

    @cached_property
    def jpeg(self) -> bytes:
        if isinstance(self.pixels, bytes):
            return self.pixels
        done, encoded = cv2.imencode(".jpg", cv2.cvtColor(self.pixels, cv2.COLOR_RGB2BGR), _JPEG)
        if not done:
            raise MosaicError("OpenCV could not compress a frame")
        return encoded.tobytes()

    def compressed(self) -> "SourceImage":
        smaller = replace(self, pixels=self.jpeg)
        # Its depths follow from the penalty alone, and take milliseconds.
        vars(smaller).update({name: known for name, known in vars(self).copy().items() if name.endswith("depth")})
        return smaller

    def rgb(self) -> np.ndarray:
        if not isinstance(self.pixels, bytes):
            return self.pixels
        bgr = cv2.imdecode(np.frombuffer(self.pixels, np.uint8), cv2.IMREAD_COLOR)
        if bgr is None:
            raise MosaicError("a frame's picture in the scan is damaged")
        return cv2.cvtColor(bgr, cv2.COLOR_BGR2RGB, dst=bgr)

    @cached_property
    def depth(self) -> np.ndarray:
        """How far inside the view each cell lies, in working pixels; negative outside."""
        return self._depth_within(self.penalty != HIDDEN)

    @cached_property
    def tissue_depth(self) -> np.ndarray:
        """The same, with instruments counted as outside."""
        return self._depth_within(self.penalty < ON_INSTRUMENT)

    @cached_property
    def appearance(self) -> Appearance:
        small = shrunk(self.rgb(), self.grid)
        log = cv2.log(in_grey(small.astype(np.float32)) + np.float32(LOG_OFFSET))
        detail = cv2.addWeighted(smooth(log, 0.8), _DETAIL_STEPS, smooth(log, 3), -_DETAIL_STEPS, 128, dtype=cv2.CV_8U)
        return Appearance(cv2.resize(small, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA), detail)

    @cached_property
    def field_of_view(self) -> np.ndarray:
        """A convex outline, in working pixels."""
        inside = cell_centres(self.grid)[self.depth > min(0.0, self.depth.max() - 1)]
        return cv2.convexHull(as_xy(inside).astype(np.float32))[:, 0] @ np.array([1, 1j])

    def _depth_within(self, region: np.ndarray) -> np.ndarray:
        if region.all():
            return cell_insets(self.grid)
        inside = region.view(np.uint8)
        inward, outward = (cv2.distanceTransform(mask, cv2.DIST_L2, 5) for mask in (inside, 1 - inside))
        signed = 2 * np.where(region, inward - np.float32(0.5), np.float32(0.5) - outward).clip(-1e3, 1e3)
        return np.minimum(cell_insets(self.grid), to_cells(smooth(signed, _EDGE_SMOOTHING), self.grid))
