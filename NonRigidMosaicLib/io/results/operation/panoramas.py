"""The best panoramas, and a contact sheet of them."""

from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ....still_images import hatched
from ....timeline.review import Review
from ....timeline.spell_pictures import SpellPicture
from ..drawing import LINE_HEIGHT, label, on_paper, paper
from ..exports import rgba, write_png

SHEET = "panoramas.png"
_WIDTH, _HEIGHT, _MARGIN, _COLUMNS = 560, 380, 16, 3


def write_panoramas(folder: Path, review: Review, most: int) -> list[dict[str, Any]]:
    """The report's entry for each."""
    pictures, entries, frames = review.best_panoramas(most), [], review.scan.frames
    for rank, picture in enumerate(pictures, 1):
        write_png(folder / (name := f"panorama-{rank}.png"), rgba(mosaic := picture.mosaic))
        first, last = frames[picture.spell[0].frame], frames[picture.spell[-1].frame]
        figures = {"reach": picture.reach, "sharpness": picture.sharpness, "suspect_share": mosaic.suspect_share}
        entries.append(
            {"file": name, "first": first.index, "last": last.index, "start": first.timestamp, "end": last.timestamp}
            | {key: float(f"{value:.3g}") for key, value in figures.items()}
        )
    if pictures:
        write_png(folder / SHEET, _contact_sheet(review, pictures))
    return entries


def figures_of(picture: SpellPicture) -> str:
    share = 100 * picture.mosaic.suspect_share
    suspect = f"{share:.1f}% suspect" if share >= 0.1 else "under 0.1% suspect" if share else "nothing suspect"
    return f"{picture.reach:.1f} views, {suspect}"


def _contact_sheet(review: Review, pictures: list[SpellPicture]) -> np.ndarray:
    across, down = _WIDTH + _MARGIN, _HEIGHT + 2 * LINE_HEIGHT + 2 * _MARGIN
    sheet = paper(_MARGIN + across * min(len(pictures), _COLUMNS), down * -(-len(pictures) // _COLUMNS))
    for number, picture in enumerate(pictures):
        x, y, mosaic = _MARGIN + across * (number % _COLUMNS), down * (number // _COLUMNS), picture.mosaic
        label(sheet, f"panorama-{number + 1}: {review.span_of(picture)}", x, y + LINE_HEIGHT + 4)
        label(sheet, figures_of(picture), x, y + 2 * LINE_HEIGHT + 4)
        scale = min(_WIDTH / mosaic.rgb.shape[1], _HEIGHT / mosaic.rgb.shape[0])
        size = [max(1, int(side * scale)) for side in mosaic.covered.shape[::-1]]
        rgb, suspect = on_paper(mosaic), mosaic.suspect * np.uint8(255)
        rgb, suspect = (cv2.resize(image, size, interpolation=cv2.INTER_AREA) for image in (rgb, suspect))
        y += 2 * LINE_HEIGHT + _MARGIN
        sheet[y : y + size[1], x : x + size[0]] = hatched(rgb, suspect > 0)
    return sheet
