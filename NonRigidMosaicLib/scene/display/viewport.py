"""Where a slice view looks while it shows one of our volumes. Points are complex, R + iA."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import vtk

from ..mrml.parameters import Parameters
from .views import VIEWS, is_shown, slice_node

_MARGIN = 1.04  # room for the handles of the region's box
_STILL = 0.02  # of the view's width; following less would redraw it for nothing


class Area(NamedTuple):
    centre: complex
    size: complex

    def holds(self, other: "Area") -> bool:
        offset, room = other.centre - self.centre, (self.size * (1 + 1e-3) - other.size) / 2
        return abs(offset.real) <= room.real and abs(offset.imag) <= room.imag


class _Visible(NamedTuple):
    area: Area
    dimensions: tuple[int, ...]
    position: tuple[float, float]


class Viewport:
    """Fits the view to its content until the user zooms or pans, and keeps it in the volume's plane.

    Slicer moves every view to a control point that is clicked, and the two volumes are one slice thick and far apart.
    """

    def __init__(self, parameters: Parameters, name: str, on_move: Callable[[], None] = lambda: None) -> None:
        self._parameters, self._name, self._on_move = parameters, name, on_move
        self._node: Any = None
        self._observers: list[tuple[Any, int]] = []
        self._content: Area | None = None
        self._seen: _Visible | None = None
        self.is_fitted = self._is_moving = False
        self.attach()

    def attach(self) -> None:
        """To the view's node, which may be made later than this."""
        self.close()
        if (node := slice_node(self._parameters.scene, self._name)) is not None:
            # A jump is undone in the matrix: by the time the node tells of it, the node takes no further change.
            handlers = (node, self._on_change), (node.GetSliceToRAS(), self._on_jump)
            self._observers = [(each, each.AddObserver("ModifiedEvent", handler)) for each, handler in handlers]
            self._node = node
            self._seen = self._visible

    def close(self) -> None:
        for observed, tag in self._observers:
            observed.RemoveObserver(tag)
        self._node, self._observers = None, []

    @property
    def is_ours(self) -> bool:
        is_axial = self._node is not None and abs(self._node.GetSliceToRAS().GetElement(2, 2)) > 0.999
        return is_axial and is_shown(self._parameters, self._name)

    @property
    def area(self) -> Area:
        width, height, _ = self._node.GetDimensions()
        corners = [self._node.GetXYToRAS().MultiplyPoint((x, y, 0, 1))[:2] for x in (0, width) for y in (0, height)]
        low, high = complex(*np.min(corners, axis=0)), complex(*np.max(corners, axis=0))
        return Area((low + high) / 2, high - low)

    @property
    def screen_pixels_per_unit(self) -> float:
        return float(self._node.GetDimensions()[0] / self._node.GetFieldOfView()[0])

    @property
    def screen_size(self) -> complex:
        return complex(*self._node.GetDimensions()[:2])

    def on_screen(self, point: complex) -> complex:
        """In the view's pixels, with y upward."""
        to_screen = vtk.vtkMatrix4x4()
        vtk.vtkMatrix4x4.Invert(self._node.GetXYToRAS(), to_screen)
        return complex(*to_screen.MultiplyPoint((point.real, point.imag, self._plane, 1))[:2])

    def forget(self, content: Area | None) -> None:
        """For another scene or scan, whose view is as the user left it."""
        self._content, self.is_fitted = content, False
        self.attach()

    def fit(self) -> None:
        """Now, and as the content changes."""
        self.is_fitted = True
        if self.is_ours and self._content is not None:
            self._look_at(self._content.centre, self._content.size * _MARGIN)

    def show(self, content: Area, may_fit: bool = True) -> None:
        """A user who could see all of the last content goes on seeing all. One who has zoomed in is left alone."""
        before, self._content = self._content, content
        if content != before and may_fit and self.is_ours:
            is_outgrown = before is not None and self.area.holds(before) and not self.area.holds(content)
            if self.is_fitted or is_outgrown:
                self.fit()

    def follow(self, centre: complex) -> None:
        if self.is_ours and abs(centre - self.area.centre) > _STILL * self.area.size.real:
            self._look_at(centre)
            self.is_fitted = False

    def rescale(self, factor: float) -> None:
        """The content has grown about the origin. The view goes on showing the same."""
        self._content = self._content and Area(*(factor * part for part in self._content))
        if self.is_ours:
            self._look_at(factor * self.area.centre, factor * complex(*self._node.GetFieldOfView()[:2]))

    @property
    def _visible(self) -> _Visible:
        matrix = self._node.GetSliceToRAS()
        return _Visible(
            self.area, tuple(self._node.GetDimensions()), (matrix.GetElement(0, 3), matrix.GetElement(1, 3))
        )

    @property
    def _plane(self) -> float:
        return float(self._parameters[VIEWS[self._name]].GetOrigin()[2])

    def _look_at(self, centre: complex, size: complex | None = None) -> None:
        node, self._is_moving = self._node, True
        blocked = node.StartModify()
        if size is not None:
            width, height, _ = node.GetDimensions()
            scale = max(size.real / width, size.imag / height)
            node.SetFieldOfView(scale * width, scale * height, node.GetFieldOfView()[2])
        node.SetXYZOrigin(0, 0, 0)
        self._place(centre.real, centre.imag)
        node.UpdateMatrices()
        node.EndModify(blocked)
        self._is_moving, self._seen = False, self._visible
        self._on_move()

    def _place(self, right: float, front: float) -> None:
        for axis, value in enumerate((right, front, self._plane)):
            self._node.GetSliceToRAS().SetElement(axis, 3, value)

    @property
    def _is_moved_by_others(self) -> bool:
        return not (self._is_moving or self._parameters.scene.IsBatchProcessing()) and self.is_ours

    def _on_jump(self, matrix: Any, _event: str) -> None:
        if self._seen and self._is_moved_by_others and abs(matrix.GetElement(2, 3) - self._plane) > 0.01:
            self._is_moving = True
            self._place(*self._seen.position)
            self._is_moving = False

    def _on_change(self, *_: object) -> None:
        before, self._seen = self._seen, self._visible
        if before is None or not self._is_moved_by_others:
            return
        if self._seen.dimensions != before.dimensions and self.is_fitted:
            self.fit()
        elif not (before.area.holds(self._seen.area) and self._seen.area.holds(before.area)):
            self.is_fitted = False
            self._on_move()
