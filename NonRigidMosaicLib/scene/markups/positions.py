"""Keeping the user's markups on their tissue."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from vtk.util import numpy_support

from ...geometry.mesh import Mesh
from ...geometry.points import as_complex, as_xy
from ...imaging.resolution import Resolution
from ..display.outputs import ON_THE_MOSAIC
from ..mrml import volumes
from ..mrml.nodes import nodes_of
from ..mrml.parameters import Parameters

_THICKNESS = 0.51
_ON_A_KEY_FRAME = -40.0  # working pixels; the mosaic reaches this far beyond its key frames
_NEAREST = 3


def points_on(parameters: Parameters, node: Any, among: Iterable[int] | None = None) -> dict[int, complex]:
    """By index, the control points that lie on the mosaic, as R + iA."""
    mosaic, layers = parameters["Mosaic"], [parameters[role] for role in (*ON_THE_MOSAIC, "View")]
    return points_within(mosaic, node, layers, among) if volumes.has_pixels(mosaic) else {}


def points_within(volume: Any, node: Any, layers: list[Any], among: Iterable[int] | None = None) -> dict[int, complex]:
    """The same for any volume of one slice. Points that were placed on a volume other than `layers` do not count."""
    if node.GetParentTransformNode():
        return {}
    volume.GetBounds(bounds := [0.0] * 6)
    found, plane = {}, volume.GetOrigin()[2]
    for index in range(node.GetNumberOfControlPoints()) if among is None else among:
        right, front, up = node.GetNthControlPointPosition(index)
        placed_on = volume.GetScene().GetNodeByID(node.GetNthControlPointAssociatedNodeID(index) or "")
        inside = bounds[0] <= right <= bounds[1] and bounds[2] <= front <= bounds[3] and abs(up - plane) < _THICKNESS
        is_defined = node.GetNthControlPointPositionStatus(index) == node.PositionDefined
        if inside and is_defined and (placed_on is None or placed_on in layers):
            found[index] = complex(right, front)
    return found


def curve_of(node: Any) -> np.ndarray:
    """A line or a curve as it is drawn, as R + iA. A closed one ends where it begins."""
    points = numpy_support.vtk_to_numpy(node.GetCurvePointsWorld().GetData()) @ np.array([1, 1j, 0])
    return np.append(points, points[0]) if node.GetCurveClosed() else points


def target(parameters: Parameters) -> tuple[Any, int]:
    """The chosen point's node and index, or None. Without a choice among its points, it is the last."""
    node = parameters["Target"]
    if node is None or not (count := node.GetNumberOfControlPoints()):
        return None, -1
    index = node.GetControlPointIndexByID(parameters.options.target_point)
    return node, index if index >= 0 else count - 1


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
