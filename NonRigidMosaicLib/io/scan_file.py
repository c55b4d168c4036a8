"""Saving and loading a whole scan. docs/saved-formats.md describes the file."""

import os
import zipfile
from collections.abc import Mapping
from itertools import takewhile
from typing import Any, BinaryIO

from ..atomic import replacing
from ..errors import InputError, cause_of
from ..scan import Scan
from .storage.journal import parts_of
from .storage.migrations import VERSION
from .storage.scan_archive import ArchiveReader, DamagedScanError
from .storage.snapshot import SnapshotWriter, read_snapshot

SUFFIX = ".nrmscan"


def save_scan(scan: Scan, path: str | os.PathLike[str], notes: Mapping[str, Any] | None = None) -> None:
    with replacing(path) as draft, draft.open("wb") as file:
        SnapshotWriter().write(scan.snapshot(notes=notes), file)


def load_scan(path: str | os.PathLike[str]) -> Scan:
    return load_with_notes(path)[0]


def load_with_notes(path: str | os.PathLike[str]) -> tuple[Scan, dict[str, Any]]:
    try:
        with open(path, "rb") as file:
            return read_scan(file)
    except (OSError, InputError) as error:
        raise InputError(f"{path}: {cause_of(error)}") from error


def read_scan(file: BinaryIO) -> tuple[Scan, dict[str, Any]]:
    """A journal that is damaged gives the scan as it was before the damage."""
    parts = parts_of(file)
    try:
        return _read_parts(parts)
    except InputError:
        if len(parts) == 1 or len(sound := list(takewhile(_is_sound, parts))) in (0, len(parts)):
            raise
    return _read_parts(sound)


def _is_sound(part: BinaryIO) -> bool:
    try:
        return zipfile.ZipFile(part).testzip() is None
    except Exception:
        return False


def _read_parts(parts: list[BinaryIO]) -> tuple[Scan, dict[str, Any]]:
    version = VERSION
    try:
        archive = ArchiveReader([zipfile.ZipFile(part) for part in parts])
        if 1 <= (version := archive.document["version"]) <= VERSION:
            snapshot = read_snapshot(archive)
            return Scan.resumed(snapshot), dict(snapshot.notes)
    except (DamagedScanError, InputError) as error:
        raise InputError(f"the saved scan is damaged: {error}") from error
    except Exception as error:  # zipfile, zlib, json and indexing each have their own ways to fail on damage
        raise InputError("it is not a saved scan, or is damaged") from error
    if version < VERSION:
        raise InputError(f"the saved scan is damaged: there is no format version {version}")
    raise InputError(
        f"the scan has format version {version}, but this release reads up to {VERSION}; upgrade NonRigidMosaic"
    )
