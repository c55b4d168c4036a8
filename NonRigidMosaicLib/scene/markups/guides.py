"""The mosaic's markups on their tissue in the scope view, and points from that view on the mosaic."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import vtk

from ..display.outputs import Outputs
from ..mrml import volumes
from ..mrml.drawings import poly_data
from ..mrml.nodes import nodes_of
from ..mrml.parameters import Parameters
from ..mrml.roles import VIEW_HEIGHT
from . import positions
from .guide_shapes import Landmark, guide_shapes
from .watch import Handler, MarkupWatch

_BOXES = "vtkMRMLMarkupsROINode", "vtkMRMLMarkupsPlaneNode"  # their control points are not their outline
_LINE_STEP = 2.0  # working pixels; the tissue under a straight line of the mosaic is not straight in the video
_MOST_LINE_POINTS = 1000


class Guides:
    """Draws again whenever a markup changes. `on_trouble` is told why a point could not land."""

    def __init__(self, parameters: Parameters, outputs: Outputs, on_trouble: Callable[[str], None]) -> None:
        self._parameters, self._outputs, self._on_trouble = parameters, outputs, on_trouble
        self._scene = parameters.scene
        self._landmarks: list[Landmark] | None = None
        self._is_held = False
        self._watch = MarkupWatch(self._scene, self._handlers, self._on_change)

    def close(self) -> None:
        self._watch.close()

    @contextmanager
    def held(self) -> Iterator[None]:
        """Draw once, after whatever happens within."""
        was_held, self._is_held = self._is_held, True
        try:
            yield
        finally:
            self._is_held = was_held
        self.draw()

    def draw(self) -> None:
        if self._is_held or self._scene.IsBatchProcessing() or (model := self._parameters["Guides"]) is None:
            return
        shapes, frame_map = [], self._outputs.frame_map
        if frame_map is not None and frame_map.on_mosaic:
            if self._landmarks is None:
                self._landmarks = list(self._find_landmarks(_LINE_STEP * frame_map.mosaic.factors[0]))
            shapes = guide_shapes(frame_map, self._landmarks, self._target())
        if shapes or model.GetPolyData() is None or model.GetPolyData().GetNumberOfPoints():
            model.SetAndObservePolyData(
                poly_data([shape._replace(points=-shape.points) for shape in shapes], VIEW_HEIGHT)
            )

    def forget_landmarks(self) -> None:
        """For when the mosaic's extent has changed, and with it what lies on it."""
        self._landmarks = None

    def _find_landmarks(self, step: float) -> Iterator[Landmark]:
        spacing = self._parameters.spacing
        for node in nodes_of(self._scene, "vtkMRMLMarkupsNode"):
            display, points = node.GetDisplayNode(), positions.points_on(self._parameters, node)
            if not (points and _is_free(node)) or (
                display and not (display.GetVisibility() and display.GetVisibility2D())
            ):
                continue
            if node.IsA("vtkMRMLMarkupsFiducialNode") or len(points) == 1:
                shown = (index for index in points if node.GetNthControlPointVisibility(index))
                yield from (_point(node, index, points[index] / -spacing) for index in shown)
            elif len(points) == node.GetNumberOfDefinedControlPoints():
                yield Landmark(_evenly(positions.curve_of(node) / -spacing, step), _colour(node, 0))

    def _target(self) -> Landmark | None:
        node, index = target_of(self._parameters)
        point = None if node is None else positions.points_on(self._parameters, node, [index]).get(index)
        return None if point is None else _point(node, index, point / -self._parameters.spacing)

    def _handlers(self, node: Any) -> dict[int, Handler]:
        changes = (
            node.PointModifiedEvent,
            node.PointRemovedEvent,
            node.DisplayModifiedEvent,
            vtk.vtkCommand.ModifiedEvent,
        )
        return dict.fromkeys(changes, self._on_change) | {node.PointPositionDefinedEvent: self._on_placed}

    def _on_change(self, *_: object) -> None:
        self._landmarks = None
        self.draw()

    def _on_placed(self, node: Any, _event: str) -> None:
        with self.held():
            self._landmarks = None
            if _is_free(node) and not self._scene.IsBatchProcessing():
                for index, pixel in self._points_on_view(node).items():
                    self._land(node, index, pixel)

    def _points_on_view(self, node: Any) -> dict[int, complex]:
        view = self._parameters["View"]
        on_view = positions.points_within(view, node, [view]) if volumes.has_pixels(view) else {}
        # Exactly in its plane, so that the points of a file or a script that merely lie near are left alone.
        heights = {index: node.GetNthControlPointPosition(index)[2] for index in on_view}
        return {index: -point for index, point in on_view.items() if abs(heights[index] - VIEW_HEIGHT) < 1e-3}

    def _land(self, node: Any, index: int, pixel: complex) -> None:
        frame_map, mosaic = self._outputs.frame_map, self._parameters["Mosaic"]
        if frame_map is None or not frame_map.on_mosaic or mosaic is None:
            node.UnsetNthControlPointPosition(index)  # it would stay put while the video moves under it
            self._on_trouble("The point was not placed, since that frame has no place on the mosaic")
            return
        point = -self._parameters.spacing * frame_map.to_mosaic(np.array([pixel]))[0]
        node.SetNthControlPointAssociatedNodeID(index, mosaic.GetID())
        node.SetNthControlPointPosition(index, point.real, point.imag, 0.0)


def target_of(parameters: Parameters) -> tuple[Any, int]:
    """The chosen point's node and index, or None. Without a choice among its points, it is the last."""
    node = parameters["Target"]
    if node is None or not (count := node.GetNumberOfControlPoints()):
        return None, -1
    index = node.GetControlPointIndexByID(parameters.options.target_point)
    return node, index if index >= 0 else count - 1


def _is_free(node: Any) -> bool:
    return not any(node.IsA(kind) for kind in _BOXES)


def _point(node: Any, index: int, point: complex) -> Landmark:
    return Landmark(np.array([point]), _colour(node, index), node.GetNthControlPointLabel(index))


def _colour(node: Any, index: int) -> tuple[float, float, float]:
    if (display := node.GetDisplayNode()) is None:
        return 1, 1, 1
    return display.GetSelectedColor() if node.GetNthControlPointSelected(index) else display.GetColor()


def _evenly(line: np.ndarray, step: float) -> np.ndarray:
    """With its corners kept."""
    along = np.r_[0, np.abs(np.diff(line)).cumsum()]
    between = np.linspace(0, along[-1], min(int(along[-1] / step) + 2, _MOST_LINE_POINTS))
    return np.interp(np.sort(np.r_[along, between]), along, line)
