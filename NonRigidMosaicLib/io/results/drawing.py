"""Lines and lettering on the sheets that sum a scan up."""

import cv2
import numpy as np

from ...results import Mosaic

PAPER, INK = (24, 24, 28), (235, 235, 235)
LETTER_WIDTH, LINE_HEIGHT = 10, 22


def draw_lines(image: np.ndarray, polylines: np.ndarray, ink: tuple[int, int, int] = INK, width: int = 1) -> None:
    """Light on black, which shows on anything."""
    for colour, thickness in ((PAPER, width + 2), (ink, width)) if polylines.size else ():
        corners = np.rint(polylines.clip(-1e6, 1e6) * 16).astype(np.int32)
        cv2.polylines(image, list(corners), False, colour, thickness, cv2.LINE_AA, 4)


def label(sheet: np.ndarray, text: str, x: int, y: int, ink: tuple[int, int, int] = INK) -> None:
    """In ASCII, which is all that OpenCV 4 can draw."""
    cv2.putText(sheet, text, (x, y), cv2.FONT_HERSHEY_SIMPLEX, 0.55, ink, 1, cv2.LINE_AA)


def text_width(text: str) -> int:
    return int(cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, 0.55, 1)[0][0])


def on_paper(mosaic: Mosaic) -> np.ndarray:
    return np.where(mosaic.covered[..., None], mosaic.rgb, np.array(PAPER, np.uint8))


def paper(width: int, height: int) -> np.ndarray:
    return np.full((height, width, 3), PAPER, np.uint8)
