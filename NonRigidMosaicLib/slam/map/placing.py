"""Tying frames to key frames, and moving key frames with all that follows them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Set
from dataclasses import replace

import numpy as np

from ...geometry.meshes.mesh import Mesh
from ...geometry.points import fit_similarity
from ...model.atlas import Atlas, Estimate, Keys, Meshes, Placement
from ...model.lookups import SUBMAP_SPACING, follow, packed, submap_of
from ...model.rows import Rows
from .finding import newest

_OFF_THE_SURFACE = 2.0  # working pixels that a key frame may move before its submap's surface no longer fits

Followers = Mapping[int, Set[int]]
"""The frames that are tied to each key frame."""


def tie(atlas: Atlas, frame: int, mesh: Mesh, numbers: Iterable[int]) -> Atlas:
    anchors = tuple((number, atlas.keys[number].mesh) for number in numbers)
    if frame and (before := atlas.placements[frame - 1]) and before.anchors == anchors:
        anchors = before.anchors  # sharing them keeps a hovering scope's frames small
    return replace(atlas, placements=atlas.placements.with_row(frame, packed(mesh, anchors)))


def anchors_for(keys: Keys, estimate: Estimate) -> tuple[int, ...]:
    """What a frame moves with: its references, and the newest key frame, whose errors it has inherited."""
    is_near = keys and not newest(keys).links.keys().isdisjoint(estimate.references)
    return tuple(dict.fromkeys([*estimate.references, *([newest(keys).number] if is_near else [])]))


def moved(keys: Keys, meshes: Meshes) -> Keys:
    return keys | {number: replace(keys[number], mesh=mesh) for number, mesh in meshes.items()}


def upright(meshes: Meshes, submap: int) -> Meshes:
    """Rotate and scale a submap so that its first frame lies as it began."""
    first = next(iter(meshes.values()))
    similarity, shift = fit_similarity(first.points, first.grid.vertices + submap * SUBMAP_SPACING)
    return {number: Mesh(mesh.grid, similarity * mesh.points + shift) for number, mesh in meshes.items()}


def moved_between(before: Keys, after: Keys) -> set[int]:
    if before is after:
        return set()
    return {number for number, key in after.items() if number in before and before[number].mesh is not key.mesh}


def with_moved_keys(atlas: Atlas, keys: Keys) -> Atlas:
    """The last frame goes with them, and a surface that they have left is dropped."""
    assert atlas.last is not None
    before, last, estimate = atlas.keys, atlas.last, atlas.last.estimate
    shifts = ((before[number].mesh, keys[number].mesh) for number in moved_between(before, keys))
    left = {submap_of(old.centre) for old, new in shifts if np.abs(new.points - old.points).mean() > _OFF_THE_SURFACE}
    surfaces = {submap: surface for submap, surface in atlas.surfaces.items() if submap not in left}
    anchors = tuple((number, before[number].mesh) for number in anchors_for(keys, estimate))
    estimate = replace(estimate, mesh=follow(estimate.mesh, anchors, keys, last.frame))
    return replace(atlas, keys=keys, surfaces=surfaces, last=replace(last, estimate=estimate))


class FollowerIndex:
    """It reads only the placements that have changed."""

    def __init__(self) -> None:
        self._read: Rows[Placement | None] = Rows()
        self._frames: defaultdict[int, set[int]] = defaultdict(set)

    def of(self, atlas: Atlas) -> Followers:
        """Good until the next call."""
        for frame in atlas.placements.changed_since(self._read):
            for anchor, _ in before.anchors if frame < len(self._read) and (before := self._read[frame]) else ():
                self._frames[anchor].discard(frame)
            for anchor, _ in now.anchors if (now := atlas.placements[frame]) else ():
                self._frames[anchor].add(frame)
        self._read = atlas.placements
        return self._frames
