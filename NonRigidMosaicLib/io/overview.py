"""One picture that sums a scan up: the mosaic with the scope's path, beside its uncertainty."""

import cv2
import numpy as np

from ..mosaicker import Mosaicker
from ..results import Mosaic

_WIDTH, _HEIGHT, _MARGIN, _BAR = 800, 760, 16, 70
_PAPER, _INK, _PATH = (24, 24, 28), (235, 235, 235), (90, 235, 255)


def uncertainty_colours() -> np.ndarray:
    """256 RGB colours, from sure to unsure."""
    return cv2.applyColorMap(np.arange(256, dtype=np.uint8)[None], cv2.COLORMAP_VIRIDIS)[0, :, ::-1].copy()


def scope_path(scan: Mosaicker, most: int = 600) -> np.ndarray:
    """Where the middle of the view went, as (n, 2) mosaic points."""
    if scan._engine is None or not (placed := list(scan._engine.mapper.trajectory.placements)):
        return np.empty((0, 2))
    middle = [((scan._engine.resolution.width - 1) / 2, (scan._engine.resolution.height - 1) / 2)]
    chosen = np.linspace(0, len(placed) - 1, min(most, len(placed))).astype(int)
    return np.concatenate([scan.to_mosaic(placed[i], middle) for i in chosen])


def draw_overview(scan: Mosaicker, mosaic: Mosaic) -> np.ndarray:
    scale = min(_WIDTH / mosaic.rgb.shape[1], _HEIGHT / mosaic.rgb.shape[0])
    size = max(1, round(mosaic.rgb.shape[1] * scale)), max(1, round(mosaic.rgb.shape[0] * scale))
    picture = cv2.resize(mosaic.rgb, size, interpolation=cv2.INTER_AREA)
    sigma = cv2.resize(mosaic.uncertainty, size, interpolation=cv2.INTER_NEAREST)
    covered = np.isfinite(sigma)
    top = float(f"{max(np.percentile(sigma[covered], 98) if covered.any() else 0, 1.0):.2g}")
    heat = uncertainty_colours()[np.clip(np.nan_to_num(sigma) * 255 / top, 0, 255).astype(np.uint8)]
    picture[~covered] = heat[~covered] = _PAPER
    path = (scope_path(scan) - mosaic.origin) * scale
    path = path[((path > -50) & (path < np.array(size) + 50)).all(axis=1)]  # other patches lie far away
    if len(path):
        cv2.polylines(picture, [np.rint(path * 16).astype(np.int32)], False, _PATH, 1, cv2.LINE_AA, 4)
        cv2.circle(picture, (round(path[0, 0]), round(path[0, 1])), 4, _PATH, -1, cv2.LINE_AA)

    column, head = max(size[0], 420) + _MARGIN, 2 * _MARGIN + 8
    sheet = np.full((head + size[1] + _MARGIN, _MARGIN + 2 * column + _BAR, 3), _PAPER, np.uint8)
    for left, image, title in (
        (_MARGIN, picture, "Mosaic and the scope's path"),
        (_MARGIN + column, heat, "Uncertainty, in mosaic pixels"),
    ):
        sheet[head : head + size[1], left : left + size[0]] = image
        _label(sheet, title, left, head - 14)
    bar = _MARGIN + 2 * column
    sheet[head : head + size[1], bar : bar + 16] = uncertainty_colours()[np.linspace(255, 0, size[1]).astype(int), None]
    for share in (0, 0.5, 1):
        _label(sheet, f"{share * top:g}", bar + 22, head + 12 + round((1 - share) * (size[1] - 12)))
    return sheet


def _label(sheet: np.ndarray, text: str, x: int, y: int) -> None:
    cv2.putText(sheet, text, (x, y), cv2.FONT_HERSHEY_SIMPLEX, 0.55, _INK, 1, cv2.LINE_AA)
