"""What goes onto the canvas: live frames as they come, and key frames again wherever the map has moved."""

from collections import defaultdict

import cv2
import numpy as np

from .canvas import strokes
from .canvas.backends import choose_backend
from .canvas.canvas import Canvas
from .canvas.multiband import MultibandBackend
from .canvas.tiles import TILE, Address, Stroke
from .geometry.mesh import Mesh
from .imaging.fixed_pattern import FixedPattern
from .imaging.resolution import Resolution
from .imaging.source_image import doubt_to_weight
from .settings import Settings
from .slam.atlas import patch_of
from .slam.fix import Placed
from .slam.key_frames import KeyFrame
from .slam.mapper import Mapper
from .slam.misregistration import error_in_mosaic

_CLOSENESS_POWER = 4.0
_USUAL_CONTRAST = 0.02
_VISIBLE_MOVE = 0.6  # working pixels; less is not worth repainting
_MARGIN = 40.0  # frames between key frames reach this far beyond them


class Painter:
    def __init__(self, settings: Settings, resolution: Resolution, pattern: FixedPattern, mapper: Mapper) -> None:
        self._settings, self._aligned = settings.painting, settings.tracking.align_to_map
        self._resolution, self._pattern, self._atlas, self._lighting = (
            resolution,
            pattern,
            mapper.atlas,
            mapper.lighting,
        )
        multiband = self._settings.blending == "multiband"
        backend = MultibandBackend() if multiband else choose_backend(self._settings.backend)
        self.canvas = Canvas(backend, self._settings.memory_limit_mb)
        self.is_full = False
        self._waited = 0
        self.owed: dict[KeyFrame, set[Address]] = {}

    def offer(self, placed: Placed) -> None:
        """Paint the frame if it is due. Frames in between go to any repainting that is owed."""
        self._waited += 1
        due = self._waited >= self._settings.interval or not self.canvas.tiles
        if due and placed.clear and placed.view is not None:
            self._waited, fix = 0, placed.fix
            self._paint(
                placed.view.rgb, placed.doubt, fix.mesh, fix.sigma, placed.exposure, placed.sight.detail.contrast[0]
            )
        if self._waited or self._settings.interval == 1:
            self.repaint_some()

    def _paint(
        self,
        rgb: np.ndarray,
        doubt: np.ndarray,
        mesh: Mesh,
        sigma: np.ndarray,
        exposure: float,
        contrast: float,
        addresses: list[Address] | None = None,
        sharp: bool = False,
    ) -> None:
        """`contrast` is the size of the frame's finest detail, which blur and smoke lower."""
        weight = doubt_to_weight(doubt, self._pattern.overlay)
        if self._settings.blending != "average":
            weight *= strokes.feather(doubt < 255)
            weight *= mesh.scale**-_CLOSENESS_POWER * contrast / _USUAL_CONTRAST
        gain = np.exp(self._lighting.log_gain(exposure) * self._settings.even_lighting)
        addresses = addresses or strokes.tiles_under(mesh, self._resolution)
        if self._aligned:
            sigma = error_in_mosaic(self._atlas, mesh, sigma)
        lattices = strokes.tile_lattices(mesh, self._resolution, addresses, sigma, weight, gain)
        rgb = self._pattern.remove_from(rgb)
        if mesh.scale < 0.6:  # sampling every other pixel of a close view would alias
            rgb = cv2.blur(rgb, (2 * round(0.4 / mesh.scale) + 1,) * 2)
        self.is_full = not self.canvas.paint(strokes.trimmed(Stroke(rgb, addresses, lattices, sharp)))

    def note_moves(self, before: dict[KeyFrame, Mesh]) -> None:
        """Erase what key frames left behind, and owe the tiles concerned a repaint."""
        stale: set[Address] = set()
        for key, mesh in before.items():
            if np.abs(key.mesh.points - mesh.points).mean() > _VISIBLE_MOVE:
                stale.update(self._box(mesh), self._box(key.mesh))
        gone = {patch_of(mesh.centre) for mesh in before.values()} - set(self._atlas.patches())
        stale.update(address for patch in gone for address in self.patches().get(patch, ()))
        self.canvas.erase(stale)
        for key in self._atlas.keys if stale else ():
            if key.source is not None and (shared := stale.intersection(self._box(key.mesh))):
                self.owed.setdefault(key, set()).update(shared)

    def owe_everything(self) -> None:
        self.owed = {key: set(self._box(key.mesh)) for key in self._atlas.keys if key.source is not None}

    def repaint_some(self) -> None:
        """The newest key frame first, since the user is looking there."""
        if self.owed:
            self._repaint(*self.owed.popitem(), sharp=False)

    def repaint_owed(self) -> None:
        while self.owed:
            self.repaint_some()

    def repaint_all(self) -> None:
        self.owed.clear()
        self.canvas.erase(list(self.canvas.tiles))
        for key in self._atlas.keys:
            self._repaint(key, None, sharp=True)

    def patches(self) -> dict[int, list[Address]]:
        """Each patch's tiles, the largest patch first."""
        tiles = defaultdict(list)
        for address in self.canvas.tiles:
            tiles[patch_of(address[0] * TILE / self._resolution.factors[0])].append(address)
        if len(tiles) < 2:
            return dict(tiles)
        self.canvas.backend.sync()
        area = {patch: sum(cv2.countNonZero(self.canvas.tiles[a].weight) for a in tiles[patch]) for patch in tiles}
        return {patch: tiles[patch] for patch in sorted(tiles, key=lambda patch: (-area[patch], patch))}

    def _repaint(self, key: KeyFrame, only: set[Address] | None, sharp: bool) -> None:
        addresses = [a for a in strokes.tiles_under(key.mesh, self._resolution) if only is None or a in only]
        if key.source is not None and addresses:
            sigma, contrast = key.sigma * key.mesh.scale, key.detail.contrast[0]
            self._paint(key.source.rgb(), key.source.doubt, key.mesh, sigma, key.exposure, contrast, addresses, sharp)

    def _box(self, mesh: Mesh) -> list[Address]:
        (across, down), points, reach = self._resolution.factors, mesh.points, _MARGIN * mesh.scale
        columns = range(
            int((points.real.min() - reach) * across // TILE), int((points.real.max() + reach) * across // TILE) + 1
        )
        rows = range(
            int((points.imag.min() - reach) * down // TILE), int((points.imag.max() + reach) * down // TILE) + 1
        )
        return [(column, row) for column in columns for row in rows]
