"""Both eyes' pixels as rays in one pair of axes, with x along the baseline, so that a point has the same y in both."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np
from scipy import ndimage

from ...geometry.cameras.optics import Optics
from ...geometry.cameras.second_eye import SecondEye
from ...geometry.points import as_xy, lattice
from ...imaging.resolution import Resolution

COARSE_LEVEL = 2  # of the detail's pyramid, at which whole pictures are rectified
_TABLE_STEP = 6.0  # working pixels; interpolating so fine a table errs by under a hundredth of one
_WIDEST = 1.5  # a ray's slope; beyond it a rectified picture would be mostly rim


class RectifiedEye(NamedTuple):
    """`table` has the rays of a lattice of working pixels. `sources` has the working pixel of each rectified one."""

    table: np.ndarray
    sources: np.ndarray

    def rays(self, pixels: np.ndarray) -> np.ndarray:
        return sampled(self.table, pixels / _TABLE_STEP + (1 + 1j))


class Rectification:
    """`axes` lead from the left eye's own. A rectified pixel's ray is `corner` plus its place times `pitch`."""

    def __init__(self, lens: Optics, second: SecondEye, resolution: Resolution) -> None:
        second.check()
        along = second.centre / second.baseline
        down = np.cross([0, 0, 1], along) / np.hypot(*along[:2])
        self.axes, self.baseline = np.array([along, down, np.cross(along, down)]), second.baseline
        right = second.optics if second.optics.size else replace(second.optics, size=lens.size)
        eyes = (lens, self.axes), (right, self.axes @ second.matrix[:3, :3].T)
        tables = [_table(optics, axes, resolution) for optics, axes in eyes]
        self.focal_length = _TABLE_STEP / np.nanmedian(np.abs(np.diff(tables[0])))
        self.video_focal_length = self.focal_length * resolution.factors[1]
        seen = as_xy(np.concatenate([table[np.isfinite(table)] for table in tables])).clip(-_WIDEST, _WIDEST)
        self.corner, self.pitch = complex(*seen.min(axis=0)), 2**COARSE_LEVEL / self.focal_length
        rays = self.corner + self.pitch * lattice(*(np.arange(side / self.pitch + 1) for side in np.ptp(seen, axis=0)))
        self.left, self.right = (
            RectifiedEye(table, _pixels_of(rays, *eye, resolution)) for table, eye in zip(tables, eyes, strict=True)
        )


rectification_of = lru_cache(maxsize=8)(Rectification)


def sampled(image: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Bilinear, and as at the edge beyond it. A NaN spoils only what lies beside it."""
    return ndimage.map_coordinates(image, np.nan_to_num([points.imag, points.real]), order=1, mode="nearest")


def turned(rays: np.ndarray, rotation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In other axes, and the depth there of what had a depth of one."""
    x, y, z = np.tensordot(rotation, [rays.real, rays.imag, np.ones(rays.shape)], 1)
    return (x + 1j * y) / z, z


def _table(optics: Optics, axes: np.ndarray, resolution: Resolution) -> np.ndarray:
    sides = resolution.grid.width, resolution.grid.height
    pixels = resolution.to_video(lattice(*(_TABLE_STEP * np.arange(-1, side / _TABLE_STEP + 2) for side in sides)))
    return turned(optics.rays(pixels.ravel(), resolution.width, resolution.height).reshape(pixels.shape), axes)[0]


def _pixels_of(rays: np.ndarray, optics: Optics, axes: np.ndarray, resolution: Resolution) -> np.ndarray:
    assert optics.size is not None
    own, still = as_xy(turned(rays.ravel(), axes.T)[0]), np.zeros(3)
    bent = cv2.projectPoints(np.c_[own, np.ones(len(own))], still, still, np.eye(3), np.array(optics.distortion))[0]
    pixels = (bent.reshape(-1, 2) * optics.focal_lengths + optics.centre + 0.5) / optics.size
    return resolution.to_working((pixels * (resolution.width, resolution.height) - 0.5) @ [1, 1j]).reshape(rays.shape)
