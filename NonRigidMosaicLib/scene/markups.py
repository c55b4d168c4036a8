"""Keeping the user's markups on their tissue."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..geometry.mesh import Mesh
from ..imaging.resolution import Resolution
from . import volumes

_THICKNESS = 0.51
_ON_A_KEY_FRAME = -40.0  # working pixels; the mosaic reaches this far beyond its key frames
_NEAREST = 3


def points_on(mosaic: Any, node: Any) -> dict[int, complex]:
    """By index, the control points that lie on the mosaic, as R + iA. Points placed on another volume are not."""
    if node.GetParentTransformNode() or not volumes.has_pixels(mosaic):
        return {}
    bounds, found = [0.0] * 6, {}
    mosaic.GetBounds(bounds)
    for index in range(node.GetNumberOfControlPoints()):
        right, front, up = node.GetNthControlPointPosition(index)
        volume = mosaic.GetScene().GetNodeByID(node.GetNthControlPointAssociatedNodeID(index) or "")
        ours = volume is None or (volume.IsA("vtkMRMLVolumeNode") and volume.GetOrigin() == mosaic.GetOrigin())
        inside = bounds[0] <= right <= bounds[1] and bounds[2] <= front <= bounds[3] and abs(up) < _THICKNESS
        if ours and inside and node.GetNthControlPointPositionStatus(index) == node.PositionDefined:
            found[index] = complex(right, front)
    return found


def move(mosaic: Any, carry: Callable[[np.ndarray], np.ndarray]) -> None:
    scene = mosaic.GetScene()
    nodes = [
        scene.GetNthNodeByClass(i, "vtkMRMLMarkupsNode")
        for i in range(scene.GetNumberOfNodesByClass("vtkMRMLMarkupsNode"))
    ]
    found = {node: points for node in nodes if (points := points_on(mosaic, node))}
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


def follow_correction(mosaic: Any, spacing: float, resolution: Resolution, moves: list[tuple[Mesh, Mesh]]) -> None:
    def carry(points: np.ndarray) -> np.ndarray:
        working = resolution.to_working(points / -spacing)
        shifts = _shifts(working, moves)
        return np.where(shifts == 0, points, -spacing * resolution.to_video(working + shifts))

    move(mosaic, carry)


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
