"""How far each ray pair's rays miss its point of the moving tissue, and how that changes with every unknown."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ...geometry.points import as_xy
from .cycles import Cycles
from .normal_equations import Jacobian
from .poses import PORT_UNKNOWNS, POSE_UNKNOWNS, Port, Poses
from .ray_pairs import RayPairs
from .relief import Relief

PIXELS_A_RADIAN = 400.0  # of a usual scope, at the working resolution


@dataclass(frozen=True, eq=False)
class Cavity:
    """All that is fitted. `sites` are those of the ray pairs' points. `bending` is the prior's, in radians a cell."""

    relief: Relief
    poses: Poses
    port: Port
    cycles: Cycles
    sites: np.ndarray
    bending: float

    @cached_property
    def unknowns(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The numbers of the heights, of each key frame's pose and timing, of the port and of the cycles' fields."""
        keys, fields = self.cycles.timing.shape
        shapes = self.relief.heights.shape, (keys, POSE_UNKNOWNS + fields), (PORT_UNKNOWNS,), self.cycles.fields.shape
        ends = np.cumsum([0, *(np.prod(shape) for shape in shapes)])
        heights, each_key, port, motion = (np.arange(ends[i], ends[i + 1]).reshape(shapes[i]) for i in range(4))
        return heights, each_key, port, motion


class Reprojection:
    """A ray pair has four `misses` in pixels. Moving its site takes up two, and only the other two tell of the rest.

    Those two kinds are picked out by the (n, 2, 4) matrices `to_site` and `telling`.
    """

    def __init__(self, cavity: Cavity, pairs: RayPairs) -> None:
        self._cavity, self._ends = cavity, pairs.ends
        cycles, poses, sites = cavity.cycles, cavity.poses, cavity.sites
        self.shapes = cycles.shapes(sites)
        self._motions = np.tensordot(self.shapes, cycles.fields, 1)
        points = cavity.relief(sites)[:, None] + cycles.timing[self._ends] @ self._motions.swapaxes(1, 2)
        rays, by_point, by_rotation = poses.project(self._ends, points - poses.centres[self._ends])
        self._by_point, self._by_rotation = PIXELS_A_RADIAN * by_point, PIXELS_A_RADIAN * by_rotation
        self.misses = PIXELS_A_RADIAN * (rays - as_xy(pairs.rays)).reshape(-1, 4, 1)
        by_site = (self._by_point @ cavity.relief.tangents(sites)[:, None]).reshape(-1, 4, 2)
        axes, sizes = np.linalg.qr(by_site, "complete")
        self.telling = axes[..., 2:].swapaxes(1, 2)
        self.to_site = -np.linalg.solve(sizes[:, :2], axes[..., :2].swapaxes(1, 2))

    def jacobian(self, picked: np.ndarray) -> Jacobian:
        """That of `picked @ misses`, as 2n rows."""
        count, (_, each_key, port, _) = len(picked), self._cavity.unknowns
        by_point, design = self.by_point(picked), self._cavity.relief.grid.design(self._cavity.sites)
        by_height = by_point[..., 2].sum(axis=2, keepdims=True) * design.data.reshape(count, 1, -1)
        by_key = np.concatenate([_each_end(picked, self._by_rotation), -by_point, by_point @ self._motions[:, None]], 3)
        values = np.concatenate([by_height, by_key.reshape(count, 2, -1)], axis=2)
        columns = np.c_[design.indices.reshape(count, -1), each_key[self._ends].reshape(count, -1)].repeat(2, axis=0)
        starts = values.shape[2] * np.arange(2 * count + 1)
        thin = sparse.csr_matrix((values.ravel(), columns.ravel(), starts), (2 * count, port[-1] + 1))
        return Jacobian(thin, self.by_fields(by_point, self._cavity.cycles.timing))

    def by_point(self, picked: np.ndarray) -> np.ndarray:
        """(n, 2, ends, 3): the slopes of `picked @ misses` by where the point was at either end."""
        return _each_end(picked, self._by_point)

    def by_fields(self, by_point: np.ndarray, timing: np.ndarray) -> np.ndarray:
        """The 2n rows of slopes by fields with this timing."""
        count = len(by_point)
        by_motion = (by_point.swapaxes(2, 3) @ timing[self._ends][:, None]).reshape(count, 2, 1, 3 * timing.shape[1])
        return np.einsum("ns,nrm->nrsm", self.shapes, by_motion[:, :, 0]).reshape(
            2 * count, self.shapes.shape[1] * by_motion.shape[3]
        )


def _each_end(picked: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    return (picked.reshape(-1, 2, 2, 2).swapaxes(1, 2) @ slopes).swapaxes(1, 2)
