"""A panorama as users get it."""

from dataclasses import dataclass, field, fields

import numpy as np
from numpy.typing import ArrayLike

from ..measuring.gauge import Known
from ..results import Measurement, Mosaic
from ..scan import Scan
from .spell_pictures import SpellPicture


@dataclass(frozen=True, kw_only=True, eq=False)
class Panorama(Mosaic):
    """A mosaic of the frames from `first` to `last` alone. Its coordinates may be its own, and not the scan's.

    `reach` is its area in views. `sharpness` is its views' fine contrast over that of the scan's sharper ones, up to 1.
    """

    first: int
    last: int
    reach: float
    sharpness: float
    _scan: Scan = field(repr=False)

    def to_mosaic(self, index: int, xy: ArrayLike) -> np.ndarray:
        """(n, 2) pixels of the index-th frame in its coordinates. On a map of its own, NaN beyond its spell."""
        return self._scan.to_mosaic(index, xy)

    def to_frame(self, index: int, xy: ArrayLike) -> np.ndarray:
        return self._scan.to_frame(index, xy)

    def length(self, xy: ArrayLike, *, known: Known | None = None) -> Measurement:
        """As a scan's, of points in its own coordinates."""
        return self._scan.gauge().length(xy, known)

    def area(self, xy: ArrayLike, *, known: Known | None = None) -> Measurement:
        return self._scan.gauge().area(xy, known)


def panorama_of(picture: SpellPicture) -> Panorama:
    return Panorama(
        **{entry.name: getattr(picture.mosaic, entry.name) for entry in fields(Mosaic)},
        first=picture.spell[0].frame,
        last=picture.spell[-1].frame,
        reach=picture.reach,
        sharpness=picture.sharpness,
        _scan=picture.scan,
    )
