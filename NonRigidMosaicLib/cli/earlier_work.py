"""What a run makes of the work that it finds in its folder: it goes on with it, replaces it, or refuses."""

import secrets
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..io.results.results_folder import CHECKPOINT, SCAN, ResultsFolder, existing_results, refuse_to_replace
from ..io.scan_file import load_with_notes
from ..scan import Scan
from .request import Request

_SAME_OPERATION_MINUTES = 15  # a scope keeps its address from one patient to the next, so only time tells them apart

Notes = dict[str, Any]


class Start(NamedTuple):
    """`notes` say whose scan it is, in its files and its report. It `owns_results` that the folder has already."""

    scan: Scan
    notes: Notes
    owns_results: bool


def find_start(request: Request, folder: ResultsFolder) -> Start:
    checkpoint, saved, earlier = folder.path / CHECKPOINT, folder.path / SCAN, None
    if request.overwrite:  # of the results. The checkpoint of this very command is work that it would only do again.
        with suppress(InputError):
            earlier = _own_checkpoint(request, checkpoint)
    else:
        earlier = _own_checkpoint(request, checkpoint) or (_own_scan(request, saved) if request.resume else None)
    if not (earlier or request.overwrite or (request.may_repeat and request.is_own(folder.earlier))):
        refuse_to_replace(existing_results(folder.path), "pass --resume to add to them, or --overwrite")
    scan, notes = earlier or (
        Scan(request.settings),
        {"live_scan": secrets.token_hex(8) if request.input.is_live else None},
    )
    live_scan = notes.get("live_scan")
    is_same = request.is_own(folder.earlier) and folder.earlier.get("live_scan") == live_scan
    return Start(scan, {"input": request.identity, "live_scan": live_scan}, is_same and not request.overwrite)


def _own_checkpoint(request: Request, path: Path) -> tuple[Scan, Notes] | None:
    if (found := _own_scan(request, path)) is None:
        return None
    minutes, frames = (time.time() - path.stat().st_mtime) / 60, len(found[0].frames)
    if request.input.is_live and not request.resume and minutes > _SAME_OPERATION_MINUTES:
        raise InputError(
            f"{path} is of a live scan that ended {minutes:.0f} minutes ago; pass --resume if this is the same "
            "operation, and otherwise choose another folder"
        )
    return None if request.overwrite and frames > (request.most_frames or frames) else found


def _own_scan(request: Request, path: Path) -> tuple[Scan, Notes] | None:
    if not path.is_file():
        return None
    try:
        scan, notes = load_with_notes(path)
    except InputError as error:
        raise InputError(f"{error}; pass --overwrite to start again") from error
    if not request.is_own(notes):
        raise InputError(f"{path} is of another input or other settings; choose another folder or pass --overwrite")
    end, reached = request.input.selection.end, scan.frames[-1].timestamp if scan.frames else None
    if end is not None and reached is not None and reached >= end:
        raise InputError(f"{path} already reaches {reached:g} s; choose a later --end, or pass --overwrite")
    return scan, notes
