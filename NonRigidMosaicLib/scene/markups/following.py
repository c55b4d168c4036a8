"""Keeping the user's markups on their tissue when the map or its scale changes."""

from collections.abc import Callable

import numpy as np

from ...geometry.meshes.mesh import Mesh
from ...geometry.points import as_complex, as_xy
from ...imaging.resolution import Resolution
from ..mrml.nodes import nodes_of
from ..mrml.parameters import Parameters
from .positions import points_on

_ON_A_KEY_FRAME = -40.0  # working pixels; the mosaic reaches this far beyond its key frames
_NEAREST = 3


def move(parameters: Parameters, carry: Callable[[np.ndarray], np.ndarray]) -> None:
    nodes = nodes_of(parameters.scene, "vtkMRMLMarkupsNode")
    found = {node: points for node in nodes if (points := points_on(parameters, node))}
    if not found:
        return
    moved = iter(carry(np.array([point for points in found.values() for point in points.values()])))
    for node, points in found.items():
        blocked = node.StartModify()
        for (index, before), after in zip(points.items(), moved, strict=False):
            if after != before:
                node.SetNthControlPointPosition(
                    index, after.real, after.imag, node.GetNthControlPointPosition(index)[2]
                )
        node.EndModify(blocked)


def follow_correction(parameters: Parameters, resolution: Resolution, moves: list[tuple[Mesh, Mesh]]) -> None:
    spacing = parameters.spacing

    def carry(points: np.ndarray) -> np.ndarray:
        working = resolution.to_working(points / -spacing)
        shifts = _shifts(working, moves)
        return np.where(shifts == 0, points, -spacing * resolution.to_video(working + shifts))

    move(parameters, carry)
    if (ruler := parameters.options.ruler) is not None:
        ends = as_xy(carry(-spacing * as_complex(np.reshape(ruler[:4], (2, 2)))) / -spacing)
        parameters.change(ruler=(*ends.ravel().tolist(), ruler[4]))


def _shifts(points: np.ndarray, moves: list[tuple[Mesh, Mesh]]) -> np.ndarray:
    """Each point goes with the key frames that show it most centrally, which are those that painted it."""
    distance = np.abs(points[:, None] - np.array([before.centre for before, _ in moves]))
    nearest = np.argsort(distance, axis=1)[:, :_NEAREST]
    total, weights = np.zeros(len(points), complex), np.full(len(points), 1e-30)
    for number in np.unique(nearest):
        (before, after), chosen = moves[number], (nearest == number).any(axis=1)
        pixels = before.inverse(points[chosen])
        depth = before.grid.inset(pixels)
        weight = np.exp(np.minimum(depth, 24) / 6) * (depth > _ON_A_KEY_FRAME)
        total[chosen] += weight * (after(pixels) - before(pixels))
        weights[chosen] += weight
    return total / weights
