"""The layers of a scan, oldest first: laying a new one over them, and retiring those that no longer show."""

from bisect import bisect_left
from typing import NamedTuple

import cv2
import numpy as np

from ..compute.threads import alongside
from ..geometry.mesh import Mesh, inverses
from ..imaging import penalties
from ..imaging.fixed_pattern import FixedPattern
from ..imaging.lighting import Lighting
from ..imaging.resolution import Resolution
from ..imaging.view import View, look_at
from ..settings import Settings
from . import persistence
from .brightness import matched_gain
from .cells import CELL, carried, cell_radii, smooth, to_cells
from .claims import decide, merit_of
from .comparison import Comparison, Sight, compare
from .composite import Composite, Seen, Sheet, composite
from .layers import Appearance, Claim, Layer
from .retirement import inherited_opacity, loss_between

_CHANGED, _UNCOVERED = 0.003, 0.002  # the shares of a layer's view that its retirement may change and uncover
_USUAL_DEPTH = 14  # where more layers than this lie on one another, more may be lost to keep their number down
_FRESH = 4  # the newest layers are all kept, so that a repaint shows the last moments as they were seen
_LIKE_SCALE = 2.0
_CALM_DIFFERING, _CALM_AGEING = 0.01, 0.14  # means over a view
_MOST_SHEETS = 96


class Newcomer(NamedTuple):
    """A live frame that is ready to be laid."""

    layer: Layer
    pixel_penalties: penalties.Penalties
    unsteady: np.ndarray
    sight: Sight


class Stack:
    def __init__(self, settings: Settings, resolution: Resolution, pattern: FixedPattern, lighting: Lighting) -> None:
        self._settings, self._resolution, self._pattern, self._lighting = settings, resolution, pattern, lighting
        self.layers: list[Layer] = []
        self.is_calm = False  # whether the newest layer agreed with the picture
        self._dispute: np.ndarray | None = None  # over the newest layer; see `persistence.carry_on`
        self._sheets: dict[Claim, Sheet] = {}  # the most lately used last
        self._overlay = pattern.overlay
        self._is_tidy, self._looks_back = True, False
        self._reviewed = -1  # the frame of the older layer whose turn it last was

    def prepare(self, layer: Layer, view: View, pixel_penalties: penalties.Penalties) -> Newcomer:
        """Penalise a live frame further where it does not look as the last layer did."""
        if not np.array_equal(self._overlay, self._pattern.overlay):  # which the layers' trust depends on
            self._sheets, self._overlay = {}, self._pattern.overlay
        layer.appearance, unsteady = Appearance.of(view, layer.mesh.grid), np.zeros(layer.depth.shape, np.float32)
        sight = self._sight(layer)
        if self.layers and overlap(self.layers[-1].mesh, layer.mesh):
            moment_ago = compare(sight, self._shown(self.layers[-1:], layer.mesh), None)
            layer.noise = moment_ago.noise
            if self._settings.cleaning.instruments:
                unsteady = np.float32(persistence.UNSTEADY) * smooth(moment_ago.contradicts * moment_ago.reliable, 1)
                total = pixel_penalties.total + cv2.resize(unsteady, pixel_penalties.visible.shape[::-1])
                layer.source.penalty = penalties.encode(total, pixel_penalties.visible)
                sight = sight._replace(trust=self._trust(layer))
        return Newcomer(layer, pixel_penalties, unsteady, sight)

    def lay(self, newcomer: Newcomer) -> None:
        """Put it on top."""
        self.tidy()
        layer, pixel_penalties, unsteady, sight = newcomer
        shown = self._shown(self.layers, layer.mesh)
        comparison, disputed = compare(sight, shown, layer.noise), np.zeros_like(unsteady)
        if self._dispute is not None and overlap((previous := self.layers[-1]).mesh, layer.mesh):
            into_previous, elapsed = layer.mesh.into(previous.mesh), layer.frame - previous.frame
            disputed = persistence.carry_on(self._dispute, into_previous, elapsed, comparison)
        layer.excused = persistence.excuse(layer, pixel_penalties, unsteady, disputed, comparison, shown)
        chosen = self._claim(layer, sight, shown, comparison)
        self._dispute = disputed * (1 - chosen)
        # What it has replaced stays replaced, should it be laid again.
        overcome = chosen * comparison.contradicts * np.maximum(shown.trust - sight.trust, 0)
        layer.excused = np.maximum(layer.excused, np.rint(overcome).astype(np.uint8))
        self.layers.append(layer)
        self.is_calm = _agrees(comparison)
        self._is_tidy = False

    def insert(self, layer: Layer) -> None:
        """Put it where its frame belongs, as yet without a claim."""
        self.layers.insert(self.position(layer.frame), layer)
        if layer is self.layers[-1]:
            self._dispute = None

    def claim_again(self, layer: Layer) -> None:
        """Lay it afresh over the layers before it, which lie differently now."""
        sight, shown = self._sight(layer), self._shown(self.layers[: self.position(layer.frame)], layer.mesh)
        self._claim(layer, sight, shown, compare(sight, shown, layer.noise or None))

    def tidy(self) -> bool:
        """Once after each new layer, try to retire one that is no longer fresh. False if that was not due."""
        is_due, self._is_tidy = not self._is_tidy and len(self.layers) > _FRESH, True
        if is_due:
            *older, due = self.layers[:-_FRESH]
            # It is compressed only now, since many layers last no longer than this.
            compressing = [] if self._retire(due) else [due.source.compress]
            alongside(lambda: self._look_back(older), *compressing)
        return is_due

    def share_detailed(self, layer: Layer) -> float:
        """Over how much of a layer the picture is still about as good as it."""
        shown = self._shown(self.layers, layer.mesh)
        is_as_good = shown.best > merit_of(layer, self._appearance(layer).contrast) - 1
        return float(is_as_good[layer.depth > 0].mean()) if (layer.depth > 0).any() else 0.0

    def position(self, frame: int) -> int:
        """Of the first layer that is not older than this frame."""
        return bisect_left(self.layers, frame, key=lambda layer: layer.frame)

    def _look_back(self, older: list[Layer]) -> None:
        """Try to retire the one whose turn it is. Every other time is enough for the stack to shrink."""
        self._looks_back = not self._looks_back
        if self._looks_back and (near := [layer for layer in older if overlap(layer.mesh, self.layers[-1].mesh)]):
            layer = next((layer for layer in near if layer.frame > self._reviewed), near[0])
            self._reviewed = layer.frame
            self._retire(layer)

    def _retire(self, layer: Layer) -> bool:
        near = [other for other in self.layers if overlap(other.mesh, layer.mesh)]
        heir = next((other for other in near if other.frame > layer.frame), None)
        if heir is None:
            return False
        assert layer.claim is not None and heir.claim is not None
        into_layer, grid = heir.mesh.into(layer.mesh), layer.mesh.grid
        opacity = inherited_opacity(heir.claim.opacity, carried(layer.claim.opacity * (layer.depth > 0), into_layer))
        sheets = self._seen_from(layer.mesh, near)
        depth = cv2.resize(layer.depth, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_LINEAR)  # coarse cells will do
        before = composite(list(sheets.values()), grid, depth.shape)
        del sheets[layer]
        sheets[heir] = sheets[heir]._replace(sheet=sheets[heir].sheet.with_opacity(opacity))
        loss = loss_between(before, composite(list(sheets.values()), grid, depth.shape), depth, 2 * CELL)

        # What each of a long line of heirs uncovers must be added up, or a slow sweep would eat its own trail.
        uncovered = loss.uncovered and loss.uncovered + layer.overhang
        crowding = max(1.0, _depth_of(list(sheets.values()), layer.mesh) / _USUAL_DEPTH) ** 4
        if loss.changed > crowding * _CHANGED or uncovered > crowding * _UNCOVERED:
            return False
        for gone in (layer.claim, heir.claim):
            self._sheets.pop(gone, None)
        heir.claim = heir.claim.with_opacity(opacity)
        heir.overhang = max(heir.overhang, uncovered)
        if layer.excused.any():
            heir.excused = np.maximum(
                heir.excused, np.rint(carried(layer.excused, into_layer) * (opacity > 0.5)).astype(np.uint8)
            )
        self.layers.remove(layer)
        return True

    def _claim(self, layer: Layer, sight: Sight, shown: Composite, comparison: Comparison) -> np.ndarray:
        decision, even_gain = decide(layer, sight, comparison, shown), self._even_gain(layer)
        if self._settings.painting.even_lighting:
            log_gain = matched_gain(even_gain, comparison, decision.opacity, self._appearance(layer).rgb, sight.trust)
        else:
            log_gain = np.array([even_gain] * 3)
        layer.claim = Claim.pack(log_gain, decision.opacity, decision.best, decision.total)
        return decision.chosen

    def _sight(self, layer: Layer) -> Sight:
        appearance = self._appearance(layer)
        colour = appearance.log_colour(self._even_gain(layer))
        return Sight(colour, self._trust(layer), appearance.contrast, appearance.sample, layer.depth)

    def _shown(self, layers: list[Layer], viewer: Mesh) -> Composite:
        near = [layer for layer in layers if overlap(layer.mesh, viewer)]
        return composite(list(self._seen_from(viewer, near).values()), viewer.grid)

    def _seen_from(self, viewer: Mesh, layers: list[Layer]) -> dict[Layer, Seen]:
        """The newest first."""
        if not layers:
            return {}
        intos = inverses([layer.mesh for layer in layers], viewer.points)
        return {
            layer: Seen(self._sheet(layer), into, viewer.scale / layer.mesh.scale)
            for layer, into in zip(layers[::-1], intos[::-1], strict=True)
        }

    def _sheet(self, layer: Layer) -> Sheet:
        claim = layer.claim
        assert claim is not None
        if (sheet := self._sheets.pop(claim, None)) is None:
            own = self._appearance(layer)
            colour, trust = own.log_colour(claim.log_gain), self._trust(layer)
            shows = Composite(colour, trust, own.contrast, claim.best, claim.total, own.sample, layer.depth)
            sheet = Sheet.of(shows, claim.opacity, own.detail)
        self._sheets[claim] = sheet
        if len(self._sheets) > _MOST_SHEETS:
            del self._sheets[next(iter(self._sheets))]
        return sheet

    def _appearance(self, layer: Layer) -> Appearance:
        if layer.appearance is None:
            settings = self._settings
            view = look_at(
                layer.source.rgb(), None, self._resolution, self._pattern, settings.cleaning, settings.tracking.features
            )
            layer.appearance = Appearance.of(view, layer.mesh.grid)
        return layer.appearance

    def _trust(self, layer: Layer) -> np.ndarray:
        return -to_cells(penalties.decode(layer.source.penalty, self._pattern.overlay), layer.mesh.grid)

    def _even_gain(self, layer: Layer) -> np.ndarray:
        log_gain = self._lighting.log_gain(float(layer.exposure), cell_radii(layer.mesh.grid))
        return log_gain * self._settings.painting.even_lighting


def overlap(first: Mesh, second: Mesh) -> bool:
    """Whether their bounding boxes do."""
    (left, top, right, bottom), (other_left, other_top, other_right, other_bottom) = first.bounds, second.bounds
    return left < other_right and other_left < right and top < other_bottom and other_top < bottom


def _agrees(comparison: Comparison) -> bool:
    differing, ageing = ((share * comparison.reliable).sum() for share in (comparison.differs, comparison.ageing))
    whole = comparison.reliable.sum()
    return bool(differing < _CALM_DIFFERING * whole and ageing < _CALM_AGEING * whole)


def _depth_of(sheets: list[Seen], viewer: Mesh) -> float:
    """How many of those at about the viewer's scale lie over an average point of it."""
    alike = [seen.into for seen in sheets if 1 / _LIKE_SCALE < seen.closer < _LIKE_SCALE]
    return float((viewer.grid.inset(np.array(alike)) > 0).sum() / viewer.points.size)
