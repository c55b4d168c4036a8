"""Rasterising a placed frame: which tiles it touches, and the warp and weights on a lattice over each."""

from dataclasses import dataclass

import cv2
import numpy as np

from ..compute import kernel
from ..geometry.mesh import Mesh
from ..geometry.points import as_xy, lattice
from ..imaging.resolution import Resolution
from .tiles import PLANES, RED, SIGMA, TILE, WEIGHT, Address, Box, WarpedFrame, X, Y

_PROBES = lattice(np.arange(5) / 4, np.arange(5) / 4).ravel()
_WARP_SPACING = 8  # working pixels between the points where the warp is solved
_LEAST_UNFILTERED = 0.7  # canvas pixels to one of the frame; fewer would alias


@dataclass(frozen=True)
class Raster:
    """The pixels of a canvas: pixel p lies at `origin + p / zoom` in the mosaic. With a `box`, only those in it."""

    resolution: Resolution
    origin: complex = 0j
    zoom: float = 1.0
    box: Box | None = None

    def to_working(self, pixels: np.ndarray) -> np.ndarray:
        return self.resolution.to_working(self.origin + pixels / self.zoom)

    def pixels_per_working(self, mesh: Mesh) -> float:
        """Canvas pixels to one working pixel of the frame."""
        return self.resolution.factors[0] * mesh.scale * self.zoom

    def tiles_under(self, mesh: Mesh) -> list[Address]:
        outline = as_xy((self.resolution.to_video(mesh.outline) - self.origin) * self.zoom)
        first, last = outline.min(axis=0), outline.max(axis=0)
        if self.box is not None:
            first, last = np.maximum(first, self.box[:2]), np.minimum(last, np.add(self.box[:2], self.box[2:]) - 1)
        first, last = first // TILE, last // TILE
        addresses = lattice(np.arange(first[0], last[0] + 1), np.arange(first[1], last[1] + 1)).ravel()
        depth = mesh.grid.inset(mesh.inverse(self.to_working((addresses[:, None] + _PROBES) * TILE))).max(axis=1)
        slack = TILE / 4 / self.pixels_per_working(mesh)  # a corner of the frame can fall between probes
        return [(int(address.real), int(address.imag)) for address in addresses[depth > -slack]]


def rasterise(
    rgb: np.ndarray, mesh: Mesh, raster: Raster, addresses: list[Address], sigma: np.ndarray, fields: np.ndarray
) -> WarpedFrame:
    """`sigma` is at the mesh's vertices, in working mosaic pixels.

    `fields` is float32 (h, w, 5), an image of the planes RED to OPACITY that spans the frame.
    """
    resolution, density = raster.resolution, raster.pixels_per_working(mesh)
    spacings = _WARP_SPACING, mesh.grid.width / fields.shape[1]
    warp_step, step = (int(2 ** np.clip(np.round(np.log2(apart * density)), 1, 5)) for apart in spacings)
    within = lattice(*(np.arange(0.0, TILE + 1, warp_step),) * 2)
    corners = np.array([complex(*address) for address in addresses], complex) * TILE
    pixels = mesh.inverse(raster.to_working(corners[:, None, None] + within))
    rgb = _reduced(rgb, density * mesh.grid.width / rgb.shape[1])
    height, width, _ = rgb.shape
    x, y = (
        (pixels.real + 0.5) * (width / mesh.grid.width) - 0.5,
        (pixels.imag + 0.5) * (height / mesh.grid.height) - 0.5,
    )
    coarse = np.stack([x, y, mesh.grid.sample(sigma, pixels) * resolution.factors[0]], axis=1, dtype=np.float32)
    return _trimmed(WarpedFrame(rgb, addresses, _refine(coarse, warp_step // step, fields, width, height)))


def _reduced(rgb: np.ndarray, density: float) -> np.ndarray:
    """Halved until it is about as fine as the canvas."""
    while density < _LEAST_UNFILTERED and min(rgb.shape[:2]) >= 8:
        shrink = max(0.5, density / _LEAST_UNFILTERED * 0.9)
        rgb, density = cv2.resize(rgb, None, fx=shrink, fy=shrink, interpolation=cv2.INTER_AREA), density / shrink
    return rgb


def _trimmed(warped: WarpedFrame) -> WarpedFrame:
    """Without the tiles that it would leave blank, such as those under the scope's rim."""
    (height, width, _), lattices = warped.rgb.shape, warped.lattices
    low, high = lattices[:, X : Y + 1].min(axis=(2, 3)), lattices[:, X : Y + 1].max(axis=(2, 3))
    inside = (high > 0.01).all(axis=1) & (low < (width - 0.5, height - 0.5)).all(axis=1)
    return warped.only(np.flatnonzero(inside & (lattices[:, WEIGHT].max(axis=(1, 2)) > 0)).tolist())


@kernel
def _refine(coarse: np.ndarray, times: int, fields: np.ndarray, width: int, height: int) -> np.ndarray:
    """Interpolate x, y and sigma to a finer lattice, and read the fields at each of its points."""
    knots = coarse.shape[2]
    size = (knots - 1) * times + 1
    fine, wide = np.empty((len(coarse), PLANES, size, size), np.float32), np.empty((knots, size), np.float32)
    cells = np.minimum(np.arange(size) // times, knots - 2)
    shares = (np.arange(size) / times - cells).astype(np.float32)
    rows, columns, _ = fields.shape
    for tile in range(len(coarse)):
        for plane in (X, Y, SIGMA):
            source, out = coarse[tile, plane], fine[tile, plane]
            for row in range(knots):
                for i in range(size):
                    before = source[row, cells[i]]
                    wide[row, i] = before + shares[i] * (source[row, cells[i] + 1] - before)
            for row in range(size):
                above, share = cells[row], shares[row]
                for i in range(size):
                    out[row, i] = wide[above, i] + share * (wide[above + 1, i] - wide[above, i])
        for row in range(size):
            for i in range(size):
                x = (fine[tile, X, row, i] + 0.5) * (columns / width) - 0.5
                y = (fine[tile, Y, row, i] + 0.5) * (rows / height) - 0.5
                x, y = min(x, columns - 1.0) if x > 0 else 0.0, min(y, rows - 1.0) if y > 0 else 0.0
                left, top, one = np.uint64(min(int(x), columns - 2)), np.uint64(min(int(y), rows - 2)), np.uint64(1)
                u, v = np.float32(x - left), np.float32(y - top)
                for field in range(PLANES - RED):
                    a, b = fields[top, left, field], fields[top, left + one, field]
                    c, d = fields[top + one, left, field], fields[top + one, left + one, field]
                    high, low = a + u * (b - a), c + u * (d - c)
                    fine[tile, RED + field, row, i] = high + v * (low - high)
    return fine
