"""The map that the scene's markups agree with, and how it differs from the stored one. No MRML here."""

import json

from ...errors import InputError
from ...geometry.meshes.mesh import Mesh
from ...model.atlas import Meshes
from .frame_map import mesh_from_text, mesh_to_text


class ShownMap:
    """Corrections are shown at once and stored later, and a scene may be saved in between.

    So it keeps `unstored` corrections as text, by which its markups go back to the stored map when that is opened.
    """

    def __init__(self, unstored: str = "") -> None:
        self.unstored = unstored
        self._shown: Meshes = {}
        self._stored: Meshes = {}

    def open(self, stored: Meshes) -> None:
        try:
            texts = {int(number): text for number, text in json.loads(self.unstored or "{}").items()}
            self._shown = {
                number: mesh_from_text(texts[number], mesh.grid) if number in texts else mesh
                for number, mesh in stored.items()
                if texts.get(number, "") is not None
            }
        except (ValueError, TypeError, AttributeError) as error:
            raise InputError(
                "the scene's last corrections of the mosaic are damaged; Reset starts a new scan"
            ) from error
        self._stored = stored

    def show(self, meshes: Meshes) -> list[tuple[Mesh, Mesh]]:
        """Every key frame's mesh before and after, if any has moved."""
        moves = [(shown, meshes[number]) for number, shown in self._shown.items() if number in meshes]
        self._shown = meshes
        if all(before is after for before, after in moves):
            return []
        self._compare()
        return moves

    def store(self, meshes: Meshes) -> None:
        self._stored = meshes
        self._compare()

    def _compare(self) -> None:
        shown = {number: self._shown.get(number) for number in self._stored}
        differing = {number: mesh for number, mesh in shown.items() if mesh is not self._stored[number]}
        texts = {number: mesh and mesh_to_text(mesh) for number, mesh in differing.items()}
        self.unstored = json.dumps(texts) if any(texts.values()) else ""
