"""Putting what was pointed at on the scan's map, and measuring it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...timeline.marks import KnownLine, Mark, mark_in_frame, mark_on_picture, size_of
from ...timeline.review import Review
from .pointing import Marking, Pointing
from .readings import Reading

QUANTITIES = {"points": (), "line": ("length",), "outline": ("area", "length")}
_NAMES = {"points": "Point", "line": "Length", "outline": "Area"}


class Annotation(NamedTuple):
    """The first of its `readings` is the one to show beside it."""

    mark: Mark
    readings: tuple[Reading, ...] = ()


def mark_of(review: Review, pointing: Pointing, usual_name: str) -> Mark:
    scan, name, kind, xy = review.scan, pointing.name or usual_name, pointing.kind, np.array(pointing.xy, float)
    number = pointing.number or 0
    if pointing.on in ("frame", "time"):
        frame = review.clock.frame_shown_as(number) if pointing.on == "time" else int(number)
        return mark_in_frame(scan, name, kind, xy, frame)
    if pointing.on == "mosaic":
        return Mark(name, kind, xy + scan.extent()[:2])
    if pointing.on == "map":
        if number >= len(scan.frames):
            raise InputError(f"{name} was marked in frame {number:g}, but this scan has {len(scan.frames)}")
        return Mark(name, kind, xy, None if pointing.number is None else int(number))
    if number > len(review.panoramas):
        raise InputError(f"{name}: there is no panorama {number:g}; the scan has {len(review.panoramas)}")
    picture = review.panoramas[int(number) - 1]
    return mark_on_picture(scan, name, kind, xy / picture.mosaic.zoom + picture.mosaic.origin, picture)


def known_of(review: Review, marking: Marking) -> KnownLine | None:
    if marking.known is None:
        return None
    if marking.known.kind != "line":
        raise InputError("the known length must be a line")
    mark = mark_of(review, marking.known, "Known length")
    # The mosaic tells whether a line that is drawn on it lies on an instrument. A frame that is gone cannot.
    return KnownLine(mark, marking.millimetres, marking.on_tissue or mark.frame is None)


def annotations_of(review: Review, marking: Marking) -> list[Annotation]:
    """The known line comes last, with no reading. A mark that cannot be measured has the reason in its reading."""
    known, kinds = known_of(review, marking), [each.kind for each in marking.marks]
    names = (f"{_NAMES[kind]} {kinds[: at + 1].count(kind)}" for at, kind in enumerate(kinds))
    marks = [mark_of(review, pointing, name) for pointing, name in zip(marking.marks, names, strict=True)]
    found = [
        Annotation(mark, tuple(reading_of(review, mark, known, each) for each in QUANTITIES[mark.kind]))
        for mark in marks
    ]
    return found + ([Annotation(replace(known.mark, name=f"Known: {known.millimetres:g} mm"))] if known else [])


def reading_of(review: Review, mark: Mark, known: KnownLine | None, quantity: str) -> Reading:
    try:
        return Reading(mark.name, quantity, size_of(review.past, mark, known, quantity))
    except InputError as error:
        return Reading(mark.name, quantity, None, str(error))
