"""The folder that a run leaves behind. It has one writer at a time, and never holds the results of two scans."""

import hashlib
import json
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from ...atomic import DRAFT, cannot_write, move, write_bytes
from ...errors import InputError, cause_of
from ...results import FrameResult
from ..locking import LockedError, locked
from ..scan_file import SUFFIX
from .report_file import report_text

SCAN, CHECKPOINT, REPORT = f"scan{SUFFIX}", f"checkpoint{SUFFIX}", "report.json"
SCENE, VIDEO = "scene.mrb", "growth.mp4"
_USUAL = re.compile(
    r"mosaic\.(png|nrrd)|(uncertainty|last-seen|suspect)\.nrrd|(overview|close-up|patch-\d+)\.png|surface\.(obj|mtl)"
    r"|report\.json|panorama(s|-\d+)\.png"
)
_ON_REQUEST = re.compile(
    r"mosaic(-zoom)?\.tif|scene\.mrb|growth\.mp4|warp-\d+\.nrrd|scan\.nrmscan|mosaic\.html"
    r"|(tracks|regions|marks)\.csv|regions\.svg|(comparison(-before|-after)?|mosaic-at-[\d.e+-]+)\.png"
)

Report = dict[str, Any]


def existing_results(folder: Path) -> list[Path]:
    """A checkpoint is none."""
    names = sorted(path.name for path in folder.iterdir()) if folder.is_dir() else []
    return [folder / name for name in names if _USUAL.fullmatch(name) or _ON_REQUEST.fullmatch(name)]


def existing_work(folder: Path) -> list[Path]:
    """With any checkpoint."""
    return existing_results(folder) + [folder / CHECKPOINT] * (folder / CHECKPOINT).exists()


def refuse_to_replace(found: Sequence[Path], advice: str) -> None:
    if found:
        raise InputError(
            f"{found[0].parent} already holds results ({found[0].name}); choose another folder or {advice}"
        )


def read_report(folder: Path) -> Report | None:
    try:
        report = json.loads((folder / REPORT).read_bytes())
    except (OSError, ValueError):
        return None
    return report if isinstance(report, dict) else None


@contextmanager
def locked_folder(path: Path) -> Iterator["ResultsFolder"]:
    """A folder that had to be made for it goes again if it stays empty."""
    with ExitStack() as held:
        try:
            if not path.exists():
                path.mkdir(parents=True, exist_ok=True)
                held.callback(_remove_if_empty, path)
            held.enter_context(locked(path / ".lock"))
            shutil.rmtree(path / DRAFT, ignore_errors=True)  # a run that was killed leaves its drafts
            for draft in path.glob(f"{DRAFT}-*{SUFFIX}"):
                draft.unlink()
            (path / DRAFT).mkdir()
            held.callback(shutil.rmtree, path / DRAFT, ignore_errors=True)
        except LockedError:
            raise InputError(f"{path} is in use by another run; wait for that, or choose another folder") from None
        except OSError as error:
            raise InputError(f"{path}: cannot write results there: {cause_of(error)}") from error
        yield ResultsFolder(path)


class ResultsFolder:
    """Files are written into `draft`, and `publish` brings them all in at once. `earlier` is the report that it had."""

    def __init__(self, path: Path) -> None:
        self.path, self.draft, self.earlier = path, path / DRAFT, read_report(path) or {}

    def publish(
        self, report: Report, frames: Sequence[FrameResult], *, is_same_scan: bool, displaces_checkpoint: bool = False
    ) -> Report:
        """Gives the report as it is written.

        Of the same scan, files that were once asked for stay. Of the others, only those are deleted that are still as
        they were written. The rest go into a folder of their own, as does the checkpoint of another scan.
        """
        new = sorted((path.name for path in self.draft.iterdir()), key=lambda name: (name != SCAN, name))
        old = [path.name for path in existing_results(self.path)]
        kept = [name for name in old if is_same_scan and name not in new and _ON_REQUEST.fullmatch(name)]
        leaving = sorted((name for name in old if name not in kept), key=lambda name: (name != REPORT, name == SCAN))
        spent = [name for name in leaving if self._is_as_written(name) and (name != SCAN or SCAN in new)]
        leaving += [CHECKPOINT] * (displaces_checkpoint and (self.path / CHECKPOINT).exists())
        aside = next(path for number in count(1) if not (path := self.path / f"earlier-{number}").exists())

        checksums = {name: value for name, value in self._checksums.items() if name in kept}
        checksums |= {name: _checksum(self.draft / name) for name in new}
        report = report | {"files": new, "kept": kept, "checksums": checksums}
        if spared := [name for name in leaving if name not in spent]:
            moved = f"moved into {aside.name}, since they may not be made again: {', '.join(spared)}"
            report["warnings"] = [*report["warnings"], f"earlier files were {moved}"]
        write_bytes(self.draft / REPORT, report_text(report, frames).encode())
        self._exchange(leaving, [*new, REPORT], aside)
        for name in spent:
            with suppress(OSError):
                (aside / name).unlink()
        _remove_if_empty(aside)
        return report

    def _exchange(self, leaving: list[str], arriving: list[str], aside: Path) -> None:
        """All or nothing. The old are out before the new come in, so that not even a crash can mix them."""
        moves = [(self.path / name, aside / name) for name in leaving]
        moves += [(self.draft / name, self.path / name) for name in arriving]
        done: list[tuple[Path, Path]] = []
        try:
            aside.mkdir()
            for source, target in moves:
                move(source, target)
                done.append((source, target))
        except OSError as error:
            with suppress(OSError):
                for source, target in reversed(done):
                    move(target, source)
                aside.rmdir()
            raise cannot_write(self.path / moves[len(done)][0].name, error) from error

    @property
    def _checksums(self) -> dict[str, str]:
        stated = self.earlier.get("checksums")
        return stated if isinstance(stated, dict) else {}

    def _is_as_written(self, name: str) -> bool:
        if name == REPORT:
            return "files" in self.earlier
        if "checksums" not in self.earlier:  # before version 3; a scene is what users save over
            return name != SCENE and name in self.earlier.get("files", ())
        try:
            return self._checksums.get(name) == _checksum(self.path / name)
        except OSError:
            return False


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
