"""Videos that are parts of one recording: the evidence that they are, and reading them on one clock."""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import numpy as np

from ....errors import InputError, cause_of
from ....preprocessing.screens import drawn_by_equipment
from ...sources.likeness import likeness, outline_of
from ...sources.pixels import EightBit
from ...sources.source import Warn
from ..raw_frames import Entry, RawFrames
from .video import Video

_SAME_VIEW = 0.4  # of `likeness`; views of different operations reach 0.3
_LAST_SECONDS = 0.5
_CLOCK_SLACK = 3  # frames


def read_chapters(paths: list[Path], warn: Warn, join: bool) -> RawFrames:
    """Each begins where the one before says that it ends, so that seeking need not decode any of those."""
    numbered = {}
    for position, path in enumerate(paths, 1):
        try:
            numbered[position] = Video(path, warn)
        except (InputError, OSError) as error:
            if len(paths) == 1:
                raise
            warn(f"skipped video {position} of the folder: {cause_of(error)}")
    for before, after in () if join else pairwise(numbered):
        if not _goes_on(Video(paths[before - 1], lambda _: None), Video(paths[after - 1], lambda _: None)):
            raise InputError(
                f"video {after} of {len(paths)} does not go on from video {before}, so they may be separate recordings "
                "or the eyes of a stereo scope; name one, use batch, or pass --join if they are one recording"
            )
    chapters = list(numbered.values())

    def entries(seconds: float) -> Iterator[Entry]:
        start, clock = 0.0, None
        for chapter in chapters:
            is_passed = chapter.seconds and start + chapter.seconds + chapter.interval < seconds
            own_zero = None
            for load, own_clock in () if is_passed and clock is not None else chapter.entries(seconds - start):
                own_zero = own_clock if own_zero is None else own_zero
                due = start + (own_clock or 0.0) - (own_zero or 0.0)
                clock = due if clock is None or due > clock else clock + chapter.interval
                yield Entry(load, clock)
            start = start + chapter.seconds if chapter.seconds or clock is None else clock + chapter.interval

    return RawFrames(entries, sum(chapter.count or 0 for chapter in chapters) or None, seeks=True)


def _goes_on(before: Video, after: Video) -> bool:
    """By a clock that runs on, or by beginning with the view that the other ends with. Names are no evidence."""
    with suppress(InputError, OSError, StopIteration):
        first, beginning = next(before.entries(0)), next(after.entries(0))
        (last,) = deque(before.entries(before.seconds - _LAST_SECONDS), maxlen=1)
        times = [entry.clock or 0.0 for entry in (first, last, beginning)]
        if times[1] - times[0] > _LAST_SECONDS and 0 < times[2] - times[1] < _CLOCK_SLACK * before.interval:
            return True
        views = [EightBit()(entry.load()) for entry in (first, last, beginning)]
        if drawn_by_equipment(views[2], np.full(views[2].shape[:2], 255, np.uint8)):
            return False  # it is the same in every operation
        old, recent, new = map(outline_of, views)
        # The other eye of a still scope is much like the end too, but no more so than like the beginning.
        like_the_end = likeness(recent, new)
        return like_the_end > _SAME_VIEW and like_the_end >= likeness(old, new)
    return False
