"""Turning the scan into updates that the main thread can apply in a few milliseconds. No MRML here."""

import io
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..canvas.tiles import TILE, Address
from ..engine import Engine
from ..geometry.mesh import Mesh
from ..imaging.resolution import Resolution
from ..io.overview import scope_path
from ..io.scan_file import write_scan
from ..mosaicker import Mosaicker
from ..slam.atlas import patch_of
from ..slam.nodes import lattice_under
from .state_node import ROW

_SLACK = 1  # tiles of room around the mosaic, so that most growth needs no new volume
_MOST_TILES = 96  # more than this is quicker to hand over as a whole new image
_CHECKPOINT_SECONDS = 5.0
_MOST_CHECKPOINT_SHARE = 0.12
_PATH_POINTS = 150


@dataclass
class Update:
    """Either `whole` replaces the mosaic, with `origin` its first pixel, or `tiles` are written into it.

    Each image is a pair: RGB and uncertainty. Lines are complex mosaic points. `moves` holds the key frames'
    meshes before and after a correction.
    """

    resolution: Resolution
    whole: tuple[np.ndarray, np.ndarray] | None = None
    origin: tuple[int, int] = (0, 0)
    tiles: list[tuple[int, int, np.ndarray, np.ndarray]] = field(default_factory=list)
    lines: dict[str, np.ndarray] = field(default_factory=dict)
    moves: list[tuple[Mesh, Mesh]] = field(default_factory=list)
    state: tuple[np.ndarray, int] | None = None


class Publisher:
    """Keeps its own copy of what the scene shows, since the scene's may not be touched from another thread."""

    def __init__(self, scan: Mosaicker) -> None:
        self._scan = scan
        self._first: Address = (0, 0)
        self._copy: tuple[np.ndarray, np.ndarray] | None = None
        self._shown = {key: key.mesh for key in scan._engine.mapper.atlas.keys} if scan._engine else {}
        self._stored_at, self._storing_took = -np.inf, 0.0
        self._path: np.ndarray | None = None
        self.on_mosaic = True

    def update(self, notes: dict[str, Any], final: bool) -> Update | None:
        """A correction is only ever shown together with a state that includes it, or a saved scene's markups and
        its state could disagree. So there is no update while a correction waits for the next affordable state."""
        engine = self._scan._engine
        if engine is None or engine.mapper.last is None:
            return None
        meshes = {key: key.mesh for key in engine.mapper.atlas.keys}
        moves = [(shown, meshes[key]) for key, shown in self._shown.items() if key in meshes]
        moved, waited = any(before is not after for before, after in moves), time.monotonic() - self._stored_at
        affordable = final or waited * _MOST_CHECKPOINT_SHARE > self._storing_took
        if moved and not affordable:
            return None
        update = Update(engine.resolution, moves=moves if moved else [])
        if final or moved or (affordable and waited > _CHECKPOINT_SECONDS):
            update.state, self._path = self._state(notes, final), None
        self._shown = meshes
        patch, addresses = next(iter(engine.painter.patches().items()), (0, []))
        if final:
            mosaic = self._scan.mosaic()
            update.whole, update.origin, self._copy = (mosaic.rgb, mosaic.uncertainty), mosaic.origin, None
        elif addresses:
            self._add_pixels(update, engine, addresses)
        self._add_lines(update, engine, patch)
        return update

    def _state(self, notes: dict[str, Any], with_canvas: bool) -> tuple[np.ndarray, int]:
        began, buffer = time.monotonic(), io.BytesIO()
        write_scan(self._scan, buffer, canvas=with_canvas, notes=notes)
        length = buffer.tell()
        buffer.write(bytes(-length % ROW))
        self._stored_at, self._storing_took = time.monotonic(), time.monotonic() - began
        return np.frombuffer(buffer.getbuffer(), np.uint8).reshape(-1, ROW), length

    def _add_pixels(self, update: Update, engine: Engine, addresses: list[Address]) -> None:
        canvas = engine.painter.canvas
        canvas.backend.sync()
        if grown := not all(self._holds(address) for address in addresses):
            canvas.changed.update(self._grow(addresses))
        ready, canvas.changed = canvas.changed, set()
        assert self._copy is not None
        for address in filter(self._holds, sorted(ready)):
            x, y = (address[0] - self._first[0]) * TILE, (address[1] - self._first[1]) * TILE
            rgb, sigma = canvas.read(address)
            self._copy[0][y : y + TILE, x : x + TILE], self._copy[1][y : y + TILE, x : x + TILE] = rgb, sigma
            update.tiles.append((x, y, rgb, sigma))
        if grown or len(update.tiles) > _MOST_TILES:
            update.whole, update.tiles = (self._copy[0].copy(), self._copy[1].copy()), []
            update.origin = self._first[0] * TILE, self._first[1] * TILE

    def _holds(self, address: Address) -> bool:
        rows, columns = (0, 0) if self._copy is None else self._copy[1].shape
        return 0 <= (address[0] - self._first[0]) * TILE < columns and 0 <= (address[1] - self._first[1]) * TILE < rows

    def _grow(self, addresses: list[Address]) -> list[Address]:
        """Make room for all these tiles, and give those that must be read."""
        first, last = np.min(addresses, axis=0) - _SLACK, np.max(addresses, axis=0) + _SLACK
        columns, rows = (last - first + 1) * TILE
        self._first = int(first[0]), int(first[1])
        self._copy = np.zeros((rows, columns, 3), np.uint8), np.full((rows, columns), np.nan, np.float32)
        return addresses

    def _add_lines(self, update: Update, engine: Engine, patch: int) -> None:
        assert engine.mapper.last is not None
        mesh, resolution, tracking = engine.mapper.last.fix.mesh, engine.resolution, engine.settings.tracking
        self.on_mosaic = patch_of(mesh.centre) == patch
        if self._path is None:  # working the whole path out is too slow for every update
            self._path = resolution.to_working(scope_path(self._scan, _PATH_POINTS) @ np.array([1, 1j]))
        self._path = np.append(self._path, mesh(np.array([mesh.grid.centre])))
        nodes = lattice_under(mesh, tracking.node_spacing) if tracking.method == "nodes" else mesh.points.ravel()
        lines = {"Outline": np.append(mesh.outline, mesh.outline[0]), "Nodes": nodes, "Path": self._path}
        for role, points in lines.items():
            here = (
                [patch_of(point) == patch for point in points]
                if role == "Path"
                else np.full(len(points), self.on_mosaic)
            )
            update.lines[role] = resolution.to_video(points[here])
