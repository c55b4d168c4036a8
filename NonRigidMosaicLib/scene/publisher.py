"""Turning the scan into updates that the main thread can apply in a few milliseconds. No MRML here."""

import io
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..geometry.mesh import Mesh
from ..geometry.points import as_complex
from ..imaging.resolution import Resolution
from ..io.storage.scan_file import write_scan
from ..picture.live_image import ImageChange, LiveImage
from ..scan import Scan
from ..slam.paper.nodes import lattice_under
from .state_node import ROW

_PATH_POINTS = 150


@dataclass(frozen=True)
class Update:
    """Lines are complex mosaic points. `moves` holds the key frames' meshes before and after a correction.

    `state` is the saved scan as rows of bytes, and its length.
    """

    resolution: Resolution
    image: ImageChange
    lines: dict[str, np.ndarray]
    moves: list[tuple[Mesh, Mesh]]
    state: tuple[np.ndarray, int] | None


class Publisher:
    """Updates are for a scan that has a map. `notes` are stored with its state."""

    def __init__(self, scan: Scan) -> None:
        self._scan, self._shown = scan, scan.key_placements()
        self._has_stored = False
        self._path: np.ndarray | None = None
        self.on_mosaic = True

    @property
    def needs_state(self) -> bool:
        """The first picture, and a correction, are only ever shown together with a state that includes them.

        Otherwise a saved scene's markups and its state could disagree.
        """
        return not self._has_stored or bool(self._moves())

    def update(self, notes: dict[str, Any] | None = None) -> Update:
        """With the state if there are `notes`."""
        state = None if notes is None else self._state(notes, with_canvas=False)
        return self._update(self._image.changes(), state)

    def last_update(self, notes: dict[str, Any]) -> Update:
        state = self._state(notes, with_canvas=True)
        return self._update(self._image.finished(), state)

    @cached_property
    def _image(self) -> LiveImage:
        return self._scan.live_image()

    def _update(self, image: ImageChange, state: tuple[np.ndarray, int] | None) -> Update:
        moves, self._shown = self._moves(), self._scan.key_placements()
        return Update(self._scan.resolution, image, self._lines(), moves, state)

    def _moves(self) -> list[tuple[Mesh, Mesh]]:
        """Of all key frames, if any has moved since the last update."""
        meshes = self._scan.key_placements()
        moves = [(shown, meshes[number]) for number, shown in self._shown.items() if number in meshes]
        return moves if any(before is not after for before, after in moves) else []

    def _state(self, notes: dict[str, Any], with_canvas: bool) -> tuple[np.ndarray, int]:
        write_scan(self._scan, buffer := io.BytesIO(), canvas=with_canvas, notes=notes)
        length = buffer.tell()
        buffer.write(bytes(-length % ROW))
        self._has_stored, self._path = True, None
        return np.frombuffer(buffer.getbuffer(), np.uint8).reshape(-1, ROW), length

    def _lines(self) -> dict[str, np.ndarray]:
        mesh, resolution, tracking = self._scan.last_placement, self._scan.resolution, self._scan.settings.tracking
        middle = mesh(np.array([mesh.grid.centre]))
        self.on_mosaic = bool(self._image.shows(middle)[0])
        if self._path is None:  # working the whole path out is too slow for every update
            self._path = resolution.to_working(as_complex(self._scan.scope_path(_PATH_POINTS)))
        self._path = np.append(self._path, middle)
        outline = nodes = np.empty(0, complex)
        if self.on_mosaic:
            outline = np.append(mesh.outline, mesh.outline[0])
            nodes = lattice_under(mesh, tracking.node_spacing) if tracking.method == "nodes" else mesh.points.ravel()
        lines = {"Outline": outline, "Nodes": nodes, "Path": self._path[self._image.shows(self._path)]}
        return {role: resolution.to_video(points) for role, points in lines.items()}
