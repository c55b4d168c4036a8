"""Finding and ironing out the cells of a mesh that are folded, or nearly so."""

import numpy as np

from ..compute import kernel
from .mesh import Mesh

_LEAST_AREA = 0.12  # of the mesh's average cell
_MOST_STRETCH = 4.0  # the ratio of a cell's longest to its shortest direction
_SCALES = (1 / 12, 12.0)


def is_sound(mesh: Mesh) -> bool:
    """Whether the mesh could be a view of tissue: finite, unfolded, and of a believable size."""
    if not (np.isfinite(mesh.points).all() and _SCALES[0] < mesh.scale < _SCALES[1]):
        return False
    return not _strained(mesh.points, mesh.grid.step, 0.25 * _LEAST_AREA * mesh.scale**2, 3 * _MOST_STRETCH).any()


def unfold(mesh: Mesh) -> Mesh:
    """Smooth the mesh around strained cells until none is left. Sound meshes come back as they are."""
    least_area, step = _LEAST_AREA * mesh.scale**2, mesh.grid.step
    points, turn = mesh.points, mesh.turn
    loose = np.zeros(points.shape, bool)
    for attempt in range(60):
        strained = _strained(points, step, least_area, _MOST_STRETCH)
        if not strained.any():
            break
        loose |= strained
        points = _relax(points, loose, turn * step.real, 1j * turn * step.imag, attempt % 6 == 5)
    return mesh if points is mesh.points else Mesh(mesh.grid, points)


@kernel
def _strained(points: np.ndarray, step: complex, least_area: float, most_stretch: float) -> np.ndarray:
    rows, columns = points.shape
    strained = np.zeros((rows, columns), np.bool_)
    for row in range(rows - 1):
        for column in range(columns - 1):
            for corner in range(4):
                r, c = row + corner // 2, column + corner % 2
                across = (points[r, column + 1] - points[r, column]) * (1 / step.real)
                down = (points[row + 1, c] - points[row, c]) * (1 / step.imag)
                area = (across.conjugate() * down).imag
                squared = across.real**2 + across.imag**2 + down.real**2 + down.imag**2
                if not (area > least_area and squared < area * (most_stretch + 1 / most_stretch)):
                    strained[row : row + 2, column : column + 2] = True
    return strained


@kernel
def _relax(points: np.ndarray, loose: np.ndarray, across: complex, down: complex, widen: bool) -> np.ndarray:
    """Move loose vertices part way to where their neighbours expect them; with `widen`, loosen those too."""
    rows, columns = points.shape
    relaxed, was_loose = points.copy(), loose.copy()
    for row in range(rows):
        for column in range(columns):
            if was_loose[row, column]:
                total, count = 0j, 0
                for r in range(max(row - 1, 0), min(row + 2, rows)):
                    for c in range(max(column - 1, 0), min(column + 2, columns)):
                        total += points[r, c] + (column - c) * across + (row - r) * down
                        count += 1
                        loose[r, c] |= widen
                relaxed[row, column] = 0.6 * points[row, column] + (0.4 / count) * total
    return relaxed
