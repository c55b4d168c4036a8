"""Where the scope was in a frame, from the surface that it shows. That holds while a tracker's marker is hidden too."""

import cv2
import numpy as np

from ..geometry.cameras.optics import Optics
from ..geometry.meshes.mesh import Mesh
from ..geometry.points import as_xy
from ..imaging.resolution import Resolution
from .gauge import Gauge

_LEAST_POINTS = 12
_ROUNDS, _STRAY = 4, 3.0  # the second is times the usual miss
_STRIDE = 3  # of the mesh's vertices


def frustum_of(gauge: Gauge, lens: Optics, frame: Resolution, mesh: Mesh) -> np.ndarray | None:
    """(5, 3) in `to_space`: the scope, and its view's corners at the tissue's distance. None off the surface."""
    pixels, sites = (each[1::_STRIDE, 1::_STRIDE].ravel() for each in (mesh.grid.vertices, mesh.points))
    points = gauge.to_space(as_xy(gauge.resolution.to_video(sites)))
    rays = as_xy(lens.rays(frame.to_video(pixels), frame.width, frame.height))
    if (is_known := np.isfinite(np.c_[points, rays]).all(axis=1)).sum() < _LEAST_POINTS:
        return None
    if (pose := _pose_from(points[is_known], rays[is_known])) is None:
        return None
    (rotation, shift), (left, top), (right, bottom) = pose, np.nanmin(rays, axis=0), np.nanmax(rays, axis=0)
    depth = np.median(points[is_known] @ rotation[2] + shift[2])
    own = depth * np.array([(0, 0, 0), (left, top, 1), (right, top, 1), (right, bottom, 1), (left, bottom, 1)])
    return (own - shift) @ rotation


def _pose_from(points: np.ndarray, rays: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """A rotation and a shift. At the leading edge the surface is only a guess, so points that stray are left out."""
    fits = np.ones(len(points), bool)
    for _ in range(_ROUNDS):
        is_found, turn, shift = cv2.solvePnP(points[fits], rays[fits], np.eye(3), None, flags=cv2.SOLVEPNP_SQPNP)
        if not is_found:
            return None
        seen = points @ (rotation := cv2.Rodrigues(turn)[0]).T + shift.ravel()
        misses = np.linalg.norm(seen[:, :2] / seen[:, 2:] - rays, axis=1)
        fits = misses <= _STRAY * np.median(misses)
    return rotation, shift.ravel()
