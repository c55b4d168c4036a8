"""How to show an earlier time: which part of the map, how large, and what of it is old."""

import cv2
import numpy as np

from ..canvas.tiles import Box
from ..geometry.points import as_xy
from ..imaging.cells import ramp, smooth
from ..picture.reading.close_ups import LEAST_CLOSE_UP, CloseUp, own_zoom
from ..picture.reading.mosaics import as_box
from ..results import Mosaic
from .past import Past

_MARGIN, _VEIL_SMOOTHING = 0.05, 0.03  # of a view


def zoom_to_fit(box: Box, width: int, height: int, most: float) -> float:
    return float(np.clip(min(width / box.width, height / box.height, most), 1 / 64, 64))


def older_than(mosaic: Mosaic, frame: int, view_width: float) -> np.ndarray:
    """From 0 to 1, where it is mostly from no later frame. It is smooth, or a veil's spots would pass for anatomy."""
    planes = np.dstack([mosaic.covered & (mosaic.last_seen <= frame), mosaic.covered]).astype(np.float32)
    old, covered = cv2.split(smooth(planes, _VEIL_SMOOTHING * view_width * mosaic.zoom))
    return ramp(old / np.maximum(covered, 1e-3), 0.3, 0.6) * mosaic.covered


def last_close_up(past: Past, frame: int) -> CloseUp | None:
    """Where the scope was working then, unless it showed much of the whole."""
    if not (layers := past.at(frame).state.picture.layers):
        return None
    layer, resolution, whole = layers[-1], past.scan.resolution, past.scan.extent()
    rim = as_xy(resolution.to_video(layer.mesh(layer.image.field_of_view)))
    corner, size, zoom = rim.min(axis=0), np.ptp(rim, axis=0), own_zoom(layer, resolution)
    region = as_box((*(corner - _MARGIN * size), *((1 + 2 * _MARGIN) * size + 1)))
    is_within = (corner < np.add(whole[:2], whole[2:])).all() and (corner + size > whole[:2]).all()
    return CloseUp(region, zoom) if zoom >= LEAST_CLOSE_UP and is_within else None
