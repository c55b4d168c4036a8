"""From the names on the command line to a request for each recording."""

import glob
import hashlib
from collections import Counter
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ...io.recordings.collections.file_names import in_natural_order, is_pattern, named_by
from ...io.recordings.file_source import open_raw
from ...io.recordings.videos import video
from ..request import Request
from .summary import SUMMARY


def plan(template: Request, sources: list[str]) -> list[Request]:
    """One request a recording, in a folder named after it. Those with the same name also get a mark of their path."""
    named = [path for source in sources for path in _recordings(Path(source), template.input.selection.join)]
    paths = list(dict.fromkeys(path.resolve() for path in named))
    stems = {path: _name_of(path).strip(". ") or "recording" for path in paths}
    uses = Counter([SUMMARY, *(stem.casefold() for stem in stems.values())])
    requests = []
    for path, stem in stems.items():
        name = stem + ("-" + hashlib.sha256(bytes(path)).hexdigest()[:8] if uses[stem.casefold()] > 1 else "")
        own = replace(template.input, name=str(path))
        requests.append(replace(template, input=own, output=template.output.resolve() / name, label=name))
    return requests


def _recordings(path: Path, join: bool) -> list[Path]:
    """A Windows shell leaves wildcards as they are. A pattern stays one recording only if it names single frames."""
    if is_pattern(path.parent) or any(map(is_pattern, path.parent.parents)):
        folders = sorted(map(Path, glob.glob(str(path.parent).replace("[", "[[]"))))
        found = [each for folder in folders if folder.is_dir() for each in _recordings(folder / path.name, join)]
        return [each for each in found if _matches(each)] or [path]
    matches = _matches(path) if is_pattern(path) and not join else []
    return matches if any(map(_is_recording, matches[:1] + matches[-1:])) else [path]


def _matches(path: Path) -> list[Path]:
    if not is_pattern(path):
        return [path] * path.exists()
    try:
        return in_natural_order(named_by(path))
    except OSError:  # its request will say why
        return []


def _is_recording(path: Path) -> bool:
    """And not one frame of one."""
    try:
        return path.is_dir() or path.suffix.lower() in video.SUFFIXES or open_raw(path, lambda _: None).count != 1
    except (InputError, OSError):
        return False


def _name_of(path: Path) -> str:
    return path.parent.name if is_pattern(path) else path.name if path.is_dir() else path.stem
