"""The layers of a scan, oldest first: laying a new one over them, and retiring those that no longer show."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import cv2
import numpy as np

from ..geometry.mesh import Mesh
from ..imaging import penalties
from ..imaging.fixed_pattern import FixedPattern
from ..imaging.lighting import Lighting
from ..imaging.resolution import Resolution
from ..imaging.view import View, look_at
from ..settings import Settings
from . import persistence
from .brightness import match_brightness, without_clipping
from .cells import CELL, carried, cell_centres, smooth, to_cells
from .claims import decide, merit_of
from .comparison import Comparison, compare
from .composite import Composite, Sheet, composite, stack_planes, with_opacity
from .layers import Appearance, Claim, Layer
from .retirement import inherited_opacity, loss_between

_CHANGED, _UNCOVERED = 0.003, 0.002  # the shares of a layer's view that its retirement may change and uncover
_USUAL_DEPTH = 14  # where more layers than this lie on one another, more may be lost to keep their number down
_FRESH = 4  # the newest layers are all kept, so that a repaint shows the last moments as they were seen
_LIKE_SCALE = 2.0
_MOST_PLANES = 96


class Newcomer(NamedTuple):
    """A live frame that is ready to be laid."""

    layer: Layer
    pixel_penalties: penalties.Penalties
    unsteady: np.ndarray


class Stack:
    def __init__(self, settings: Settings, resolution: Resolution, pattern: FixedPattern, lighting: Lighting) -> None:
        self._settings, self._resolution, self._pattern, self._lighting = settings, resolution, pattern, lighting
        self.layers: list[Layer] = []
        self._dispute: np.ndarray | None = None  # over the newest layer; see `persistence.carry_on`
        self._planes: dict[Claim, np.ndarray] = {}  # the most lately used last
        self._overlay = pattern.overlay
        self._is_tidy, self._looks_back = True, False
        self._reviewed = -1  # the frame of the older layer whose turn it last was

    def prepare(self, layer: Layer, view: View, pixel_penalties: penalties.Penalties) -> Newcomer:
        """Penalise a live frame further where it does not look as the last layer did."""
        if not np.array_equal(self._overlay, self._pattern.overlay):  # which the layers' trust depends on
            self._planes, self._overlay = {}, self._pattern.overlay
        layer.appearance, unsteady = Appearance.of(view, layer.mesh.grid), np.zeros(layer.depth.shape, np.float32)
        if self.layers and overlap(self.layers[-1].mesh, layer.mesh):
            moment_ago = self._compare(layer, composite(self._sheets(self.layers[-1:], layer.mesh), layer.mesh), None)
            layer.noise = moment_ago.noise
            if self._settings.cleaning.instruments:
                unsteady = np.float32(persistence.UNSTEADY) * smooth(moment_ago.contradicts * moment_ago.reliable, 1)
                total = pixel_penalties.total + cv2.resize(unsteady, pixel_penalties.visible.shape[::-1])
                layer.source.penalty = penalties.encode(total, pixel_penalties.visible)
        return Newcomer(layer, pixel_penalties, unsteady)

    def lay(self, newcomer: Newcomer) -> None:
        """Put it on top."""
        self.tidy()
        layer, pixel_penalties, unsteady = newcomer
        shown = composite(self._sheets(self.layers, layer.mesh), layer.mesh)
        comparison, disputed = self._compare(layer, shown, layer.noise), np.zeros_like(unsteady)
        if self._dispute is not None and overlap((previous := self.layers[-1]).mesh, layer.mesh):
            into_previous, elapsed = layer.mesh.into(previous.mesh), layer.frame - previous.frame
            disputed = persistence.carry_on(self._dispute, into_previous, elapsed, comparison)
        layer.excused = persistence.excuse(layer, pixel_penalties, unsteady, disputed, comparison, shown)
        chosen = self._claim(layer, shown, comparison)
        self._dispute = disputed * (1 - chosen)
        # What it has replaced stays replaced, should it be laid again.
        overcome = chosen * comparison.contradicts * np.maximum(shown.trust - self._trust(layer), 0)
        layer.excused = np.maximum(layer.excused, np.rint(overcome).astype(np.uint8))
        self.layers.append(layer)
        self._is_tidy = False

    def insert(self, layer: Layer) -> None:
        """Put it where its frame belongs, as yet without a claim."""
        self.layers.insert(self.position(layer.frame), layer)
        if layer is self.layers[-1]:
            self._dispute = None

    def claim_again(self, layer: Layer) -> None:
        """Lay it afresh over the layers before it, which lie differently now."""
        shown = composite(self._sheets(self.layers[: self.position(layer.frame)], layer.mesh), layer.mesh)
        self._claim(layer, shown, self._compare(layer, shown, layer.noise or None))

    def tidy(self) -> None:
        """Once after each new layer, try to retire one that is no longer fresh, and an older one whose turn it is."""
        is_due, self._is_tidy = not self._is_tidy and len(self.layers) > _FRESH, True
        if not is_due:
            return
        (*older, due), newest = self.layers[:-_FRESH], self.layers[-1]
        if not self._retire(due):
            due.source.compress()  # only now, since many layers last no longer than this
        self._looks_back = not self._looks_back  # half as often is enough for the stack to shrink
        if self._looks_back and (near := [layer for layer in older if overlap(layer.mesh, newest.mesh)]):
            layer = next((layer for layer in near if layer.frame > self._reviewed), near[0])
            self._reviewed = layer.frame
            self._retire(layer)

    def share_detailed(self, layer: Layer) -> float:
        """Over how much of a layer the picture is still about as good as it."""
        shown = composite(self._sheets(self.layers, layer.mesh), layer.mesh)
        is_as_good = shown.best > merit_of(layer, self._appearance(layer).contrast) - 1
        return float(is_as_good[layer.depth > 0].mean()) if (layer.depth > 0).any() else 0.0

    def position(self, frame: int) -> int:
        """Of the first layer that is not older than this frame."""
        return bisect_left(self.layers, frame, key=lambda layer: layer.frame)

    def _retire(self, layer: Layer) -> bool:
        near = [other for other in self.layers if overlap(other.mesh, layer.mesh)]
        heir = next((other for other in near if other.frame > layer.frame), None)
        if heir is None:
            return False
        assert layer.claim is not None and heir.claim is not None
        into_layer = heir.mesh.into(layer.mesh)
        opacity = inherited_opacity(heir.claim.opacity, carried(layer.claim.opacity * (layer.depth > 0), into_layer))
        sheets = {other: self._sheet(other, layer.mesh) for other in reversed(near)}
        depth = cv2.resize(layer.depth, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)  # coarse cells will do
        before = composite(sheets.values(), layer.mesh, depth.shape)
        del sheets[layer]
        sheets[heir] = sheets[heir]._replace(planes=with_opacity(sheets[heir].planes, opacity))
        loss = loss_between(before, composite(sheets.values(), layer.mesh, depth.shape), depth, 2 * CELL)

        # What each of a long line of heirs uncovers must be added up, or a slow sweep would eat its own trail.
        uncovered = loss.uncovered and loss.uncovered + layer.overhang
        crowding = max(1.0, _depth_of(sheets.values(), layer.mesh) / _USUAL_DEPTH) ** 4
        if loss.changed > crowding * _CHANGED or uncovered > crowding * _UNCOVERED:
            return False
        heir.claim = heir.claim.with_opacity(opacity)
        heir.overhang = max(heir.overhang, uncovered)
        heir.excused = np.maximum(heir.excused, carried(layer.excused, into_layer) * (opacity > 0.5))
        self.layers.remove(layer)
        return True

    def _claim(self, layer: Layer, shown: Composite, comparison: Comparison) -> np.ndarray:
        appearance, trust = self._appearance(layer), self._trust(layer)
        decision = decide(layer, comparison, shown, merit_of(layer, appearance.contrast), trust)
        log_gain = self._even_gain(layer)
        if self._settings.painting.even_lighting:
            log_gain += match_brightness(comparison, decision.opacity)
            log_gain = without_clipping(log_gain, appearance.rgb, trust)
        layer.claim = Claim.pack(log_gain, decision.opacity, decision.best, decision.total)
        return decision.chosen

    def _compare(self, layer: Layer, shown: Composite, noise: float | None) -> Comparison:
        appearance = self._appearance(layer)
        colour = appearance.log_colour(self._even_gain(layer))
        return compare(appearance, colour, self._trust(layer), layer.depth, shown, noise)

    def _sheets(self, layers: list[Layer], viewer: Mesh) -> Iterator[Sheet]:
        return (self._sheet(layer, viewer) for layer in reversed(layers) if overlap(layer.mesh, viewer))

    def _sheet(self, layer: Layer, viewer: Mesh) -> Sheet:
        appearance, claim = self._appearance(layer), layer.claim
        assert claim is not None
        if (planes := self._planes.pop(claim, None)) is None:
            colour, trust = appearance.log_colour(claim.log_gain), self._trust(layer)
            planes = stack_planes(
                colour, trust, claim.best, claim.total, appearance.contrast, claim.opacity, layer.depth
            )
        self._planes[claim] = planes
        if len(self._planes) > _MOST_PLANES:
            del self._planes[next(iter(self._planes))]
        return Sheet(planes, appearance.detail, viewer.into(layer.mesh), viewer.scale / layer.mesh.scale)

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
        log_gain = self._lighting.log_gain(layer.exposure, cell_centres(layer.mesh.grid)).astype(np.float32)
        return cv2.merge([log_gain * self._settings.painting.even_lighting] * 3)


def overlap(first: Mesh, second: Mesh) -> bool:
    """Whether their bounding boxes do."""
    (left, top, right, bottom), (other_left, other_top, other_right, other_bottom) = first.bounds, second.bounds
    return left < other_right and other_left < right and top < other_bottom and other_top < bottom


def _depth_of(sheets: Iterable[Sheet], viewer: Mesh) -> float:
    """How many of those at about the viewer's scale lie over an average point of it."""
    alike = (sheet for sheet in sheets if 1 / _LIKE_SCALE < sheet.closer < _LIKE_SCALE)
    return float((viewer.grid.inset(np.array([sheet.into.points for sheet in alike])) > 0).sum() / viewer.points.size)
