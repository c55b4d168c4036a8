"""Telling a folder's frames from the pictures that come with them: masks, thumbnails, covers and second views."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ..stills import images
from .file_names import name_parts

_THUMBNAIL = 0.6  # of the frames' size
_FEW_COLOURS, _MASK_SHARE = 12, 0.97
_MOST_DECODED = 12  # series; photographs with names of their own are one each, and would take minutes
_LAST_WORD = re.compile(r"[\W_]+[^\W_]+$")


class _Look(NamedTuple):
    is_colour: bool
    is_mask: bool


@dataclass(eq=False)
class _Series:
    """Files whose names differ in their numbers alone. `words` is the text around those. One stands for them all."""

    words: tuple[object, ...]
    files: list[Path]

    @property
    def sample(self) -> Path:
        return self.files[len(self.files) // 2]

    @cached_property
    def numbers(self) -> set[tuple[object, ...]]:
        return {name_parts(file)[1::2] for file in self.files}

    @cached_property
    def side(self) -> int | None:
        return images.longer_side(self.sample)

    @cached_property
    def look(self) -> _Look | None:
        try:
            pixels = next(images.read_image(self.sample, lambda _: None).entries(0)).load()
        except (InputError, OSError, StopIteration):
            return None
        some = np.atleast_3d(pixels)[:: 1 + len(pixels) // 64, :: 1 + pixels.shape[1] // 64, :3]
        _, counts = np.unique(some.reshape(-1, some.shape[2]), axis=0, return_counts=True)
        is_mask = np.sort(counts)[-_FEW_COLOURS:].sum() > _MASK_SHARE * counts.sum()
        return _Look(bool((some != some[..., :1]).any()), bool(is_mask))


def find_companions(pictures: list[Path]) -> dict[Path, str]:
    """Those that are no frames, each with what it is."""
    named = defaultdict(list)
    for picture in pictures:
        named[name_parts(picture)[::2], picture.suffix.lower()].append(picture)
    if len(named) == 1:
        return {}
    every = [_Series(words, files) for (words, _), files in named.items()]
    longest, stems = max(len(series.files) for series in every), Counter(picture.stem for picture in pictures)
    candidates = [series for series in every if 2 * len(series.files) >= longest]
    main = max(candidates[:_MOST_DECODED], key=_likelihood)
    usual_side = (main.side or 0) if longest > 1 else median(series.side or 0 for series in every)
    companions: dict[Path, str] = {}
    for series in (series for series in every if series is not main):
        stem, shorter = series.sample.stem, _LAST_WORD.sub("", series.sample.stem)
        is_named_after_another = stems[stem] > 1 or (shorter != stem and shorter in stems)
        is_suspect = len(every) <= _MOST_DECODED or len(series.files) > 1 or is_named_after_another
        if _is_cover(series, main, len(pictures)):
            companions |= dict.fromkeys(series.files, "pictures that are not numbered like the frames")
        elif series.side and series.side < _THUMBNAIL * usual_side:
            companions |= dict.fromkeys(series.files, "thumbnails, or other small pictures")
        elif is_suspect and (kind := _by_its_look(series, main)):
            companions |= dict.fromkeys(series.files, kind)
    return companions


def _likelihood(series: _Series) -> tuple[object, ...]:
    """Of being the frames."""
    look = series.look or _Look(is_colour=False, is_mask=True)
    return not look.is_mask, look.is_colour, series.side or 0, len(series.files), -len(series.sample.name)


def _is_cover(series: _Series, main: _Series, pictures: int) -> bool:
    """Windows leaves the first of "frame", "frame (2)" and so on without a number, and that is none."""
    is_first_copy = str(main.words[0]).startswith(str(series.words[0]))
    return len(series.words) == 1 and not is_first_copy and len(main.files) > max(2, pictures / 2)


def _by_its_look(series: _Series, main: _Series) -> str | None:
    """None if these are frames too, or cannot be read, which will be said when their turn comes."""
    if series.look is None or main.look is None:
        return None
    if series.look.is_mask and not main.look.is_mask:
        return "masks or labels"
    is_paired = len(series.words) > 1 and 2 * len(series.numbers & main.numbers) > len(series.files)
    if is_paired and (series.words[:-1] == main.words[:-1] or series.look.is_colour != main.look.is_colour):
        return "second pictures of the same frames; name them by a pattern to use them"
    return None
