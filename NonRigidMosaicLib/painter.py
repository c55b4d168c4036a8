"""What goes onto the canvas: live frames as they come, and key frames again wherever the map has moved."""

from collections import defaultdict
from weakref import WeakKeyDictionary

import cv2
import numpy as np

from .canvas import strokes
from .canvas.backends import choose_backend
from .canvas.canvas import Canvas
from .canvas.multiband import MultibandBackend
from .canvas.tiles import TILE, Address, Stroke
from .geometry.mesh import Mesh
from .geometry.points import as_xy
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
_GHOSTING_MOVE = 4.0  # less is painted over, which is quicker than erasing and leaves no holes meanwhile
_KEY_WEIGHT = 8.0  # enough to outweigh the live frames that a key frame stands for
_MARGIN = 40.0  # frames between key frames reach this far beyond them


class Painter:
    def __init__(self, settings: Settings, resolution: Resolution, pattern: FixedPattern, mapper: Mapper) -> None:
        self._settings, self._aligned = settings.painting, settings.tracking.align_to_map
        self._resolution, self._pattern = resolution, pattern
        self._atlas, self._lighting = mapper.atlas, mapper.lighting
        multiband = self._settings.blending == "multiband"
        backend = MultibandBackend() if multiband else choose_backend(self._settings.backend)
        self.canvas = Canvas(backend, self._settings.memory_limit_mb)
        self.is_full = False
        self._boxes: WeakKeyDictionary[Mesh, list[Address]] = WeakKeyDictionary()
        self._waited = 0
        self._due: Placed | None = None
        self.owed: dict[KeyFrame, set[Address]] = {}

    def offer(self, placed: Placed) -> None:
        """Take the frame if it is due. It is painted in the next `step`, while the next frame is being placed."""
        self._waited += 1
        if placed.clear and (self._waited >= self._settings.interval or not self.canvas.tiles):
            self._waited, self._due = 0, placed

    @property
    def is_behind(self) -> bool:
        return bool(self._due or self.owed)

    def step(self) -> None:
        """Paint the frame that is due, or else one key frame that is owed: the newest, where the user is looking."""
        placed, self._due = self._due, None
        if placed is not None and placed.view is not None:
            fix, contrast = placed.fix, placed.sight.detail.contrast[0]
            self._paint(placed.view.rgb, placed.doubt, fix.mesh, fix.sigma, placed.exposure, contrast)
        if self.owed and (placed is None or self._settings.interval == 1):
            self._repaint(*self.owed.popitem(), sharp=False)

    def catch_up(self) -> None:
        while self.is_behind:
            self.step()

    def _paint(
        self,
        rgb: np.ndarray,
        doubt: np.ndarray,
        mesh: Mesh,
        sigma: np.ndarray,
        exposure: float,
        merit: float,
        addresses: list[Address] | None = None,
        sharp: bool = False,
    ) -> None:
        """`merit` goes with the size of the frame's finest detail, which blur and smoke lower."""
        weight = doubt_to_weight(doubt, self._pattern.overlay)
        if self._settings.blending != "average":
            weight *= strokes.feather(doubt < 255)
            weight *= mesh.scale**-_CLOSENESS_POWER * merit / _USUAL_CONTRAST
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
        """Owe a repaint where key frames have moved, and erase what they left behind."""
        moves = {key: np.abs(key.mesh.points - mesh.points).mean() for key, mesh in before.items()}
        for key in (key for key, move in moves.items() if move > _VISIBLE_MOVE and key.source is not None):
            self.owed.setdefault(key, set()).update(self._box(key.mesh))
        moved = [key for key, move in moves.items() if move > _GHOSTING_MOVE]
        stale = {address for key in moved for mesh in (before[key], key.mesh) for address in self._box(mesh)}
        for patch in {patch_of(before[key].centre) for key in moved} - {patch_of(key.mesh.centre) for key in moved}:
            stale.update(self.patches().get(patch, ()))  # it has joined another
        self.canvas.erase(stale)
        for key in self._atlas.keys if stale else ():
            if key.source is not None and (shared := stale.intersection(self._box(key.mesh))):
                self.owed.setdefault(key, set()).update(shared)

    def owe_everything(self) -> None:
        self.owed = {key: set(self._box(key.mesh)) for key in self._atlas.keys if key.source is not None}

    def clear(self) -> None:
        self._due = None
        self.canvas.erase(list(self.canvas.tiles))
        self.owe_everything()

    def repaint_all(self) -> None:
        """On a cleared canvas, and sharply."""
        self.owed.clear()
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
            sigma, merit = key.sigma * key.mesh.scale, _KEY_WEIGHT * key.detail.contrast[0]
            self._paint(key.source.rgb(), key.source.doubt, key.mesh, sigma, key.exposure, merit, addresses, sharp)

    def _box(self, mesh: Mesh) -> list[Address]:
        if mesh not in self._boxes:
            self._boxes[mesh] = self._tiles_around(mesh)
        return self._boxes[mesh]

    def _tiles_around(self, mesh: Mesh) -> list[Address]:
        outline, reach = as_xy(mesh.outline), _MARGIN * mesh.scale
        corners = np.array([outline.min(axis=0) - reach, outline.max(axis=0) + reach]) * self._resolution.factors
        (left, top), (right, bottom) = (corners // TILE).astype(int).tolist()
        return [(column, row) for column in range(left, right + 1) for row in range(top, bottom + 1)]
