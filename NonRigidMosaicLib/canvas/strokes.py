"""From a placed frame to a stroke: which tiles it touches, the warp over each, and its weights."""

import cv2
import numpy as np

from ..compute import spread, thread_count
from ..geometry.mesh import Mesh
from ..geometry.points import as_xy, lattice
from ..imaging.resolution import Resolution
from .tiles import TILE, Address


def tiles_under(mesh: Mesh, resolution: Resolution, margin: float = 0.0) -> list[Address]:
    """The tiles that a frame reaches, or comes within `margin` working pixels of."""
    outline = as_xy(resolution.to_video(mesh.outline))
    reach = margin * resolution.factors[0]
    first, last = (outline.min(axis=0) - reach) // TILE, (outline.max(axis=0) + reach) // TILE
    addresses = lattice(np.arange(first[0], last[0] + 1), np.arange(first[1], last[1] + 1)).ravel()
    probes = (addresses[:, None] + lattice(np.arange(5) / 4, np.arange(5) / 4).ravel()) * TILE
    depth = mesh.grid.inset(mesh.inverse(resolution.to_working(probes))).max(axis=1)
    slack = (margin + TILE / 8 / resolution.factors[0]) / mesh.scale
    return [(int(address.real), int(address.imag)) for address in addresses[depth > -slack]]


def tile_warps(mesh: Mesh, sigma: np.ndarray, resolution: Resolution, addresses: list[Address]) -> np.ndarray:
    """`sigma` is at the mesh's vertices, in working mosaic pixels."""
    step = 8 if resolution.factors[0] * mesh.scale < 1.9 else 16
    within = lattice(*(np.arange(0.0, TILE + 1, step),) * 2)
    corners = np.array([complex(*address) for address in addresses], complex) * TILE

    def warp(part: np.ndarray) -> np.ndarray:
        pixels = mesh.inverse(resolution.to_working(part[:, None, None] + within))
        at, spread_at = resolution.to_video(pixels), mesh.grid.sample(sigma, pixels) * resolution.factors[0]
        return np.stack([at.real, at.imag, spread_at], axis=-1, dtype=np.float32)

    return np.concatenate(spread(warp, np.array_split(corners, thread_count() if len(corners) > 40 else 1)))


def feather(visible: np.ndarray, power: float) -> np.ndarray:
    """From nearly 0 at the edge of what is visible to 1 at its middle, so that no frame's border leaves a seam."""
    framed = cv2.copyMakeBorder(visible.view(np.uint8), 1, 1, 1, 1, cv2.BORDER_CONSTANT)
    depth = cv2.distanceTransform(framed, cv2.DIST_L2, 3)[1:-1, 1:-1]
    return cv2.pow(depth * np.float32(2 / min(visible.shape)), power)
