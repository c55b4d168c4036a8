"""Rasterising a placed frame: which tiles it touches, and the warp and weights on a lattice over each."""

import math
from dataclasses import dataclass

import numpy as np

from ..compute.arrays import Float3D, Float4D
from ..compute.kernels import kernel
from ..compute.lane_access import read, write
from ..compute.lane_maths import around, between
from ..compute.lane_types import LANES
from ..compute.lanes import counting_from, floor
from ..geometry.meshes.mesh import Mesh
from ..geometry.points import as_xy, lattice
from ..imaging.resolution import Resolution
from ..imaging.source_image import SourceImage
from .tiles import PLANES, RED, TILE, WEIGHT, Address, Box, WarpedFrame, X, Y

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
    image: SourceImage, mesh: Mesh, raster: Raster, addresses: list[Address], sigma: np.ndarray, fields: np.ndarray
) -> WarpedFrame:
    """`sigma` is at the mesh's vertices, in working mosaic pixels.

    `fields` is float32 (5, h, w): the planes RED to OPACITY, as images that span the frame.
    """
    resolution, density = raster.resolution, raster.pixels_per_working(mesh)
    spacings = _WARP_SPACING, mesh.grid.width / fields.shape[2]
    warp_step, step = (2 ** min(max(round(math.log2(apart * density)), 1), 5) for apart in spacings)
    within = lattice(*(np.arange(0.0, TILE + 1, warp_step),) * 2)
    corners = np.array([complex(*address) for address in addresses], complex) * TILE
    pixels = mesh.inverse(raster.to_working(corners[:, None, None] + within))
    sizes = _sizes(*image.size, density * mesh.grid.width / image.size[0])
    width, height = sizes[-1]
    x, y = (
        (pixels.real + 0.5) * (width / mesh.grid.width) - 0.5,
        (pixels.imag + 0.5) * (height / mesh.grid.height) - 0.5,
    )
    coarse = np.stack([x, y, mesh.grid.sample(sigma, pixels) * resolution.factors[0]], axis=1, dtype=np.float32)
    fine = np.empty((len(addresses), PLANES, TILE // step + 1, TILE // step + 1), np.float32)
    _refine(coarse, fields, width, height, fine)
    return _trimmed(WarpedFrame(image, addresses, fine, reductions=tuple(sizes[1:])))


def _sizes(width: int, height: int, density: float) -> list[tuple[int, int]]:
    """A frame's own, and those to which it is halved until it is about as fine as the canvas."""
    sizes = [(width, height)]
    while density < _LEAST_UNFILTERED and min(sizes[-1]) >= 8:
        shrink = max(0.5, density / _LEAST_UNFILTERED * 0.9)
        sizes.append((round(sizes[-1][0] * shrink), round(sizes[-1][1] * shrink)))
        density /= shrink
    return sizes


def _trimmed(warped: WarpedFrame) -> WarpedFrame:
    """Without the tiles that it would leave blank, such as those under the scope's rim."""
    (width, height), lattices = warped.size, warped.lattices
    low, high = lattices[:, X : Y + 1].min(axis=(2, 3)), lattices[:, X : Y + 1].max(axis=(2, 3))
    inside = (high > 0.01).all(axis=1) & (low < (width - 0.5, height - 0.5)).all(axis=1)
    return warped.only(np.flatnonzero(inside & (lattices[:, WEIGHT].max(axis=(1, 2)) > 0)).tolist())


@kernel
def _refine(coarse: Float4D, fields: Float3D, width: int, height: int, fine: Float4D) -> None:
    """Interpolate x, y and sigma to a finer lattice, and read the fields at each of its points."""
    knots, size, (_, rows, columns) = coarse.shape[2], fine.shape[2], fields.shape
    shrink = (knots - 1) / (size - 1)
    for tile in range(len(coarse)):
        for i in range(0, size * size, LANES):
            numbers = counting_from(min(i, size * size - LANES))
            down = floor((numbers + 0.5) / size)
            first, u, v = around((numbers - down * size) * shrink, down * shrink, knots, knots, knots)
            for plane in range(RED):
                write(fine[tile], (plane, i), between(coarse[tile], first + plane * knots * knots, u, v))
            x, y = (
                (read(fine[tile], (X, i)) + 0.5) * (columns / width),
                (read(fine[tile], (Y, i)) + 0.5) * (rows / height),
            )
            first, u, v = around(x - 0.5, y - 0.5, rows, columns, columns)
            for field in range(PLANES - RED):
                write(fine[tile], (RED + field, i), between(fields, first + field * rows * columns, u, v))
