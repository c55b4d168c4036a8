"""Points and regions through time, as tables."""

import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....geometry.points import as_complex
from ....measuring.extents import flat_area
from ....results import Track, Visibility
from ....timeline.marks import KnownLine, Mark, is_in_window
from ....timeline.review import Review
from ...marks.resolving import reading_of
from ...tables import as_text, write_csv

_OF_POINTS = "point", "frame", "timestamp", "x", "y", "in_view", "mosaic_x", "mosaic_y"
_OF_BOTH = "visibility", "confidence", "motion_x", "motion_y"
_OF_COLOUR = "seen", "red", "green", "blue", "brightness"
REGION_COLUMNS = "region", "frame", "timestamp", "x", "y", *_OF_BOTH, "area", "unit", *_OF_COLOUR
_NOTABLE = 0.05  # of the frames that were checked


class Region(NamedTuple):
    """A followed outline. A mosaic pixel is so many `millimetres` there, if that is known.

    If that rests on a measurement of its area, `basis` gives it.
    """

    name: str
    track: Track
    millimetres: float | None
    basis: str = ""

    @property
    def unit(self) -> str:
        return "mm" if self.millimetres else "px"

    @property
    def motion(self) -> np.ndarray:
        return self.track.motion * (self.millimetres or 1)

    @property
    def area(self) -> np.ndarray:
        return self.track.area * (self.millimetres or 1) ** 2


def region_of(review: Review, mark: Mark, track: Track, known: KnownLine | None, spacing: float | None) -> Region:
    """Its scale is that of its own area when it was marked, if that can be measured."""
    if (reading := reading_of(review, mark, known, "area")).size is None:
        return Region(mark.name, track, spacing)
    return Region(mark.name, track, math.sqrt(reading.size.value / flat_area(as_complex(mark.xy))), reading.figure)


def write_points(path: Path, review: Review, marks: Sequence[Mark], tracks: Sequence[Track]) -> None:
    rows = []
    for frame in review.scan.frames:
        for number, (mark, track) in enumerate(zip(marks, tracks, strict=True)):
            at = frame.index
            in_view = bool(is_in_window(review.scan, at, track.xy[at, 0]))
            position = track.xy[at, 0].round(3) if in_view else ("", "")  # beyond the window, the warp is only a guess
            judged = track.visibility[at], *_cells(track.confidence[at], *track.motion[at])
            rows.append((number, at, frame.timestamp, *position, int(in_view), *mark.xy[0].round(3), *judged))
    write_csv(path, (*_OF_POINTS, *_OF_BOTH), rows)


def region_rows(review: Review, region: Region) -> list[tuple[object, ...]]:
    """As `REGION_COLUMNS`, with NaN for what is not known."""
    track, motion, area = region.track, region.motion, region.area
    is_gone = np.isin(track.visibility, [Visibility.OUTSIDE, Visibility.LOST])
    middles = np.where(is_gone[:, None], np.nan, track.xy.mean(axis=1))
    return [
        (
            *(region.name, at, math.nan if frame.timestamp is None else frame.timestamp, *middles[at]),
            *(str(track.visibility[at]), track.confidence[at], *motion[at], area[at], region.unit),
            *(track.seen[at], *track.rgb[at], track.brightness[at]),
        )
        for at, frame in enumerate(review.scan.frames)
    ]


def write_regions(path: Path, review: Review, regions: Sequence[Region]) -> None:
    rows = (row for region in regions for row in region_rows(review, region))
    write_csv(path, REGION_COLUMNS, ((as_text(str(name)), *_cells(*rest)) for name, *rest in rows), "utf-8-sig")


def doubts_about(marks: Sequence[Mark], tracks: Sequence[Track]) -> list[str]:
    warnings = []
    for mark, track in zip(marks, tracks, strict=True):
        counts = Counter(track.visibility)
        checked = len(track.visibility) - counts[Visibility.UNCHECKED] - counts[Visibility.OUTSIDE]
        if (strange := counts[Visibility.UNRECOGNISED]) > _NOTABLE * checked:
            warnings.append(
                f"{mark.name} was not recognised in {strange} frames, where its place may show other tissue; "
                "use only the rows whose visibility is visible"
            )
    if any((track.visibility == Visibility.UNCHECKED).any() for track in tracks):
        warnings.append("without the recording, marks were checked only in the frames that the scan has kept")
    return warnings


def _cells(*values: object) -> list[object]:
    return [("" if math.isnan(each) else round(each, 4)) if isinstance(each, float) else each for each in values]
