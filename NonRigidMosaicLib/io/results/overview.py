"""One picture that sums a scan up: the mosaic with its suspect places, beside its uncertainty and its age."""

import textwrap

import cv2
import numpy as np

from ...geometry.points import as_xy
from ...picture.reading.hatching import hatching
from ...results import Mosaic
from ...scan import Scan
from .drawing import LETTER_WIDTH, LINE_HEIGHT, PAPER, draw_lines, label
from .verdict import times_before_end

_WIDTH, _HEIGHT, _MARGIN, _BAR = 800, 760, 16, 80
_HEAD, _FOOT, _NARROWEST = 40, 48, 480
_PATH_POINTS = 600


def uncertainty_colours() -> np.ndarray:
    """256 RGB colours, from sure to unsure."""
    return _colours(cv2.COLORMAP_VIRIDIS)


def draw_overview(scan: Scan, mosaic: Mosaic, verdict: str) -> np.ndarray:
    scale = min(_WIDTH / mosaic.rgb.shape[1], _HEIGHT / mosaic.rgb.shape[0])
    size = max(1, round(mosaic.rgb.shape[1] * scale)), max(1, round(mosaic.rgb.shape[0] * scale))
    picture = cv2.resize(mosaic.rgb, size, interpolation=cv2.INTER_AREA)
    sigma, last_seen = (
        cv2.resize(image, size, interpolation=cv2.INTER_NEAREST) for image in (mosaic.uncertainty, mosaic.last_seen)
    )
    covered = np.isfinite(sigma)
    picture[~covered] = PAPER
    lines = (hatching(scan.state, complex(*mosaic.origin)) - complex(*mosaic.origin) + (0.5 + 0.5j)) * scale
    draw_lines(picture, as_xy(lines - (0.5 + 0.5j)))
    ages, unit = times_before_end(scan)
    title = f"Last seen, in {unit} before the end, and the scope's path"
    dated = _heat_panel(ages[last_seen], covered, _colours(cv2.COLORMAP_PLASMA)[::-1], title)
    path = (scan.scope_path(_PATH_POINTS) - mosaic.origin) * scale
    path = path[((path > -50) & (path < np.array(size) + 50)).all(axis=1)]  # other submaps lie far away
    draw_lines(dated[_HEAD : _HEAD + size[1], : size[0]], path[None])
    panels = [
        _panel(picture, "Mosaic; suspect places are hatched"),
        _heat_panel(sigma, covered, uncertainty_colours(), "Uncertainty, in mosaic pixels"),
        dated,
    ]
    sheet = cv2.copyMakeBorder(np.hstack(panels), 0, _FOOT, _MARGIN, 0, cv2.BORDER_CONSTANT, value=PAPER)
    for row, line in enumerate(textwrap.wrap(verdict, sheet.shape[1] // LETTER_WIDTH)):
        label(sheet, line, _MARGIN, len(sheet) - _FOOT + 12 + LINE_HEIGHT * row)
    return sheet


def _panel(image: np.ndarray, title: str, bar: int = 0) -> np.ndarray:
    rows, columns, _ = image.shape
    panel = np.full((_HEAD + rows + _MARGIN, max(columns, _NARROWEST) + _MARGIN + bar, 3), PAPER, np.uint8)
    panel[_HEAD : _HEAD + rows, :columns] = image
    label(panel, title, 0, _HEAD - 14)
    return panel


def _heat_panel(values: np.ndarray, covered: np.ndarray, colours: np.ndarray, title: str) -> np.ndarray:
    top = float(f"{max(np.percentile(values[covered], 98) if covered.any() else 0, 1.0):.2g}")
    heat = colours[np.clip(np.nan_to_num(values) * 255 / top, 0, 255).astype(np.uint8)]
    heat[~covered] = PAPER
    panel, rows = _panel(heat, title, _BAR), len(heat)
    bar = panel.shape[1] - _BAR
    panel[_HEAD : _HEAD + rows, bar : bar + 16] = colours[np.linspace(255, 0, rows).astype(int), None]
    for share in (0, 0.5, 1):
        label(panel, f"{share * top:g}", bar + 22, _HEAD + 12 + round((1 - share) * (rows - 12)))
    return panel


def _colours(colour_map: int) -> np.ndarray:
    return cv2.applyColorMap(np.arange(256, dtype=np.uint8)[None], colour_map)[0, :, ::-1].copy()
