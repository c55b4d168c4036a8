"""Where the scope was at each key frame, and the port that it pivots about.

A pose's six unknowns are a small rotation, in the scope's own axes, and a move in space.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ...geometry.points import as_xy
from ...geometry.rigid import rigid

POSE_UNKNOWNS, PORT_UNKNOWNS = 6, 5
_NEAREST = 0.05  # of a point's distance; any less in front of the scope would project without bound
_PORT_UNIT = 1000.0  # a usual distance to the port
# As `Port.values`: any lean, a port from far off to a view's width away, and a scope that is straight or angled by 30°.
USUAL_PORT, PORT_SPREADS = np.array([0, 0, 2.0, 0, 0]), np.array([1.2, 1.2, 2.5, 0.35, 0.35])


def depths_of(points: np.ndarray) -> np.ndarray:
    """(..., 1), of (..., 3) in a scope's axes."""
    return np.maximum(points[..., 2:], _NEAREST * np.linalg.norm(points, axis=-1, keepdims=True) + 1e-9)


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
    def level(cls, middles: np.ndarray, similarities: np.ndarray) -> "Poses":
        """Looking straight down at the `middles` of a plane. `similarities` lead from rays to that plane."""
        rotations = Rotation.from_rotvec(np.outer(np.angle(similarities), [0, 0, -1])).as_matrix()
        return cls(rotations, np.c_[as_xy(middles), -np.abs(similarities)])

    def project(self, keys: np.ndarray, offsets: np.ndarray) -> Projection:
        """`offsets`, (..., 3), lead from the scope to points. `keys` says whose pose each has."""
        rotations = self.rotations[keys]
        own = (rotations @ offsets[..., None])[..., 0]
        depth = depths_of(own)
        rays = own[..., :2] / depth
        slopes = np.concatenate([np.broadcast_to(np.eye(2), (*rays.shape, 2)), -rays[..., None]], -1) / depth[..., None]
        return Projection(rays, slopes @ rotations, np.cross(own[..., None, :], slopes))

    def cameras(self, scale: float = 1.0) -> np.ndarray:
        """(k, 4, 4), from each scope's axes to space, once that is scaled."""
        return rigid(self.rotations.swapaxes(1, 2), scale * self.centres)

    def stepped(self, step: np.ndarray) -> "Poses":
        return Poses(Rotation.from_rotvec(step[:, :3]).as_matrix() @ self.rotations, self.centres + step[:, 3:])


@dataclass(frozen=True, eq=False)
class Port:
    """The point that every pose of the shaft runs through.

    `values` are the shaft's lean in space as it passes `origin`, the port's nearness, and the shaft's ray in the
    picture, which an angled scope has off its centre. A scope that glides has a nearness of zero.
    """

    origin: np.ndarray
    values: np.ndarray

    @classmethod
    def behind(cls, poses: Poses) -> "Port":
        return cls(poses.centres.mean(axis=0), USUAL_PORT)

    def linearise(self, poses: Poses) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The (k, 2) misses in radians, and their slopes by each pose's unknowns and by the port's."""
        count, nearness = len(poses.centres), self.values[2] / _PORT_UNIT
        travel = poses.centres - self.origin
        lean = self.values[:2]  # stereographic, since a slope would grow without bound under an oblique scope
        shaft = poses.project(np.arange(count), [*lean, 1 - lean @ lean / 4] + nearness * travel)
        by_pose = np.concatenate([shaft.by_rotation, nearness * shaft.by_point], axis=2)
        by_lean = shaft.by_point @ np.r_[np.eye(2), [-lean / 2]]
        by_nearness = shaft.by_point @ travel[..., None] / _PORT_UNIT
        by_port = np.concatenate([by_lean, by_nearness, -np.tile(np.eye(2), (count, 1, 1))], axis=2)
        return shaft.rays - self.values[3:], by_pose, by_port
