"""Moving pixels between numpy and volume nodes."""

from typing import Any

import numpy as np
import vtk
from vtk.util import numpy_support

from ...results import Mosaic


def pixels_of(node: Any) -> np.ndarray:
    """The node's own memory as (slices, rows, columns, channels). Never keep it: a resize detaches it."""
    image = node.GetImageData()
    return numpy_support.vtk_to_numpy(image.GetPointData().GetScalars()).reshape(*image.GetDimensions()[::-1], -1)


def has_pixels(node: Any) -> bool:
    """A blank has none."""
    image = node.GetImageData() if node else None
    return bool(image and image.GetNumberOfPoints() > 1 and image.GetPointData().GetScalars())


def blank(node: Any) -> None:
    """One pixel that shows nothing. A slice view that is given a volume with none at all keeps its last picture."""
    if node.IsA("vtkMRMLVectorVolumeNode"):
        adopt(node, np.zeros((1, 1, 3), np.uint8))
    elif node.IsA("vtkMRMLLabelMapVolumeNode") or node.GetDisplayNode() is None:
        adopt(node, np.zeros((1, 1), np.uint8))
    else:
        adopt(node, np.full((1, 1), np.nan, np.float32))


def glance(node: Any) -> np.ndarray:
    """A few of its pixels, which tell one frame from another."""
    return pixels_of(node)[:, ::16, ::16]


def shares(node: Any, pixels: np.ndarray) -> bool:
    """Whether it has adopted these."""
    return has_pixels(node) and pixels_of(node).ctypes.data == pixels.ctypes.data


def by_itself(pixels: np.ndarray) -> np.ndarray:
    """A copy only if they cannot be written, or would keep a larger array in memory."""
    is_a_part = isinstance(pixels.base, np.ndarray) and pixels.base.nbytes > pixels.nbytes
    return pixels.copy() if is_a_part or not pixels.flags.writeable else pixels


def adopt(node: Any, pixels: np.ndarray) -> None:
    """Make a 2D image the node's own, without copying it."""
    rows, columns = pixels.shape[:2]
    image = node.GetImageData() or vtk.vtkImageData()
    with_events = image is node.GetImageData()
    blocked = node.StartModify()
    image.GetPointData().SetScalars(numpy_support.numpy_to_vtk(pixels.reshape(rows * columns, -1)))
    image.SetDimensions(columns, rows, 1)
    if with_events:
        image.Modified()
    else:
        node.SetAndObserveImageData(image)
    node.EndModify(blocked)


def touch(node: Any) -> None:
    node.GetImageData().GetPointData().GetScalars().Modified()
    node.GetImageData().Modified()


def origin_of(node: Any) -> tuple[float, float]:
    """As `place` takes it."""
    (right, front, _), spacing = node.GetOrigin(), node.GetSpacing()[0]
    return -right / spacing, -front / spacing


def place_mosaic(node: Any, mosaic: Mosaic, spacing: float, height: float = 0.0) -> None:
    """At any zoom. `spacing` is that of a plain mosaic's pixels."""
    place(node, (mosaic.origin[0] * mosaic.zoom, mosaic.origin[1] * mosaic.zoom), spacing / mosaic.zoom, height)


def place(node: Any, origin: tuple[float, float], spacing: float, height: float = 0.0) -> None:
    """Row 0 at the top and unmirrored in an axial view. Mosaic point (x, y) lies at R, A = −spacing·(x, y)."""
    matrix = vtk.vtkMatrix4x4()
    for axis in (0, 1):
        matrix.SetElement(axis, axis, -spacing)
        matrix.SetElement(axis, 3, -spacing * origin[axis])
    matrix.SetElement(2, 3, height)
    node.SetIJKToRASMatrix(matrix)
