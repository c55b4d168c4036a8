"""Which control points lie on the mosaic, and where."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from vtk.util import numpy_support

from ..mrml import belonging, roles, volumes
from ..mrml.references import References

ON_AN_EARLIER_SCAN = "NonRigidMosaic.EarlierScan"
"""In the place of the ID of the node that a control point was placed on."""

_THICKNESS = 0.51


def points_on(references: References, node: Any, among: Iterable[int] | None = None) -> dict[int, complex]:
    """By index, the control points that lie on the mosaic, as R + iA."""
    mosaic, layers = references["Mosaic"], [references[role] for role in roles.IMAGES]
    return points_within(mosaic, node, layers, among) if volumes.has_pixels(mosaic) else {}


def points_within(volume: Any, node: Any, layers: list[Any], among: Iterable[int] | None = None) -> dict[int, complex]:
    """The same for any volume of one slice. Points that were placed on a volume other than `layers` do not count."""
    volume.GetBounds(bounds := [0.0] * 6)
    # Adding a scene to another gives its volumes new IDs, and leaves its control points with the old ones.
    is_the_scans = belonging.is_present(node)
    return {
        index: point
        for index, point in points_at_height(node, volume.GetOrigin()[2], among).items()
        if bounds[0] <= point.real <= bounds[1] and bounds[2] <= point.imag <= bounds[3]
        if is_the_scans or placed_on(volume.GetScene(), node, index) in (None, *layers)
    }


def points_at_height(node: Any, height: float, among: Iterable[int] | None = None) -> dict[int, complex]:
    """Those in an axial plane, but for an earlier scan's."""
    if node.GetParentTransformNode():
        return {}
    found = {}
    for index in range(node.GetNumberOfControlPoints()) if among is None else among:
        right, front, up = node.GetNthControlPointPosition(index)
        is_defined = node.GetNthControlPointPositionStatus(index) == node.PositionDefined
        is_earlier = node.GetNthControlPointAssociatedNodeID(index) == ON_AN_EARLIER_SCAN
        if is_defined and not is_earlier and abs(up - height) < _THICKNESS:
            found[index] = complex(right, front)
    return found


def placed_on(scene: Any, node: Any, index: int) -> Any:
    return scene.GetNodeByID(node.GetNthControlPointAssociatedNodeID(index) or "")


def curve_of(node: Any) -> np.ndarray:
    """A line or a curve as it is drawn, as R + iA. A closed one ends where it begins."""
    points = numpy_support.vtk_to_numpy(node.GetCurvePointsWorld().GetData()) @ np.array([1, 1j, 0])
    return np.append(points, points[0]) if node.GetCurveClosed() else points
