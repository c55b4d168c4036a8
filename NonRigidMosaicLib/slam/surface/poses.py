"""Where the scope was at each key frame, and the port that it pivots about.

A pose's six unknowns are a small rotation, in the scope's own axes, and a move in space.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from ...geometry.points import as_xy
from ...model.atlas import Keys
from .ray_pairs import RaysOf

POSE_UNKNOWNS, PORT_UNKNOWNS = 6, 5
_NEAREST = 0.05  # of a point's distance; any less in front of the scope would project without bound
_PORT_UNIT = 1000.0  # a usual distance to the port


class Projection(NamedTuple):
    """(..., 2) rays, and their (..., 2, 3) slopes by the point's place in space and by the scope's rotation."""

    rays: np.ndarray
    by_point: np.ndarray
    by_rotation: np.ndarray


@dataclass(frozen=True, eq=False)
class Poses:
    """`rotations`, (k, 3, 3), lead from space to the scope's axes. `centres` is (k, 3)."""

    rotations: np.ndarray
    centres: np.ndarray

    @classmethod
    def over_plane(cls, keys: Keys, rays_of: RaysOf) -> "Poses":
        rotations, centres = [], []
        for key in keys.values():
            mesh = key.mesh
            pixels = (mesh.grid.coarser.vertices.ravel() + mesh.grid.centre) / 2  # where any lens is known
            rays = rays_of(key.frame, pixels)
            known = np.isfinite(rays)
            points = np.c_[as_xy(mesh(pixels[known]) - mesh.centre), np.zeros(known.sum())]
            _, rotation, shift = cv2.solvePnP(
                points, as_xy(rays[known]), np.eye(3), np.zeros(4), flags=cv2.SOLVEPNP_SQPNP
            )
            rotations.append(cv2.Rodrigues(rotation)[0])
            centres.append([mesh.centre.real, mesh.centre.imag, 0] - rotations[-1].T @ shift.ravel())
        return cls(np.array(rotations), np.array(centres))

    def project(self, keys: np.ndarray, offsets: np.ndarray) -> Projection:
        """`offsets`, (..., 3), lead from the scope to points. `keys` says whose pose each has."""
        rotations = self.rotations[keys]
        own = (rotations @ offsets[..., None])[..., 0]
        depth = np.maximum(own[..., 2:], _NEAREST * np.linalg.norm(own, axis=-1, keepdims=True) + 1e-9)
        rays = own[..., :2] / depth
        slopes = np.concatenate([np.broadcast_to(np.eye(2), (*rays.shape, 2)), -rays[..., None]], -1) / depth[..., None]
        return Projection(rays, slopes @ rotations, np.cross(own[..., None, :], slopes))

    def stepped(self, step: np.ndarray) -> "Poses":
        return Poses(Rotation.from_rotvec(step[:, :3]).as_matrix() @ self.rotations, self.centres + step[:, 3:])


@dataclass(frozen=True, eq=False)
class Port:
    """The point that every pose of the shaft runs through, up to `wobble` in radians.

    `values` are the shaft's slope in space as it passes `origin`, the port's nearness, and the shaft's ray in the
    picture, which an angled scope has off its centre. A scope that glides has a nearness of zero and much wobble.
    """

    origin: np.ndarray
    values: np.ndarray
    wobble: float = 0.2

    @classmethod
    def behind(cls, poses: Poses) -> "Port":
        axis = poses.rotations[:, 2].mean(axis=0)
        return cls(poses.centres.mean(axis=0), np.array([*axis[:2] / max(axis[2], 0.3), 1, 0, 0]))

    def linearise(self, poses: Poses) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The (k, 2) misses in wobbles, and their slopes by each pose's unknowns and by the port's."""
        count, nearness = len(poses.centres), self.values[2] / _PORT_UNIT
        travel = poses.centres - self.origin
        shaft = poses.project(np.arange(count), [*self.values[:2], 1] + nearness * travel)
        by_pose = np.concatenate([shaft.by_rotation, nearness * shaft.by_point], axis=2)
        by_nearness = shaft.by_point @ travel[..., None] / _PORT_UNIT
        by_port = np.concatenate([shaft.by_point[..., :2], by_nearness, -np.tile(np.eye(2), (count, 1, 1))], axis=2)
        return (shaft.rays - self.values[3:]) / self.wobble, by_pose / self.wobble, by_port / self.wobble

    def stepped(self, step: np.ndarray, wobble: float) -> "Port":
        return replace(self, values=self.values + step, wobble=wobble)
