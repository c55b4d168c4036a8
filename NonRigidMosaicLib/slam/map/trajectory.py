"""Every frame's placement, kept small and tied to key frames so that it follows corrections of the map."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ...geometry.meshes.folds import unfold
from ...geometry.meshes.mesh import Grid, Mesh
from .key_frames import KeyFrame

Anchors = tuple[tuple[KeyFrame, Mesh], ...]
"""Key frames, each with the mesh it had when something was placed against it."""

_MOST_RETIED = 16
_FRAMES_A_STEP = 12
_FINEST_STEP = 1 / 128  # of a frame's pixel; finer steps would be noise, which does not compress


def anchors_at(keys: Iterable[KeyFrame]) -> Anchors:
    return tuple((key, key.mesh) for key in keys)


def follow_points(points: np.ndarray, anchors: Anchors, frame: int | None = None) -> np.ndarray:
    """Where mosaic points lie now. Each goes with the key frames that show it.

    A `frame`'s points go most with the key frames nearest it in time, since those shared its errors.
    """
    if all(key.mesh is then for key, then in anchors):
        return points
    pixels = [then.inverse(points) for _, then in anchors]
    depth = np.array([np.minimum(then.grid.inset(at), 24) for (_, then), at in zip(anchors, pixels, strict=True)])
    weights = np.exp((depth - depth.max(axis=0)) / 6)
    if frame is not None:
        weights /= np.array([1.0 + abs(frame - key.frame) for key, _ in anchors]).reshape(-1, *(1,) * points.ndim) ** 2
    moved = np.array([key.mesh(at) for (key, _), at in zip(anchors, pixels, strict=True)])
    return (weights * moved).sum(axis=0) / weights.sum(axis=0)


def follow(mesh: Mesh, anchors: Anchors, frame: int) -> Mesh:
    """It stays where it is if folded anchors, as a damaged file can have, would tear it apart."""
    if (points := follow_points(mesh.points, anchors, frame)) is mesh.points:
        return mesh
    followed = unfold(Mesh(mesh.grid, points))
    return followed if followed.is_of_possible_size else mesh


@dataclass(frozen=True, slots=True)
class Placement:
    """A mesh as 16-bit steps of `quantum` away from `centre` plus the grid: good to about 0.01 pixel."""

    centre: complex
    quantum: float
    steps: bytes
    anchors: Anchors

    @classmethod
    def pack(cls, mesh: Mesh, anchors: Anchors) -> "Placement":
        offsets = (mesh.points - mesh.centre - (mesh.grid.vertices - mesh.grid.centre)).view(np.float64)
        quantum = max(float(np.abs(offsets).max()) / 32767, _FINEST_STEP * min(mesh.scale, 1))
        return cls(mesh.centre, quantum, np.rint(offsets / quantum).astype("<i2").tobytes(), anchors)

    def mesh(self, grid: Grid, frame: int) -> Mesh:
        return follow(self._as_placed(grid), self.anchors, frame)

    def middle(self, grid: Grid, frame: int) -> complex:
        """Where the middle of the frame lies now. It is much quicker to follow than the whole mesh."""
        return complex(follow_points(self._as_placed(grid)(np.array([grid.centre])), self.anchors, frame)[0])

    def _as_placed(self, grid: Grid) -> Mesh:
        offsets = (np.frombuffer(self.steps, "<i2") * self.quantum).view(complex).reshape(grid.rows, grid.columns)
        return Mesh(grid, offsets + self.centre + (grid.vertices - grid.centre))


class Trajectory:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.placements: dict[int, Placement] = {}
        self._followers: defaultdict[KeyFrame, set[int]] = defaultdict(set)
        self._since_key: list[int] = []
        self._last_anchors: Anchors = ()

    def mesh(self, index: int) -> Mesh | None:
        placement = self.placements.get(index)
        return None if placement is None else placement.mesh(self.grid, index)

    def record(self, index: int, mesh: Mesh, keys: Iterable[KeyFrame]) -> None:
        self._tie(index, mesh, keys)
        self._since_key = [*self._since_key[1 - _MOST_RETIED :], index]

    def record_key(self, index: int, key: KeyFrame) -> None:
        """Also ties the frames just before to this key frame, which shows the tissue that they saw first."""
        for earlier in self._since_key:
            placement = self.placements[earlier]
            keys = [anchor for anchor, _ in placement.anchors]
            if any(anchor in key.links for anchor in keys):
                self._tie(earlier, placement.mesh(self.grid, earlier), [*keys, key])
        self._tie(index, key.mesh, [key])
        self._since_key = []

    def record_late(self, key: KeyFrame) -> None:
        self._tie(key.frame, key.mesh, [key])

    def put(self, index: int, placement: Placement) -> None:
        for key, _ in self.placements[index].anchors if index in self.placements else ():
            self._followers[key].discard(index)
        self.placements[index] = placement
        for key, _ in placement.anchors:
            self._followers[key].add(index)

    def follows(self, index: int, keys: Collection[KeyFrame]) -> bool:
        return any(key in keys for key, _ in self.placements[index].anchors)

    def hand_over(self, key: KeyFrame, choose: Callable[[int, Mesh, set[KeyFrame]], list[KeyFrame]]) -> Iterator[None]:
        """Tie every frame that follows a key frame to others instead, a few in each step. None of them moves.

        `choose` picks a frame's new anchors from its other ones and the key frame's neighbours.
        """
        while self._followers[key]:
            yield
            for index in sorted(self._followers[key])[:_FRAMES_A_STEP]:
                placement = self.placements[index]
                mesh, keys = placement.mesh(self.grid, index), {*key.links, *dict(placement.anchors)} - {key}
                self._tie(index, mesh, choose(index, mesh, keys))
        del self._followers[key]

    def _tie(self, index: int, mesh: Mesh, keys: Iterable[KeyFrame]) -> None:
        anchors = anchors_at(keys)
        if anchors != self._last_anchors:  # else share the tuple, which keeps a hovering scope's frames small
            self._last_anchors = anchors
        self.put(index, Placement.pack(mesh, self._last_anchors))
