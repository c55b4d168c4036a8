"""Finding the spells in which the scope surveyed, from where the kept layers lie. No picture is made here."""

from collections.abc import Sequence

import cv2
import numpy as np

from ..geometry.points import as_xy
from ..model.lookups import submap_of
from ..model.picture import Layer

Spell = tuple[Layer, ...]

_LONGEST_SECONDS = 12.0
_SHORTEST_STRETCH, _MOST_STRETCHES = 6.0, 20  # seconds; each stretch of the video puts its best spell forward
_RASTER = 96  # cells across a spell
_NEARLY = 0.98  # of its reach; older layers that add less are only a risk


def promising_spells(layers: Sequence[Layer], seconds: np.ndarray) -> list[Spell]:
    """In the order of time. `seconds` are by frame."""
    stretch = max(_SHORTEST_STRETCH, (seconds[-1] - seconds[0]) / _MOST_STRETCHES)

    def ending_with(last: Layer) -> Spell:
        earliest, submap = seconds[last.frame] - _LONGEST_SECONDS, submap_of(last.mesh.centre)
        within = (layer for layer in layers if layer.frame <= last.frame and seconds[layer.frame] >= earliest)
        return tuple(layer for layer in within if submap_of(layer.mesh.centre) == submap)

    def stretch_of(layer: Layer) -> tuple[float, int]:
        return (seconds[layer.frame] - seconds[0]) // stretch, submap_of(layer.mesh.centre)

    best = {stretch_of(spell[-1]): spell for spell in sorted(map(ending_with, layers), key=_promise)}
    return [_trimmed(best[stretch]) for stretch in sorted(best)]


def reaches(spell: Spell) -> np.ndarray:
    """The area of the last layer, of the last two and so on, in wide views of the whole spell."""
    rims = [layer.mesh(layer.image.field_of_view) for layer in reversed(spell)]
    low, high = (bound(as_xy(np.concatenate(rims)), axis=0) for bound in (np.min, np.max))
    cell, union = (high - low).max() / _RASTER, np.zeros((_RASTER + 1, _RASTER + 1), np.uint8)
    outlines = [np.rint((as_xy(rim) - low) / cell).astype(np.int32) for rim in rims]
    views = [cv2.countNonZero(cv2.fillPoly(np.zeros_like(union), [outline], 1)) for outline in outlines]
    return np.array([cv2.countNonZero(cv2.fillPoly(union, [each], 1)) for each in outlines]) / np.percentile(views, 90)


def tissue_share(layer: Layer) -> float:
    """Of its view, the share that no instrument hides."""
    return float((layer.image.tissue_depth > 0).sum() / max(int((layer.image.depth > 0).sum()), 1))


def _promise(spell: Spell) -> float:
    """The last layer is shown whole, so it counts most."""
    return float(reaches(spell)[-1] * tissue_share(spell[-1]) * spell[-1].contrast ** 0.25)


def _trimmed(spell: Spell) -> Spell:
    growing = reaches(spell)
    return spell[-1 - int(np.argmax(growing >= _NEARLY * growing[-1])) :]
