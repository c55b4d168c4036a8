"""Turning the labels of lines and curves on the mosaic away from one another.

Slicer fixes the point that a label hangs from. Which of its corners hangs there is ours to choose.
"""

from typing import Any

import numpy as np
import vtk

from ..display.viewport import Viewport
from ..mrml import belonging
from ..mrml.nodes import nodes_of
from .adopting import is_measurable
from .crowding import Label, clearest
from .positions import curve_of

_QUADRANTS = 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j  # on the screen, with y upward; the first is Slicer's own
_LETTER = 3.0 + 6.0j  # screen pixels, at a text scale of 1
_DOTS, _DOT = 12, 8 + 8j  # what stands for a line, which is better left uncovered too


def lay_out_labels(scene: Any, viewport: Viewport) -> None:
    if not viewport.is_ours:
        return
    markups = [node for node in nodes_of(scene, "vtkMRMLMarkupsNode") if belonging.is_present(node)]
    shown = [node for node in markups if node.GetDisplayNode() and node.GetNumberOfDefinedControlPoints()]
    screen, taken = Label(viewport.screen_size / 2, viewport.screen_size), []
    for node in (node for node in shown if node.GetDisplayNode().GetPointLabelsVisibility()):
        for index in range(node.GetNumberOfControlPoints()):
            size = _size_of(node, node.GetNthControlPointLabel(index))
            taken.append(Label(viewport.on_screen(_point(node, index)) + size / 2, size))
    lines = [node for node in shown if is_measurable(node) and node.GetNumberOfDefinedControlPoints() > 1]
    for curve in map(curve_of, lines):
        points = np.interp(np.linspace(0, len(curve) - 1, _DOTS), range(len(curve)), curve)
        taken += [Label(viewport.on_screen(point), _DOT) for point in points]
    for node in lines:
        size, anchor = _size_of(node, f"{node.GetName()}:{node.GetPropertiesLabelText()}"), _anchor(node)
        offsets = [complex(way.real * size.real, way.imag * size.imag) / 2 for way in _QUADRANTS]
        choices = [Label(viewport.on_screen(anchor) + offset, size) for offset in offsets]
        taken.append(choices[chosen := clearest(choices, taken, screen)])
        text, way = node.GetDisplayNode().GetTextProperty(), _QUADRANTS[chosen]
        text.SetJustification(vtk.VTK_TEXT_LEFT if way.real > 0 else vtk.VTK_TEXT_RIGHT)
        text.SetVerticalJustification(vtk.VTK_TEXT_BOTTOM if way.imag > 0 else vtk.VTK_TEXT_TOP)


def _anchor(node: Any) -> complex:
    count = node.GetNumberOfControlPoints()
    if node.IsA("vtkMRMLMarkupsLineNode"):
        return (_point(node, 0) + _point(node, count - 1)) / 2
    return _point(node, (count - 1) // 2)


def _point(node: Any, index: int) -> complex:
    return complex(*node.GetNthControlPointPosition(index)[:2])


def _size_of(node: Any, text: str) -> complex:
    lines, letter = text.split("\n"), _LETTER * node.GetDisplayNode().GetTextScale()
    return complex(letter.real * max(map(len, lines)), letter.imag * len(lines))
