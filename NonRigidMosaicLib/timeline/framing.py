"""Which part of the map to show of an earlier time, and how large."""

import numpy as np

from ..canvas.tiles import Box
from ..geometry.points import as_xy
from ..picture.reading.close_ups import CloseUp, own_zoom
from ..picture.reading.mosaics import as_box
from .past import Past

_CLOSE = 1.5  # a view that is less close than this adds little to the whole picture
_MARGIN = 0.05


def zoom_to_fit(box: Box, width: int, height: int, most: float) -> float:
    return float(np.clip(min(width / box.width, height / box.height, most), 1 / 64, 64))


def last_close_up(past: Past, frame: int) -> CloseUp | None:
    """Where the scope was working then, unless it showed much of the whole."""
    if not (layers := past.at(frame).state.picture.layers):
        return None
    layer, resolution, whole = layers[-1], past.scan.resolution, past.scan.extent()
    rim = as_xy(resolution.to_video(layer.mesh(layer.image.field_of_view)))
    corner, size, zoom = rim.min(axis=0), np.ptp(rim, axis=0), own_zoom(layer, resolution)
    region = as_box((*(corner - _MARGIN * size), *((1 + 2 * _MARGIN) * size + 1)))
    is_within = (corner < np.add(whole[:2], whole[2:])).all() and (corner + size > whole[:2]).all()
    return CloseUp(region, zoom) if zoom >= _CLOSE and is_within else None
