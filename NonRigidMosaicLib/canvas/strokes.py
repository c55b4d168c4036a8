"""From a placed frame to a stroke: which tiles it touches, and the warp and weights on a lattice over each."""

import cv2
import numpy as np

from ..compute import inline, kernel
from ..geometry.mesh import Mesh
from ..geometry.points import as_xy, lattice
from ..imaging.resolution import Resolution
from .tiles import GAIN, SIGMA, TILE, WEIGHT, Address, Stroke, X, Y

_PROBES = lattice(np.arange(5) / 4, np.arange(5) / 4).ravel()


def tiles_under(mesh: Mesh, resolution: Resolution) -> list[Address]:
    outline = as_xy(resolution.to_video(mesh.outline))
    first, last = outline.min(axis=0) // TILE, outline.max(axis=0) // TILE
    addresses = lattice(np.arange(first[0], last[0] + 1), np.arange(first[1], last[1] + 1)).ravel()
    depth = mesh.grid.inset(mesh.inverse(resolution.to_working((addresses[:, None] + _PROBES) * TILE))).max(axis=1)
    slack = TILE / 8 / resolution.factors[0] / mesh.scale  # a corner of the frame can fall between probes
    return [(int(address.real), int(address.imag)) for address in addresses[depth > -slack]]


def tile_lattices(
    mesh: Mesh,
    resolution: Resolution,
    addresses: list[Address],
    sigma: np.ndarray,
    weight: np.ndarray,
    gain: np.ndarray,
) -> np.ndarray:
    """`sigma` (working mosaic pixels) and `gain` are at the mesh's vertices; the `weight` image spans the frame."""
    zoom = resolution.factors[0] * mesh.scale  # mosaic pixels to one working pixel of the frame
    # The warp is solved about every 8 working pixels and the weights, which have edges, are read about every 2.
    warp_step, step = (int(2 ** np.clip(np.round(np.log2(apart * zoom)), 1, 5)) for apart in (8, 2))
    within = lattice(*(np.arange(0.0, TILE + 1, warp_step),) * 2)
    corners = np.array([complex(*address) for address in addresses], complex) * TILE
    pixels = mesh.inverse(resolution.to_working(corners[:, None, None] + within))
    at, spread = resolution.to_video(pixels), mesh.grid.sample(sigma, pixels) * resolution.factors[0]
    coarse = np.stack([at.real, at.imag, spread, mesh.grid.sample(gain, pixels)], axis=1, dtype=np.float32)
    return _refine(coarse, warp_step // step, weight, resolution.width, resolution.height)


def trimmed(stroke: Stroke) -> Stroke:
    """Without the tiles that it would leave blank, such as those under the scope's rim."""
    (height, width, _), lattices = stroke.rgb.shape, stroke.lattices
    low, high = lattices[:, [X, Y]].min(axis=(2, 3)), lattices.max(axis=(2, 3))
    useful = (
        (high[:, WEIGHT] > 0) & (high[:, [X, Y]] > 0.01).all(axis=1) & (low < (width - 0.5, height - 0.5)).all(axis=1)
    )
    return stroke.only(np.flatnonzero(useful).tolist())


def feather(visible: np.ndarray) -> np.ndarray:
    """From nearly 0 at the edge of what is visible to 1 at its middle, so that no frame's border leaves a seam."""
    framed = cv2.copyMakeBorder(visible.view(np.uint8), 1, 1, 1, 1, cv2.BORDER_CONSTANT)
    depth = cv2.distanceTransform(framed, cv2.DIST_L2, 3)[1:-1, 1:-1]
    depth[depth < 1.5] *= 0.01  # the outermost pixels of a video are often half dark
    return depth * np.float32(2 / min(visible.shape))


@inline
def _bilinear(image: np.ndarray, x: float, y: float) -> np.float32:
    """Clamped to the image."""
    rows, columns = image.shape
    x, y = min(x, columns - 1.0) if x > 0 else 0.0, min(y, rows - 1.0) if y > 0 else 0.0
    left, top, one = np.uint64(min(int(x), columns - 2)), np.uint64(min(int(y), rows - 2)), np.uint64(1)
    u, v = np.float32(x - left), np.float32(y - top)
    high = image[top, left] + u * (image[top, left + one] - image[top, left])
    low = image[top + one, left] + u * (image[top + one, left + one] - image[top + one, left])
    return high + v * (low - high)


@kernel
def _refine(coarse: np.ndarray, times: int, weight: np.ndarray, width: int, height: int) -> np.ndarray:
    """Interpolate x, y, sigma and gain to a finer lattice, and read the weight at each of its points."""
    knots = coarse.shape[2]
    size = (knots - 1) * times + 1
    fine, wide = np.empty((len(coarse), 5, size, size), np.float32), np.empty((knots, size), np.float32)
    cells = np.minimum(np.arange(size) // times, knots - 2)
    shares = (np.arange(size) / times - cells).astype(np.float32)
    across, down = weight.shape[1] / width, weight.shape[0] / height
    for tile in range(len(coarse)):
        for plane in (X, Y, SIGMA, GAIN):
            source, out = coarse[tile, plane], fine[tile, plane]
            for row in range(knots):
                for i in range(size):
                    wide[row, i] = source[row, cells[i]] + shares[i] * (
                        source[row, cells[i] + 1] - source[row, cells[i]]
                    )
            for row in range(size):
                above, share = cells[row], shares[row]
                for i in range(size):
                    out[row, i] = wide[above, i] + share * (wide[above + 1, i] - wide[above, i])
        xs, ys, out = fine[tile, X], fine[tile, Y], fine[tile, WEIGHT]
        for row in range(size):
            for i in range(size):
                out[row, i] = _bilinear(weight, (xs[row, i] + 0.5) * across - 0.5, (ys[row, i] + 0.5) * down - 0.5)
    return fine
