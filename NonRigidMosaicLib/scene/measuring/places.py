"""Points between the mosaic and the patient's space: its marks there, and planned points on it."""

from typing import Any

import numpy as np
import slicer
import vtk

from ...geometry.points import as_xy, lattice
from ...io.results.surface_mesh import to_ras
from ...measuring.gauge import Gauge
from ..display import surface_model
from ..display.patient_space import put_in_space
from ..markups import positions
from ..markups.adopting import dress
from ..mrml import belonging, nodes
from ..mrml.parameters import Parameters

_AROUND = lattice(*[np.arange(-8, 8.1, 0.5)] * 2).ravel()  # working pixels; farther than the model's points lie apart
_MOST_ASIDE = 2.0  # mm; a point that is farther to the side of the nearest tissue lies beyond the scan's edge
_ON_SURFACE = 1.0  # mm
_PLANNED_COLOUR = 1.0, 0.85, 0.2

Labelled = list[tuple[str, np.ndarray]]


def show_places(parameters: Parameters, gauge: Gauge) -> None:
    """Of the points on the mosaic that are no part of a line."""
    places: Labelled = []
    for node in nodes.nodes_of(parameters.scene, "vtkMRMLMarkupsFiducialNode"):
        if node is not parameters["PlannedOnMosaic"] and (points := positions.points_on(parameters, node)):
            found = to_ras(gauge, as_xy(np.array(list(points.values())) / -parameters.spacing))
            places += [(node.GetNthControlPointLabel(index), at) for index, at in zip(points, found, strict=True)]
    if (node := _list(parameters, "Places", "Mosaic places", places)) is not None and not node.GetParentTransformNode():
        put_in_space(parameters, node)
    _fill(node, places)


def show_planned(parameters: Parameters, gauge: Gauge) -> None:
    """Each at the tissue that is nearest to it, with how far under that it lies."""
    planned, found = parameters["Planned"], Labelled()
    is_registered = surface_model.is_tracked(parameters["Surface"]) or parameters["Registration"]
    if planned is not None and is_registered and parameters["Space"]:
        to_space = vtk.vtkGeneralTransform()
        slicer.vtkMRMLTransformNode.GetTransformBetweenNodes(None, parameters["Space"], to_space)
        for index in range(planned.GetNumberOfControlPoints()):
            point = np.array(to_space.TransformPoint(planned.GetNthControlPointPositionWorld(index)))
            is_defined = planned.GetNthControlPointPositionStatus(index) == planned.PositionDefined
            if is_defined and (nearest := _nearest_tissue(parameters, gauge, point)):
                site, depth = nearest
                where = f" ({abs(depth):.0f} mm {'under' if depth > 0 else 'above'})" * (abs(depth) > _ON_SURFACE)
                found.append((planned.GetNthControlPointLabel(index) + where, np.r_[-parameters.spacing * site, 0]))
    is_new = parameters["PlannedOnMosaic"] is None
    if (node := _list(parameters, "PlannedOnMosaic", "Planned on mosaic", found)) is not None and is_new:
        node.GetDisplayNode().SetSelectedColor(*_PLANNED_COLOUR)
        dress(node)
    _fill(node, found)


def _nearest_tissue(parameters: Parameters, gauge: Gauge, point: np.ndarray) -> tuple[np.ndarray, float] | None:
    """Its place in the mosaic, and the point's depth behind it."""
    vertices, sites = surface_model.points_and_sites(parameters)
    around = sites[np.linalg.norm(vertices - point, axis=1).argmin()] + as_xy(_AROUND * gauge.resolution.factors[0])
    places = to_ras(gauge, around)
    if (is_known := np.isfinite(places).all(axis=1)).sum() < 3:
        return None
    around, places = around[is_known], places[is_known]
    across, down, _ = np.linalg.lstsq(np.c_[around - around[0], np.ones(len(around))], places, rcond=None)[0]
    inward, nearest = np.cross(across, down), np.linalg.norm(places - point, axis=1).argmin()
    inward, apart = inward / np.linalg.norm(inward), point - places[nearest]
    is_behind = np.linalg.norm(np.cross(apart, inward)) < _MOST_ASIDE + abs(apart @ inward) / 4
    return (around[nearest], float(apart @ inward)) if is_behind else None


def _list(parameters: Parameters, role: str, name: str, points: Labelled) -> Any:
    """It is made once there is something to put in it."""
    if parameters[role] is None and points:
        node = belonging.cast(parameters, role, parameters.scene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode", name))
        node.CreateDefaultDisplayNodes()
        node.SetLocked(True)
    return parameters[role]


def _fill(node: Any, points: Labelled) -> None:
    """Points that stay keep their IDs, by which one may be the target."""
    if node is None:
        return
    points, blocked = [(label, at) for label, at in points if np.isfinite(at).all()], node.StartModify()
    while node.GetNumberOfControlPoints() > len(points):
        node.RemoveNthControlPoint(len(points))
    for index, (label, at) in enumerate(points):
        if index == node.GetNumberOfControlPoints():
            node.AddControlPoint(at.tolist(), label)
        elif (node.GetNthControlPointLabel(index), tuple(node.GetNthControlPointPosition(index))) != (label, tuple(at)):
            node.SetNthControlPointLabel(index, label)
            node.SetNthControlPointPosition(index, *at)
    node.EndModify(blocked)
