"""Lines and triangles in an axial plane, as a model's polydata. Points are complex, R + iA."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import vtk
from vtk.util import numpy_support

COLOURS = "Colours"
_LEVELS = 6
PALETTE = np.indices((_LEVELS,) * 3).reshape(3, -1).T / (_LEVELS - 1)
"""What a point's scalar stands for. With RGB scalars, Slicer's slice views log an error each time that they draw."""


class Shape(NamedTuple):
    """Each row of `points` is a polyline or, if it is `filled`, a triangle. `colour` is from 0 to 1."""

    points: np.ndarray
    colour: Sequence[float] = (1, 1, 1)
    filled: bool = False


def draw_lines(model: Any, lines: np.ndarray) -> None:
    """One polyline for each row. If the model has as many points already, they are only moved, which is quicker."""
    if lines.size and (data := model.GetPolyData()) is not None and data.GetNumberOfPoints() == lines.size:
        points = numpy_support.vtk_to_numpy(data.GetPoints().GetData())
        points[:, 0], points[:, 1] = lines.real.ravel(), lines.imag.ravel()
        data.GetPoints().Modified()
        data.Modified()
    else:
        model.SetAndObservePolyData(poly_data([Shape(lines)]))


def poly_data(shapes: Sequence[Shape], height: float = 0.0) -> Any:
    shapes = [shape for shape in shapes if shape.points.size and shape.points.shape[1] > 1]
    flat = np.concatenate([np.empty(0, complex), *(shape.points.ravel() for shape in shapes)])
    data, points, sizes = vtk.vtkPolyData(), vtk.vtkPoints(), [shape.points.size for shape in shapes]
    points.SetData(
        numpy_support.numpy_to_vtk(np.column_stack([flat.real, flat.imag, np.full(len(flat), height)]), deep=True)
    )
    data.SetPoints(points)
    levels = np.rint(np.reshape([shape.colour for shape in shapes], (-1, 3)).clip(0, 1) * (_LEVELS - 1))
    colours = numpy_support.numpy_to_vtk(np.repeat(levels @ [_LEVELS**2, _LEVELS, 1], sizes), deep=True)
    colours.SetName(COLOURS)
    data.GetPointData().SetScalars(colours)
    numbered = [
        (shape.filled, end - shape.points.size + np.arange(shape.points.size).reshape(shape.points.shape))
        for shape, end in zip(shapes, np.cumsum(sizes), strict=True)
    ]
    data.SetLines(cells_of([rows for filled, rows in numbered if not filled]))
    data.SetPolys(cells_of([rows for filled, rows in numbered if filled]))
    return data


@lru_cache(maxsize=256)
def lettering(text: str) -> np.ndarray:
    """(n, 3) triangles, about a unit high, from the origin along x with y upward. It has ASCII only."""
    source = vtk.vtkVectorText()
    source.SetText(text.encode("ascii", "replace").decode())
    source.Update()
    if not (letters := source.GetOutput()).GetNumberOfPolys():
        return np.empty((0, 3), complex)
    points = numpy_support.vtk_to_numpy(letters.GetPoints().GetData()) @ np.array([1, 1j, 0])
    return points[numpy_support.vtk_to_numpy(letters.GetPolys().GetConnectivityArray()).reshape(-1, 3)]


def cells_of(groups: list[np.ndarray]) -> Any:
    cells, none = vtk.vtkCellArray(), np.zeros(1, int)
    if not groups:
        return cells
    offsets = np.concatenate([none, *(np.full(len(rows), rows.shape[1]) for rows in groups)]).cumsum()
    members = np.concatenate([rows.ravel() for rows in groups])
    cells.SetData(
        *(numpy_support.numpy_to_vtk(each, deep=True, array_type=vtk.VTK_ID_TYPE) for each in (offsets, members))
    )
    return cells
