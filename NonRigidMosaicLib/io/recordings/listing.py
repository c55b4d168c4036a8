"""Which files of a folder or a pattern are the recording, and in what order.

Warnings count files and never name them, since a name may be a patient's.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..sources.source import Warn
from . import images, video
from .dicom import is_dicom, place_in_series

_WILDCARD = re.compile(r"(\*|\?|%\d*d)")
_WHOLE, _DECIMAL = re.compile(r"(\d+)"), re.compile(r"((?<!\d[.,])\d+[.,]\d+(?![.,]?\d)|\d+)")
_PICTURES_A_VIDEO = 3  # a recorder leaves a few stills beside its chapters; more pictures are the recording itself
_THUMBNAIL = 0.6  # of the frames' size
_FEW_COLOURS, _MASK_SHARE = 12, 0.97


def is_pattern(path: Path) -> bool:
    return bool(_WILDCARD.search(path.name)) and not _exists(path)


def list_files(path: Path, warn: Warn) -> list[Path]:
    """Videos, or else pictures and DICOM files; never both."""
    folder, is_wanted = (path.parent, _matcher(path.name)) if is_pattern(path) else (path, lambda _: True)
    files = [file for file in folder.iterdir() if is_wanted(file.name) and file.name[0] != "." and file.is_file()]
    videos = [file for file in files if file.suffix.lower() in video.SUFFIXES]
    pictures = [file for file in files if file.suffix.lower() in images.SUFFIXES]
    others = sorted(set(files) - {*videos, *pictures})
    dicoms = [file for file in others if file.name.upper() != "DICOMDIR" and is_dicom(file)]
    advice = "; name them by a pattern to use them"
    if videos and len(pictures) + len(dicoms) <= _PICTURES_A_VIDEO * len(videos):
        _tell(warn, len(pictures) + len(dicoms), f"pictures beside the videos{advice}")
        return in_natural_order(videos)
    _tell(warn, len(videos), f"videos beside the pictures{advice}")
    if dicoms and len(dicoms) >= len(pictures):
        _tell(warn, len(pictures), f"pictures beside the DICOM files{advice}")
        return sorted(in_natural_order(dicoms), key=place_in_series)
    _tell(warn, len(dicoms), f"DICOM files beside the pictures{advice}")
    if not pictures:
        holder = "no file of that pattern is an image" if is_pattern(path) else "the folder holds no images"
        raise InputError(f"{holder} ({', '.join(sorted(images.SUFFIXES))} or DICOM) or video")
    return _frames_among(in_natural_order(pictures), warn)


def in_natural_order(paths: list[Path]) -> list[Path]:
    """2 before 10, and 0.25 before 0.5, in any letter case. Where both 1.1 and 1.10 occur, they are not decimals."""
    keys = {path: _parts(path, _DECIMAL) for path in paths}
    whole = {path: _parts(path, _WHOLE) for path in paths}
    keys = keys if len(set(keys.values())) == len(set(whole.values())) else whole
    return sorted(paths, key=lambda path: (keys[path], path.name))


def _parts(path: Path, number: re.Pattern[str]) -> tuple[str | Decimal, ...]:
    """Text and numbers by turns."""
    parts = number.split(path.stem.casefold())
    return tuple(Decimal(part.replace(",", ".")) if index % 2 else part for index, part in enumerate(parts))


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:  # Windows refuses to look for a name with a wildcard in it
        return False


def _matcher(pattern: str) -> Callable[[str], object]:
    def meaning(part: str) -> str:
        if not _WILDCARD.fullmatch(part):
            return re.escape(part)
        return {"*": ".*", "?": "."}.get(part) or rf"\d{{{int(part[1:-1][:3] or 1)},}}"

    return re.compile("".join(map(meaning, _WILDCARD.split(pattern))), re.IGNORECASE).fullmatch


def _tell(warn: Warn, count: int, what: str) -> None:
    if count:
        warn(f"passed over {count} of the files: {what}")


@dataclass(eq=False)
class _Series:
    """Files whose names differ in their numbers alone. `words` is the text around those."""

    words: tuple[object, ...]
    files: list[Path]

    @cached_property
    def numbers(self) -> set[tuple[object, ...]]:
        return {_parts(file, _DECIMAL)[1::2] for file in self.files}

    @cached_property
    def sample(self) -> "_Sample | None":
        try:
            pixels = next(images.read_image(self.files[len(self.files) // 2], lambda _: None).entries(0)).load()
        except (InputError, OSError, StopIteration):
            return None
        some = np.atleast_3d(pixels)[:: 1 + len(pixels) // 64, :: 1 + pixels.shape[1] // 64, :3]
        _, counts = np.unique(some.reshape(-1, some.shape[2]), axis=0, return_counts=True)
        is_mask = np.sort(counts)[-_FEW_COLOURS:].sum() > _MASK_SHARE * counts.sum()
        return _Sample(max(pixels.shape[:2]), bool((some != some[..., :1]).any()), bool(is_mask))


@dataclass(frozen=True)
class _Sample:
    side: int
    is_colour: bool
    is_mask: bool


def _frames_among(pictures: list[Path], warn: Warn) -> list[Path]:
    named = defaultdict(list)
    for picture in pictures:
        named[_parts(picture, _DECIMAL)[::2], picture.suffix.lower()].append(picture)
    if len(named) == 1:
        return pictures
    every = [_Series(words, files) for (words, _), files in named.items()]
    longest = max(len(series.files) for series in every)
    main = max((series for series in every if 2 * len(series.files) >= longest), key=_likelihood)
    passed_over: dict[str, list[Path]] = defaultdict(list)
    for series in every:
        if series is not main and (reason := _why_not(series, main, len(main.files) > len(pictures) / 2)):
            passed_over[reason] += series.files
    for reason, files in passed_over.items():
        _tell(warn, len(files), reason)
    unwanted = {file for files in passed_over.values() for file in files}
    return [picture for picture in pictures if picture not in unwanted]


def _likelihood(series: _Series) -> tuple[object, ...]:
    """Of being the frames."""
    sample = series.sample or _Sample(0, False, True)
    return not sample.is_mask, sample.is_colour, sample.side, len(series.files), -len(series.files[0].name)


def _why_not(series: _Series, main: _Series, main_is_most: bool) -> str | None:
    """None if these are frames too, or cannot be read, which will be said when their turn comes."""
    own, frame = series.sample, main.sample
    is_numbered, is_like_main = len(series.words) > 1, str(main.words[0]).startswith(str(series.words[0]))
    if main_is_most and not is_numbered and not is_like_main and len(main.files) > 2:
        return "pictures that are not numbered like the frames"
    if own is None or frame is None:
        return None
    if own.is_mask and not frame.is_mask:
        return "masks or labels"
    if own.side < _THUMBNAIL * frame.side:
        return "thumbnails, or other small pictures"
    is_paired = is_numbered and 2 * len(series.numbers & main.numbers) > len(series.files)
    if is_paired and (series.words[:-1] == main.words[:-1] or own.is_colour != frame.is_colour):
        return "second pictures of the same frames; name them by a pattern to use them"
    return None
