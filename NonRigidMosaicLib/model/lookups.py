"""What the model holds in a packed or relative form, and what all its readers ask of it."""

from bisect import bisect_right
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from ..geometry.cameras.tilt import similarity_at
from ..geometry.meshes.folds import unfold
from ..geometry.meshes.mesh import Mesh
from ..imaging.resolution import Resolution
from .atlas import Anchors, Atlas, KeyFrame, Keys, Link, Meshes, Placement
from .picture import Composition, Layer, Piece
from .screen import Cropping
from .state import ScanState

SUBMAP_SPACING = 2**16
_FINEST_STEP = 1 / 128  # of a frame's pixel; finer steps would be noise, which does not compress
_PIECE_STEPS, _DEEPEST = 256, 120.0  # to a unit; and as many working pixels as 16 bits of those can hold
_resolution = lru_cache(maxsize=64)(Resolution)  # each works out its grid once


def submap_of(point: complex) -> int:
    return round(point.real / SUBMAP_SPACING)


def links_of(keys: Iterable[KeyFrame]) -> list[Link]:
    """Every link with an end among `keys`, once."""
    return list(dict.fromkeys(link for key in keys for link in key.links.values()))


def similarity_prior(key: KeyFrame) -> complex:
    """The rotation and scale that its mesh is drawn toward. It is held relative to the mesh, so as to move with it."""
    return key.relative_prior * similarity_at(key.mesh, key.tilt)


def resolution_of(cropping: Cropping, frame: int) -> Resolution:
    _, window = cropping.windows[bisect_right(cropping.windows, frame, key=lambda entry: entry[0]) - 1]
    return _resolution(*cropping.size, window)


def mosaic_resolution(state: ScanState) -> Resolution:
    return resolution_of(state.screen.cropping, 0)


def shown_layers(composition: Composition) -> tuple[Layer, ...]:
    return tuple(piece.layer for piece in composition.pieces) or composition.layers


def key_meshes(keys: Keys) -> Meshes:
    """One that has not moved between two states has the very same mesh in both."""
    return {number: key.mesh for number, key in keys.items()}


def piece_steps(log_gain: np.ndarray, opacity: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """A piece's five planes, as int16 (rows, columns, 5)."""
    planes = np.dstack([log_gain, opacity.clip(0, 1), depth.clip(-_DEEPEST, _DEEPEST)])
    return np.rint(planes * _PIECE_STEPS).astype(np.int16)


def piece_from_steps(layer: Layer, steps: np.ndarray) -> Piece:
    return Piece(layer, *(steps[..., planes] * np.float32(1 / _PIECE_STEPS) for planes in (slice(3), 3, 4)))


def piece_of(layer: Layer, log_gain: np.ndarray, opacity: np.ndarray, depth: np.ndarray) -> Piece:
    return piece_from_steps(layer, piece_steps(log_gain, opacity, depth))


def packed(mesh: Mesh, anchors: Anchors) -> Placement:
    offsets = (mesh.points - mesh.centre - (mesh.grid.vertices - mesh.grid.centre)).view(np.float64)
    quantum = max(float(np.abs(offsets).max()) / 32767, _FINEST_STEP * min(mesh.scale, 1))
    return Placement(mesh.centre, quantum, np.rint(offsets / quantum).astype("<i2").tobytes(), anchors)


def unpacked(placement: Placement) -> Mesh:
    """As it lay when it was placed."""
    grid = placement.anchors[0][1].grid
    offsets = (np.frombuffer(placement.steps, "<i2") * placement.quantum).view(complex).reshape(grid.vertices.shape)
    return Mesh(grid, offsets + placement.centre + (grid.vertices - grid.centre))


def placement_of(atlas: Atlas, frame: int) -> Placement:
    """Of a frame that has a place."""
    placement = atlas.placements[frame]
    assert placement is not None
    return placement


def mesh_of(atlas: Atlas, frame: int) -> Mesh:
    """Where a placed frame lies now."""
    placement = placement_of(atlas, frame)
    return follow(unpacked(placement), placement.anchors, atlas.keys, frame)


def follow(mesh: Mesh, anchors: Anchors, keys: Keys, frame: int) -> Mesh:
    """It stays where it is if folded anchors, as a damaged file can have, would tear it apart."""
    if (points := follow_points(mesh.points, anchors, keys, frame)) is mesh.points:
        return mesh
    followed = unfold(Mesh(mesh.grid, points))
    return followed if followed.is_of_possible_size else mesh


def follow_points(points: np.ndarray, anchors: Anchors, keys: Keys, frame: int) -> np.ndarray:
    """Where a frame's mosaic points lie now.

    Each goes with the key frames that show it, and most with those nearest in time, since they shared its errors.
    """
    if all(keys[number].mesh is then for number, then in anchors):
        return points
    pixels = [then.inverse(points) for _, then in anchors]
    depth = np.array([np.minimum(then.grid.inset(at), 24) for (_, then), at in zip(anchors, pixels, strict=True)])
    apart = np.array([1.0 + abs(frame - keys[number].frame) for number, _ in anchors])
    weights = np.exp((depth - depth.max(axis=0)) / 6) / apart.reshape(-1, *(1,) * points.ndim) ** 2
    moved = np.array([keys[number].mesh(at) for (number, _), at in zip(anchors, pixels, strict=True)])
    return (weights * moved).sum(axis=0) / weights.sum(axis=0)
