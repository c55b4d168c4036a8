"""The picture of one spell, and how good it is."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from ..compute.caching import cached_property
from ..geometry.points import as_xy
from ..model.lookups import shown_layers
from ..model.picture import Pending
from ..model.state import Snapshot
from ..picture.layers import with_picture
from ..picture.reading.close_ups import own_zoom
from ..picture.reading.mosaics import largest_zoom
from ..results import Mosaic
from ..scan import Scan
from .own_map import on_own_map, unplaced
from .past import Past
from .spells import Spell, tissue_share

_SUSPECT = 0.005  # so much of a picture costs it two thirds of its merit, where a speck costs little
_LEAST_ZOOM, _MOST_ZOOM = 1.25, 4.0


@dataclass(frozen=True, eq=False)
class SpellPicture:
    """The `spell` is on the whole scan's map. `scan` has no other layers, and may have a map of its own.

    Those that were `tried` include any that matched none of the others.
    """

    tried: Spell
    spell: Spell
    scan: Scan
    origin: tuple[int, int]
    reach: float
    sharpness: float
    suspect_share: float

    @cached_property
    def mosaic(self) -> Mosaic:
        """Painted again when it is wanted, since few are, and at 1080p each would hold 100 MB meanwhile."""
        scan = _unpainted(self.scan)
        return scan.mosaic(None, _fitting_zoom(scan))

    @property
    def merit(self) -> float:
        """Reach counts twice, since a picture of one view is only a frame."""
        trust = math.exp(-((self.suspect_share / _SUSPECT) ** 2)) * tissue_share(self.spell[-1])
        return self.reach**2 * math.sqrt(self.sharpness) * trust


class SpellPainter:
    """The scan's map has more evidence and any surface, so a spell gets its own only where that one is bent."""

    def __init__(self, past: Past) -> None:
        self._past, self._blank = past, unplaced(past.scan.state) if past.is_bent else None
        self._sharp = float(np.percentile([layer.contrast for layer in past.layers], 75))

    def __call__(self, spell: Spell) -> SpellPicture:
        past, blank = self._past, self._blank
        scan = Scan.resumed(Snapshot(on_own_map(past.scan.state, blank, spell))) if blank else past.of_layers(spell)
        mosaic, used = scan.mosaic(), {layer.frame for layer in scan.state.picture.layers}
        pixels = np.bincount(mosaic.last_seen[mosaic.covered], minlength=max(used) + 1)
        contrast = sum(pixels[each.frame] * each.contrast for each in shown_layers(scan.state.picture.composition))
        reach, sharpness = pixels.sum() / _wide_view(scan), min(1.0, contrast / max(int(pixels.sum()), 1) / self._sharp)
        kept = tuple(layer for layer in spell if layer.frame in used)
        return SpellPicture(
            spell, kept, _unpainted(scan), mosaic.origin, float(reach), float(sharpness), mosaic.suspect_share
        )


def _unpainted(scan: Scan) -> Scan:
    """With its pieces, and no canvas."""
    return scan.showing(with_picture(scan.state, Pending.PAINTING).picture)


def _fitting_zoom(scan: Scan) -> float:
    """At which its farther views have their own resolution."""
    zoom = float(np.percentile([own_zoom(layer, scan.resolution) for layer in scan.state.picture.layers], 25))
    zoom = min(round(zoom, 1), _MOST_ZOOM, largest_zoom(scan.extent(), scan.settings.painting.memory_limit_mb))
    return zoom if zoom >= _LEAST_ZOOM else 1.0


def _wide_view(scan: Scan) -> float:
    """Its area on the map."""
    rims = (scan.resolution.to_video(layer.mesh(layer.image.field_of_view)) for layer in scan.state.picture.layers)
    return float(np.percentile([cv2.contourArea(as_xy(rim - rim.mean()).astype(np.float32)) for rim in rims], 90))
