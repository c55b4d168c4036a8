"""The mosaic at earlier times, and two of them as a figure. All lie as today's largest patch does."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ....canvas.tiles import Box
from ....errors import InputError
from ....results import Mosaic
from ....still_images import hatched
from ....timeline.framing import last_close_up, older_than, zoom_to_fit
from ....timeline.review import Review
from ...marks.resolving import Annotation
from ..drawing import LETTER_WIDTH, LINE_HEIGHT, PAPER, draw_lines, label, on_paper, paper, text_width
from ..exports import rgba, write_png

_WIDTH, _HEIGHT, _MARGIN, _MOST_ZOOM = 900, 640, 16, 8.0
_MARK, _VEIL = (80, 255, 255), 0.45


def write_at(folder: Path, review: Review, time: float, name: str | None = None) -> tuple[str, ...]:
    """Gives its warnings."""
    frame = review.clock.frame_shown_as(time)
    mosaic = review.past.mosaic(frame, review.scan.extent())
    if not mosaic.covered.any():
        cause = "; ".join(mosaic.warnings) or "the scope had not come to it yet"
        raise InputError(f"the scan's largest patch has no picture at {review.clock.label(frame)}: {cause}")
    write_png(folder / (name or f"mosaic-at-{time:.9g}.png"), rgba(mosaic))
    return mosaic.warnings


def write_comparison(
    folder: Path, review: Review, times: tuple[float, float], annotations: Sequence[Annotation]
) -> tuple[str, ...]:
    early, late = sorted(times)
    frames, warnings, columns = (review.clock.frame_shown_as(early), review.clock.frame_shown_as(late)), list[str](), []
    close_up = last_close_up(review.past, frames[1])
    boxes = [review.scan.extent(), *([close_up.region] if close_up else [])]
    for side, (time, name) in enumerate(((early, "before"), (late, "after"))):  # only one time's picture is kept
        warnings += write_at(folder, review, time, f"comparison-{name}.png")
        columns.append(np.vstack([_panel(review, box, frames, side, annotations) for box in boxes]))
    write_png(
        folder / "comparison.png", _with_legend(np.hstack(columns), _legend(review, frames, annotations, warnings))
    )
    return tuple(warnings)


def _panel(
    review: Review, box: Box, frames: tuple[int, int], side: int, annotations: Sequence[Annotation]
) -> np.ndarray:
    mosaic = review.past.mosaic(frames[side], box, zoom_to_fit(box, _WIDTH, _HEIGHT, _MOST_ZOOM))
    picture = on_paper(mosaic)
    if side:  # it would pass for tissue that had not changed
        old = older_than(mosaic, frames[0], review.scan.resolution.window.width)[..., None]
        picture = (picture + old * (_VEIL * picture.mean(axis=2, keepdims=True) + PAPER - picture)).astype(np.uint8)
    picture = np.ascontiguousarray(hatched(picture, mosaic.suspect))
    for number, annotation in enumerate(annotations, 1):
        if _side_of(review, annotation, frames) == side:
            _draw_mark(picture, mosaic, number, annotation)
    rows, columns = picture.shape[:2]
    panel, is_whole = paper(_WIDTH + 2 * _MARGIN + 1, rows + LINE_HEIGHT + 2 * _MARGIN), box == review.scan.extent()
    panel[LINE_HEIGHT + _MARGIN :, _MARGIN:][:rows, :columns] = picture
    title = f"{('Before', 'After')[side]}, as known at {review.clock.label(frames[side])}"
    label(panel, title + ": where the work was" * (not is_whole), _MARGIN, LINE_HEIGHT + 6)
    return panel


def _side_of(review: Review, annotation: Annotation, frames: tuple[int, int]) -> int:
    """A mark is drawn only at the time nearer to its own, since its tissue may have moved by the other."""
    frame = len(review.scan.frames) if annotation.mark.frame is None else annotation.mark.frame
    return int(abs(frame - frames[1]) < abs(frame - frames[0]))


def _draw_mark(picture: np.ndarray, mosaic: Mosaic, number: int, annotation: Annotation) -> None:
    xy, size = (annotation.mark.xy - mosaic.origin) * mosaic.zoom, picture.shape[1::-1]
    if not ((xy >= 0) & (xy < size)).all(axis=1).any():
        return
    if annotation.mark.kind != "points":
        draw_lines(picture, (np.r_[xy, xy[:1]] if annotation.mark.kind == "outline" else xy)[None], _MARK, 2)
    if annotation.mark.kind != "outline":
        draw_lines(picture, np.stack([xy[[0, -1]]] * 2, axis=1), _MARK, 6)
    text = f"[{number}] {annotation.readings[0].figure}".strip() if annotation.readings else f"[{number}]"
    width, top = text_width(text) + 8, xy[xy[:, 1].argmin()]
    x, y = np.clip(
        top - (width / 2, LINE_HEIGHT + 8), 0, np.maximum(np.subtract(size, (width, LINE_HEIGHT)), 0)
    ).astype(int)
    picture[y : y + LINE_HEIGHT, x : x + width] = PAPER
    label(picture, text, int(x) + 4, int(y) + LINE_HEIGHT - 6, _MARK)


def _legend(
    review: Review, frames: tuple[int, int], annotations: Sequence[Annotation], warnings: Sequence[str]
) -> list[str]:
    since = review.clock.label(frames[0])
    lines = [f"Hatched: may show what was never there. Grey: from no later than {since}. For research only."]
    for number, (mark, readings) in enumerate(annotations, 1):
        name = mark.name if mark.name.isascii() and mark.name.isprintable() else "A mark"
        when = "on the last mosaic" if mark.frame is None else f"at {review.clock.label(mark.frame)}"
        lines.append(f"[{number}] {name}, {when}" + "".join(f": {reading.sentence}" for reading in readings[:1]))
    return [*lines, *warnings]


def _with_legend(figure: np.ndarray, lines: list[str]) -> np.ndarray:
    lines = [part for line in lines for part in textwrap.wrap(line, figure.shape[1] // LETTER_WIDTH)]
    legend = paper(figure.shape[1], LINE_HEIGHT * len(lines) + _MARGIN)
    for row, line in enumerate(lines, 1):
        label(legend, line, _MARGIN, LINE_HEIGHT * row - 4)
    return np.vstack([figure, legend])
