"""Finding and ironing out the cells of a mesh that are folded, or nearly so."""

import cv2
import numpy as np

from ...compute.arrays import Bool2D, Complex2D
from ...compute.kernels import kernel
from .mesh import Mesh

_LEAST_AREA = 0.12  # of the mesh's average cell
_MOST_STRETCH = 4.0  # the ratio of a cell's longest to its shortest direction
_SCALES = (1 / 12, 12.0)


def is_sound(mesh: Mesh) -> bool:
    """Whether the mesh could be a view of tissue: finite, unfolded, and of a believable size."""
    if not _SCALES[0] < mesh.scale < _SCALES[1]:  # it is NaN if any point is not finite
        return False
    least_area, strained = 0.25 * _LEAST_AREA * mesh.scale**2, np.empty(mesh.points.shape, bool)
    return not _mark_strained(mesh.points, mesh.grid.step, least_area, 3 * _MOST_STRETCH, strained)


def unfold(mesh: Mesh) -> Mesh:
    """Smooth the mesh around strained cells until none is left. Sound meshes come back as they are."""
    least_area, step = _LEAST_AREA * mesh.scale**2, mesh.grid.step
    points, similarity = mesh.points, mesh.similarity
    loose = np.zeros(points.shape, bool)
    for attempt in range(60):
        if not _mark_strained(points, step, least_area, _MOST_STRETCH, loose):
            break
        before, points = points, points.copy()
        _relax(before, loose, similarity * step.real, 1j * similarity * step.imag, points)
        if attempt % 6 == 5:
            loose = cv2.dilate(loose.view(np.uint8), None).view(bool)
    return mesh if points is mesh.points else Mesh(mesh.grid, points)


@kernel
def _mark_strained(points: Complex2D, step: complex, least_area: float, most_stretch: float, marks: Bool2D) -> bool:
    """Marks the vertices of strained cells, and tells if there are any."""
    (rows, columns), is_any = points.shape, False
    for row in range(rows - 1):
        for column in range(columns - 1):
            for corner in range(4):
                r, c = row + corner // 2, column + corner % 2
                across = (points[r, column + 1] - points[r, column]) * (1 / step.real)
                down = (points[row + 1, c] - points[row, c]) * (1 / step.imag)
                area = (across.conjugate() * down).imag
                squared = (across.conjugate() * across + down.conjugate() * down).real
                if not (area > least_area and squared < area * (most_stretch + 1 / most_stretch)):
                    marks[row, column] = marks[row, column + 1] = is_any = True
                    marks[row + 1, column] = marks[row + 1, column + 1] = True
    return is_any


@kernel
def _relax(points: Complex2D, loose: Bool2D, across: complex, down: complex, relaxed: Complex2D) -> None:
    """Move loose vertices part way to where their neighbours expect them."""
    rows, columns = points.shape
    for row in range(rows):
        for column in range(columns):
            if loose[row, column]:
                total, count = 0j, 0
                for r in range(max(row - 1, 0), min(row + 2, rows)):
                    for c in range(max(column - 1, 0), min(column + 2, columns)):
                        total += points[r, c] + (column - c) * across + (row - r) * down
                        count += 1
                relaxed[row, column] = 0.6 * points[row, column] + (0.4 / count) * total
