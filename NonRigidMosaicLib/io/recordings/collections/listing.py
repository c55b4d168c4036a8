"""Which files of a folder or a pattern are the recording, and in what order.

Warnings count files and never name them, since a name may be a patient's.
"""

from collections import Counter
from pathlib import Path

from ....errors import InputError
from ...sources.source import Warn
from ..dicom.files import is_dicom, place_in_series
from ..stills import images
from ..videos import video
from .companions import find_companions
from .file_names import in_natural_order, is_pattern, named_by

_PICTURES_A_VIDEO = 3  # a recorder leaves a few stills beside its chapters; more pictures are the recording itself


def list_files(path: Path, warn: Warn) -> list[Path]:
    """Videos, or else pictures and DICOM files; never both."""
    files = [file for file in named_by(path) if file.is_file()]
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
    companions = find_companions(pictures := in_natural_order(pictures))
    for kind, count in Counter(companions.values()).items():
        _tell(warn, count, kind)
    return [picture for picture in pictures if picture not in companions]


def _tell(warn: Warn, count: int, what: str) -> None:
    if count:
        warn(f"passed over {count} of the files: {what}")
