"""The surfaces within a saved scan."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...geometry.spline import SplineGrid
from ...model.surface import LENS_ERRORS, Space, Surface
from .scan_archive import ArchiveReader, ArchiveWriter, bounded, require

_MOST_CELLS, _MOST_ERRORS = 10**6, 1000


def write_surfaces(surfaces: Mapping[int, Surface], archive: ArchiveWriter) -> list[dict[str, Any]]:
    entries = []
    for submap, surface in surfaces.items():
        name, grid = f"surfaces/{submap}", surface.grid
        archive.put(f"{name}/cells", grid.cells, "u1", deflate=True)
        archive.put(f"{name}/points", surface.points, "f8")
        archive.put(f"{name}/errors", surface.errors, "f4")
        archive.put(f"{name}/strain", surface.strain, "f8")
        layout = {"origin": (grid.origin.real, grid.origin.imag), "spacing": grid.spacing, "cells": grid.cells.shape}
        space = surface.space and vars(surface.space) | {"matrix": surface.space.matrix.tolist()}
        entries.append({"patch": submap, "errors": surface.errors.shape[2], "space": space} | layout)
    return entries


def read_surfaces(archive: ArchiveReader, entries: list[dict[str, Any]]) -> dict[int, Surface]:
    surfaces = {}
    for entry in entries:
        name, (rows, columns), count = f"surfaces/{entry['patch']}", entry["cells"], entry["errors"]
        require(0 < rows * columns < _MOST_CELLS and LENS_ERRORS <= count < _MOST_ERRORS, "a surface is impossible")
        cells = archive.get(f"{name}/cells", "u1", rows, columns) > 0
        require(cells.any(), "a surface is empty")
        grid = SplineGrid(complex(*entry["origin"]), bounded(entry["spacing"], 1, 1e5), cells)
        surfaces[int(entry["patch"])] = Surface(
            grid,
            archive.get(f"{name}/points", "f8", grid.size, 3),
            archive.get(f"{name}/errors", "f4", grid.size, 3, count),
            archive.get(f"{name}/strain", "f8", grid.size, limit=10),
            None if entry["space"] is None else _read_space(entry["space"]),
        )
    return surfaces


def _read_space(entry: dict[str, Any]) -> Space:
    matrix, lag = np.array(entry["matrix"], float).reshape(4, 4), None if entry["lag"] is None else float(entry["lag"])
    require((np.abs(matrix) < 1e12).all() and np.linalg.det(matrix[:3, :3]) > 1e-18, "a surface's size is impossible")
    return Space(matrix, bool(entry["is_stereo"]), bool(entry["is_tracked"]), lag)
