"""The page's pictures and figures, and the viewer around them.

It is told nothing of files, addresses or dates, so none can get in. Names go in as JSON, and are shown only as text.
"""

import base64
import hashlib
import json
from collections.abc import Sequence
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from ....canvas.tiles import Box
from ....results import Mosaic
from ....still_images import encoded, hatching_of
from ....timeline.framing import last_close_up, older_than, zoom_to_fit
from ....timeline.marks import Mark, on_picture
from ....timeline.review import Review
from ....timeline.spell_pictures import SpellPicture
from ...marks.resolving import Annotation
from ..exports import rgba
from ..operation.panoramas import figures_of
from ..verdict import verdict_on

PAGE = "mosaic.html"
_MOST_STEPS, _SIDE, _LARGEST_SIDE = 50, 1400, 3000  # pixels of an earlier picture, and of the last or a panorama
_OLD_SECONDS = 10
_VEIL_GREY, _VEIL_ALPHA = 40, 170


def page_of(
    review: Review,
    title: str,
    panoramas: int,
    compare: tuple[float, float] | None,
    annotations: Sequence[Annotation],
    plot: str,
) -> str:
    scan, marks = review.scan, [annotation.mark for annotation in annotations]
    compared = sorted(map(review.clock.frame_shown_as, compare or ()))
    frames = sorted(
        {*review.past.step_frames(_MOST_STEPS), *compared, *(m.frame for m in marks if m.frame is not None)}
    )
    steps = [_step(review, frame, _LARGEST_SIDE if frame == frames[-1] else _SIDE) for frame in frames]
    content = {
        "title": title,
        "verdict": verdict_on(scan, scan.mosaic()).text,
        "box": scan.extent(),
        "oldSeconds": _OLD_SECONDS,
        "steps": steps,
        "compared": [frames.index(frame) for frame in compared] or [int(len(frames) > 2), len(frames) - 1],
        "panoramas": [_panorama(review, each, marks) for each in review.best_panoramas(panoramas)],
        "marks": [_mark(review, annotation, frames) for annotation in annotations],
        "plot": plot and _address(plot.encode(), "svg+xml"),
    }
    page, style, script = (
        files(__package__).joinpath(f"viewer.{end}").read_text("utf-8") for end in ("html", "css", "js")
    )
    text = json.dumps(content, separators=(",", ":")).replace("<", "\\u003c")
    return Template(page).substitute(style=style, script=script, script_hash=_hash(script), content=text)


def _step(review: Review, frame: int, side: int) -> dict[str, Any]:
    """The whole, and over it the place where the scope was, at its own resolution."""
    whole, close_up = review.scan.extent(), last_close_up(review.past, frame)
    parts = [(whole, 1.0), *([close_up] if close_up else [])]
    mosaics = [review.past.mosaic(frame, box, zoom_to_fit(box, side, side, zoom)) for box, zoom in parts]
    mosaic, seconds = mosaics[0], review.clock.seconds
    lately = int(np.searchsorted(seconds, seconds[frame] - _OLD_SECONDS))
    old = older_than(mosaic, lately - 1, review.scan.resolution.window.width)
    veil = np.dstack([np.full_like(mosaic.rgb, _VEIL_GREY), (_VEIL_ALPHA * old).astype(np.uint8)])
    return {
        "label": review.clock.label(frame),
        "note": " ".join(f"{each[0].upper()}{each[1:]}." for each in mosaic.warnings),
        "images": [_image(each, rgba(each), "WEBP") for each in mosaics],
        "old": [_image(mosaic, veil, "WEBP")] if old.any() else [],
        "suspect": _suspect(mosaic),
    }


def _panorama(review: Review, picture: SpellPicture, marks: Sequence[Mark]) -> dict[str, Any]:
    mosaic = picture.mosaic
    image = _image(mosaic, rgba(mosaic), "WEBP")
    carried = (on_picture(review.scan, mark, picture) for mark in marks)
    return {
        "label": review.span_of(picture),
        "note": figures_of(picture),
        "box": image["box"],
        "images": [image],
        "old": [],
        "suspect": _suspect(mosaic),
        "marks": [None if xy is None else xy.round(2).tolist() for xy in carried],
    }


def _mark(review: Review, annotation: Annotation, frames: list[int]) -> dict[str, Any]:
    mark, readings = annotation
    return {
        "name": mark.name,
        "kind": mark.kind,
        "xy": mark.xy.round(2).tolist(),
        "step": len(frames) - 1 if mark.frame is None else frames.index(mark.frame),
        "figure": readings[0].figure if readings else "",
        "sizes": [f"{reading.quantity.capitalize()}: {reading.sentence}" for reading in readings],
    }


def _suspect(mosaic: Mosaic) -> list[dict[str, Any]]:
    return [_image(mosaic, hatching_of(mosaic.suspect), "PNG")] if mosaic.suspect.any() else []


def _image(mosaic: Mosaic, pixels: np.ndarray, kind: str) -> dict[str, Any]:
    """Its box is on the map, out to its pixels' edges."""
    corner, size = np.subtract(mosaic.origin, 0.5 / mosaic.zoom), np.divide(pixels.shape[1::-1], mosaic.zoom)
    box = Box(*np.r_[corner, size].round(3).tolist())
    return {"box": box, "address": _address(encoded(pixels, kind, _LARGEST_SIDE), kind.lower())}


def _address(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _hash(text: str) -> str:
    return base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
