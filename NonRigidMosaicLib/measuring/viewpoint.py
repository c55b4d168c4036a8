"""Where the scope was in a frame, from the surface that it shows. That holds while a tracker's marker is hidden too."""

import cv2
import numpy as np

from ..geometry.cameras.optics import Optics
from ..geometry.meshes.mesh import Mesh
from ..geometry.points import as_xy
from ..imaging.resolution import Resolution
from .gauge import Gauge

_LEAST_POINTS = 12
_STRIDE = 3  # of the mesh's vertices


def frustum_of(gauge: Gauge, lens: Optics, frame: Resolution, mesh: Mesh) -> np.ndarray | None:
    """(5, 3) in `to_space`: the scope, and its view's corners at the tissue's distance. None off the surface."""
    pixels, sites = (each[1::_STRIDE, 1::_STRIDE].ravel() for each in (mesh.grid.vertices, mesh.points))
    points = gauge.to_space(as_xy(gauge.resolution.to_video(sites)))
    rays = as_xy(lens.rays(frame.to_video(pixels), frame.width, frame.height))
    if (is_known := np.isfinite(np.c_[points, rays]).all(axis=1)).sum() < _LEAST_POINTS:
        return None
    is_found, turn, shift = cv2.solvePnP(points[is_known], rays[is_known], np.eye(3), None, flags=cv2.SOLVEPNP_SQPNP)
    if not is_found:
        return None
    rotation, (left, top), (right, bottom) = cv2.Rodrigues(turn)[0], np.nanmin(rays, axis=0), np.nanmax(rays, axis=0)
    depth = np.median(points[is_known] @ rotation[2] + shift[2])
    own = depth * np.array([(0, 0, 0), (left, top, 1), (right, top, 1), (right, bottom, 1), (left, bottom, 1)])
    return (own - shift.ravel()) @ rotation
