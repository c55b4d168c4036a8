"""The surface as a triangle mesh, with the mosaic as its texture."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from ...atomic import write_bytes
from ...measuring.gauge import Gauge, Known
from ...model.surface import Space

MESH, MATERIAL = "surface.obj", "surface.mtl"
LPS = -1, -1, 1
_CELLS = 40_000
_MATERIAL = "newmtl mosaic\nKa 1 1 1\nKd 1 1 1\nKs 0 0 0\nmap_Kd mosaic.png\n"


class SurfaceMesh(NamedTuple):
    """`points`, (n, 3), are those of the (n, 2) mosaic points `sites`, in LPS. Triangles face the scope.

    With a `space` they are in mm, and a tracker's is taken for RAS. Else they are as `to_surface` gives them.
    """

    points: np.ndarray
    sites: np.ndarray
    triangles: np.ndarray
    space: Space | None = None

    def texture_coordinates(self, origin: tuple[float, float], size: Sequence[int]) -> np.ndarray:
        """In an image of the mosaic with this origin and size, from its first row."""
        return (self.sites - origin + 0.5) / size


def surface_mesh(gauge: Gauge, covered: np.ndarray, origin: tuple[int, int]) -> SurfaceMesh | None:
    """Of the tissue in this part of the mosaic. None if no surface lies behind it."""
    step = max(2, round((covered.size / _CELLS) ** 0.5))
    rows, columns = (side // step for side in covered.shape)
    if not (rows and columns and (surface := gauge.surface_at(complex(*origin) + complex(*covered.shape[::-1]) / 2))):
        return None
    whole = covered[: rows * step, : columns * step].view(np.uint8) * np.uint8(255)
    row, column = np.nonzero(cv2.resize(whole, (columns, rows), interpolation=cv2.INTER_AREA) == 255)
    corners = (row * (columns + 1) + column)[:, None] + np.array([0, columns + 1, columns + 2, 1])
    sites = np.indices((rows + 1, columns + 1))[::-1].reshape(2, -1).T * step + origin - 0.5
    points, space = gauge.to_surface(sites), surface.space if surface.space in gauge.spaces.values() else None
    if space:
        points = to_ras(gauge, sites) * LPS
    corners = corners[np.isfinite(points[corners]).all(axis=(1, 2))]
    used, numbers = np.unique(corners[:, [0, 1, 2, 0, 2, 3]], return_inverse=True)
    return SurfaceMesh(points[used], sites[used], numbers.reshape(-1, 3), space) if len(used) else None


def to_ras(gauge: Gauge, sites: np.ndarray) -> np.ndarray:
    return as_ras(gauge, gauge.to_space(sites))


def as_ras(gauge: Gauge, points: np.ndarray) -> np.ndarray:
    """From `to_space`. A camera's space is taken for LPS, which shows the tissue upright as the mosaic is."""
    return points if any(space.is_tracked for space in gauge.spaces.values()) else points * LPS


def mesh_scale(gauge: Gauge, known: Known | None, spacing: float | None) -> float:
    """The mm to a unit of a mesh without a space: by a known length on the surface, else by the mosaic's spacing."""
    return (known and gauge.unit_of(known)) or spacing or 1.0


def write_mesh(folder: Path, mesh: SurfaceMesh, texture: np.ndarray, scale: float) -> None:
    """Wavefront OBJ. `texture` has the points' coordinates in mosaic.png."""
    text = io.StringIO()
    text.write(f"# NonRigidMosaic surface. SPACE=LPS\nmtllib {MATERIAL}\n")
    np.savetxt(text, scale * mesh.points, "v %.7g %.7g %.7g")
    np.savetxt(text, texture * (1, -1) + (0, 1), "vt %.6f %.6f")  # OBJ counts from the bottom row
    text.write("usemtl mosaic\n")
    np.savetxt(text, mesh.triangles.repeat(2, axis=1) + 1, "f %d/%d %d/%d %d/%d")
    write_bytes(folder / MATERIAL, _MATERIAL.encode())
    write_bytes(folder / MESH, text.getvalue().encode())
