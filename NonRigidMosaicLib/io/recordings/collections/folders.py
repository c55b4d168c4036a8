"""A folder or a pattern of files as one recording."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ....errors import InputError, cause_of
from ...sources.source import Warn
from ..dicom.files import count_studies, read_dicom
from ..raw_frames import Entry, RawFrames, UnreadableFrameError, brightest_in
from ..stills import images
from ..videos import video
from ..videos.chapters import read_chapters
from .listing import list_files

_SAMPLES = 6


def read_folder(path: Path, warn: Warn, join: bool) -> RawFrames:
    """Unless `join`, files that do not seem to be of one recording are refused."""
    files = list_files(path, warn)
    if files[0].suffix.lower() in video.SUFFIXES:
        return read_chapters(files, warn, join)
    if not join and files[0].suffix.lower() not in images.SUFFIXES and (studies := count_studies(files)) > 1:
        raise InputError(
            f"its DICOM files are of {studies} patients or studies; name one by a pattern, use batch, or pass --join "
            "if they are one recording"
        )

    def entries(_: float) -> Iterator[Entry]:
        for position, file in enumerate(files, 1):
            try:
                for load, _clock in _entries_of(file, warn):
                    yield Entry(partial(_load, load, position), None)
            except (InputError, OSError) as error:
                warn(_skipped(position, error))

    return RawFrames(entries, len(files), max(map(_brightest, files[:: 1 + len(files) // _SAMPLES])))


def _entries_of(file: Path, warn: Warn) -> Iterator[Entry]:
    return (images.read_image if file.suffix.lower() in images.SUFFIXES else read_dicom)(file, warn).entries(0)


def _load(load: Callable[[], np.ndarray], position: int) -> np.ndarray:
    try:
        return load()
    except (InputError, OSError) as error:
        raise UnreadableFrameError(_skipped(position, error)) from error


def _skipped(position: int, error: Exception) -> str:
    return f"skipped file {position} of the folder: {cause_of(error)}"  # by position, since a name may be a patient's


def _brightest(file: Path) -> float:
    try:
        return next((brightest_in(entry.load()) for entry in _entries_of(file, lambda _: None)), 0.0)
    except (InputError, OSError):
        return 0.0
