"""Noticing that the scope travels along a tube, such as the colon or an airway.

On a flat map that is a zoom without end. A real zoom ends, has no dark lumen ahead, and magnifies the middle of the
view as much as its edge.
"""

from collections import deque

import cv2
import numpy as np

from ...geometry.meshes.mesh import Mesh
from ...imaging.matching.template import THUMBNAIL_STEP
from ...model.frames import View

_TELLING_ZOOM = np.log(1.8)  # with both signs of a tube; with one, it takes the square of it
_DARKER = 0.35  # in log units, than the tissue on every side
_NEAR, _FAR = 0.3, 0.45  # from the lumen, as shares of half the diagonal
_FLAT_SHARE, _TUBE_SHARE = 0.85, 0.7  # of the far magnification that the near one is
_MEMORY = 500  # frames, over which the sums fade
_STILL, _TRAVELLING = 0.001, 0.004  # log zoom a frame
_CLEAR_FRAMES = 15  # half a second, so that a fold across the lumen does not end the tube
_LUMEN_FRAMES = 4  # for which a look for the lumen holds
_SECTORS = 8  # all but one must be brighter, which a shadow along an edge is not


class TubeWatch:
    def __init__(self) -> None:
        self.is_inside = False
        self._near = self._far = self._toward_lumen = 0.0  # sums of log magnification
        self._without_lumen: deque[float] = deque(maxlen=_CLEAR_FRAMES)  # the latest frames' magnifications
        self._lumen, self._lumen_age = (0j, False), _LUMEN_FRAMES

    def observe(self, view: View, flow: Mesh | None) -> None:
        """`flow` leads into the frame before, if that is known."""
        near = far = 0.0
        is_zooming = flow is not None and abs(np.log(flow.scale)) > _STILL
        self._lumen_age += 1
        if self.is_inside or (is_zooming and self._lumen_age >= _LUMEN_FRAMES):
            self._lumen, self._lumen_age = _darkest(view), 0
        centre, is_lumen = self._lumen
        if flow is not None and is_zooming:
            near, far = _magnifications(flow, centre if is_lumen else flow.grid.centre, view.visible)
        fading = 1 - 1 / _MEMORY
        self._near, self._far = fading * self._near + near, fading * self._far + far
        self._toward_lumen = fading * self._toward_lumen + far * is_lumen
        uneven = np.interp(self._near / (self._far or 1), (_TUBE_SHARE, _FLAT_SHARE), (1, 0))
        evidence = (abs(self._toward_lumen) + uneven * abs(self._far)) / 2
        if not self.is_inside:
            self.is_inside = bool(evidence > _TELLING_ZOOM)
            return
        self._without_lumen.append(far)
        if is_lumen:
            self._without_lumen.clear()
        elif len(self._without_lumen) == _CLEAR_FRAMES and abs(np.mean(self._without_lumen)) < _TRAVELLING:
            self._forget()

    def note_match(self, frames_ago: int) -> None:
        """With a key frame. An old one shows that the scope has got nowhere, so the sums are only drift."""
        if frames_ago > _MEMORY:
            self._forget()

    def _forget(self) -> None:
        self.is_inside, self._near, self._far, self._toward_lumen = False, 0.0, 0.0, 0.0
        self._without_lumen.clear()


def _darkest(view: View) -> tuple[complex, bool]:
    """The darkest place in the middle of the view, and whether the tissue is brighter all around it."""
    log, visible = (image[::THUMBNAIL_STEP, ::THUMBNAIL_STEP] for image in (view.channels.log, view.visible > 0))
    rows, columns = log.shape
    level = cv2.blur(log * visible, (7, 7)) / (cv2.blur(visible.astype(np.float32), (7, 7)) + np.float32(1e-6))
    middle = np.s_[rows // 6 : rows - rows // 6, columns // 4 : columns - columns // 4]
    darkest, _, (x, y), _ = cv2.minMaxLoc(np.where(visible, level, np.float32(99))[middle])
    centre = complex(x + columns // 4, y + rows // 6)
    offsets = (np.arange(columns) + 1j * np.arange(rows)[:, None] - centre)[visible]
    around = np.abs(offsets) > min(rows, columns) / 4
    sectors = (np.angle(offsets[around]) * _SECTORS / (2 * np.pi) % _SECTORS).astype(int) % _SECTORS
    counts, sums = (np.bincount(sectors, weights, _SECTORS) for weights in (None, log[visible][around]))
    brighter = (counts > 0) & (sums > (darkest + _DARKER) * counts)
    return THUMBNAIL_STEP * centre, bool(brighter.sum() >= _SECTORS - 1)


def _magnifications(flow: Mesh, centre: complex, visible: np.ndarray) -> tuple[float, float]:
    """The mean log magnification since the frame before, near a point and far from it."""
    grid = flow.grid
    across, down = np.diff(flow.points, axis=1)[:-1], np.diff(flow.points, axis=0)[:, :-1]
    zoom = -0.5 * np.log(np.maximum((across.conj() * down).imag / (grid.step.real * grid.step.imag), 1e-3))
    cells = grid.vertices[:-1, :-1] + grid.step / 2
    shown, distance = visible[cells.imag.astype(int), cells.real.astype(int)] > 0, np.abs(cells - centre)
    near, far = shown & (distance < _NEAR * abs(grid.centre)), shown & (distance > _FAR * abs(grid.centre))
    return (float(zoom[near].mean()), float(zoom[far].mean())) if near.any() and far.any() else (0.0, 0.0)
