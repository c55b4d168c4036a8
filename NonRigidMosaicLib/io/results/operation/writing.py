"""All that is asked for of the operation through time."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ....atomic import write_bytes
from ....errors import InputError
from ....following.follower import follow
from ....following.sights import Video
from ....steps import finished
from ....timeline.review import Review
from ...marks.pointing import Marking, Pointing
from ...marks.readings import write_readings
from ...marks.resolving import annotations_of, known_of, mark_of
from ..page.page import PAGE, page_of
from .panoramas import write_panoramas
from .plot import plot_of
from .times import write_at, write_comparison
from .tracks import doubts_about, region_of, write_points, write_regions

USUAL_PANORAMAS = 5


@dataclass(frozen=True)
class ThroughTime:
    """Times are as results show them. `title` heads the `html` page."""

    panoramas: int = USUAL_PANORAMAS
    at: tuple[float, ...] = ()
    compare: tuple[float, float] | None = None
    tracks: tuple[Pointing, ...] = ()
    outlines: tuple[Pointing, ...] = ()
    marking: Marking = field(default_factory=Marking)
    html: bool = False
    title: str = ""


def write_operation(
    folder: Path, review: Review, asked: ThroughTime, spacing: float | None, video: Video | None
) -> tuple[list[dict[str, Any]], list[str]]:
    """The report's panoramas, and warnings."""
    annotations, warnings, plot = annotations_of(review, asked.marking), list[str](), ""
    for time in asked.at:
        warnings += write_at(folder, review, time)
    if asked.compare:
        warnings += write_comparison(folder, review, asked.compare, annotations)
    if readings := [reading for annotation in annotations for reading in annotation.readings]:
        write_readings(folder / "marks.csv", readings)
        warnings += [f"{each.markup} was not measured: {each.trouble}" for each in readings if each.size is None]
    try:
        plot, doubts = _write_followed(folder, review, asked, spacing, video)
        warnings += doubts
    except InputError as error:  # only known now, and no reason to withhold the mosaic
        names = ["tracks.csv"] * bool(asked.tracks) + ["regions.csv"] * bool(asked.outlines)
        warnings += [f"{name} was not written: {error}" for name in names]
    if asked.html:
        write_bytes(
            folder / PAGE, page_of(review, asked.title, asked.panoramas, asked.compare, annotations, plot).encode()
        )
    return write_panoramas(folder, review, asked.panoramas), list(dict.fromkeys(warnings))


def _write_followed(
    folder: Path, review: Review, asked: ThroughTime, spacing: float | None, video: Video | None
) -> tuple[str, list[str]]:
    """The plot, if there is one, and warnings."""
    points = [mark_of(review, each, f"Point {number}") for number, each in enumerate(asked.tracks)]
    outlines = [mark_of(review, each, f"Region {number}") for number, each in enumerate(asked.outlines, 1)]
    if not (marks := points + outlines):
        return "", []
    tracks, plot = finished(follow(review.past, marks, video)), ""
    if points:
        write_points(folder / "tracks.csv", review, points, tracks[: len(points)])
    if outlines:
        followed, known = zip(outlines, tracks[len(points) :], strict=True), known_of(review, asked.marking)
        regions = [region_of(review, mark, track, known, spacing) for mark, track in followed]
        write_regions(folder / "regions.csv", review, regions)
        write_bytes(folder / "regions.svg", (plot := plot_of(review.clock, regions)).encode())
    return plot, doubts_about(marks, tracks)
