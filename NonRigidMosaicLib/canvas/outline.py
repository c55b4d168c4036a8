"""A smooth edge for the mosaic. The corners of successive frames leave a row of teeth, which are cut off."""

from collections.abc import Iterator

import cv2
import numpy as np

from ..results import Mosaic

_WIDEST, _DEEPEST = 90.0, 16.0  # of a tooth, in working pixels of the frame that left it
_ROUGHNESS = 1.2  # pixels; a smaller step is the pixel grid itself
_ROUNDS = 2  # small teeth may stand on a larger one
_CLEARANCE = 3.0  # pixels beyond a tooth that its cut reaches, since a zoomed edge lies a little elsewhere
_FRACTION_BITS = 4


def find_teeth(covered: np.ndarray, origin: tuple[int, int], unit: float) -> list[np.ndarray]:
    """Polygons, as complex mosaic points. `unit` is the mosaic pixels to a working pixel of the outermost frames."""
    outlines, _ = cv2.findContours(covered.view(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)
    teeth = []
    for outline in outlines:
        corners = cv2.approxPolyDP(outline, _ROUGHNESS, True)[:, 0] @ np.array([1, 1j]) + complex(*origin)
        for _ in range(_ROUNDS):
            kept = np.ones(len(corners), bool)
            for between, tooth in _teeth_along(corners, unit):
                kept[between] = False
                teeth.append(tooth)
            corners = corners[kept]
    return teeth


def cut_off(mosaic: Mosaic, teeth: list[np.ndarray]) -> None:
    rows, columns = mosaic.covered.shape
    for tooth in teeth:
        points = (tooth - complex(*mosaic.origin)) * mosaic.zoom
        left, top = max(int(points.real.min()), 0), max(int(points.imag.min()), 0)
        right, bottom = min(int(points.real.max()) + 2, columns), min(int(points.imag.max()) + 2, rows)
        if left < right and top < bottom:
            points = (points - complex(left, top)) * 2**_FRACTION_BITS
            mask = np.zeros((bottom - top, right - left), np.uint8)
            cv2.fillPoly(mask, [np.rint([points.real, points.imag]).T.astype(np.int32)], 1, shift=_FRACTION_BITS)
            blanks = (mosaic.rgb, 0), (mosaic.covered, False), (mosaic.uncertainty, np.nan), (mosaic.last_seen, -1)
            for image, blank in blanks:
                image[top:bottom, left:right][mask > 0] = blank


def _teeth_along(corners: np.ndarray, unit: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The corners between two notches that are near one another, and the polygon that removes them."""
    sides = corners - np.roll(corners, 1)
    notches = np.flatnonzero((sides.conj() * np.roll(sides, -1)).imag > 0)  # OpenCV keeps the inside on one hand
    for start, end in zip(notches, np.roll(notches, -1), strict=True):
        between = np.arange(start + 1, end if end > start else end + len(corners)) % len(corners)
        chord = corners[end] - corners[start]
        if len(between) and 0 < abs(chord) < _WIDEST * unit:
            outward = 1j * chord / abs(chord)
            heights = ((corners[between] - corners[start]) * outward.conjugate()).real
            if heights.min() > 0 and heights.max() < _DEEPEST * unit:
                crest = np.r_[corners[start], corners[between], corners[end]] + _CLEARANCE * outward
                yield between, np.r_[corners[start], crest, corners[end]]
