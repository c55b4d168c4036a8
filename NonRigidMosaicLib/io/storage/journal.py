"""A saved scan that is added to, so that storing it again costs what has changed. See docs/saved-formats.md."""

import io
import os
import struct
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO, cast

from ...atomic import replacing
from ...errors import MosaicError, cause_of
from ...model.state import Snapshot
from .snapshot import SnapshotWriter

_MAGIC = b"NRMJOURN"
_HEADER = struct.Struct("<8sQ")  # the magic, and the length of the part that follows
_MOST_WASTE = 1.0  # of the bytes that are needed; so writing afresh costs no more than the additions before it did
_NEGLIGIBLE_BYTES = 4 * 2**20


class Journal:
    """What is known of one journal, wherever it is kept. After an error, begin another."""

    def __init__(self) -> None:
        self._writer, self.length = SnapshotWriter(), 0

    def is_wasteful(self, most_waste: float = _MOST_WASTE) -> bool:
        return self.length > (1 + most_waste) * self._writer.needed_bytes + _NEGLIGIBLE_BYTES

    def add(self, snapshot: Snapshot, file: BinaryIO, settle: Callable[[], None] = lambda: None) -> None:
        """A part counts once it has its header, which is written after `settle` has made the rest safe."""
        part = _Part(file, self.length + _HEADER.size, 0)
        self._writer.write(snapshot, cast(BinaryIO, part))
        settle()
        file.seek(self.length)
        file.write(_HEADER.pack(_MAGIC, part.length))
        settle()
        self.length += _HEADER.size + part.length


class JournalFile:
    """A crash or a full disk leaves the file as it was after the last `store`."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._journal: Journal | None = None

    def store(self, snapshot: Snapshot) -> None:
        journal, self._journal = self._journal, None
        try:
            if journal and not journal.is_wasteful() and self._has_length(journal.length):
                with self._path.open("r+b") as file:
                    journal.add(snapshot, file, lambda: _flush_to_disk(file))
            else:
                with replacing(self._path) as draft, draft.open("wb") as fresh:
                    (journal := Journal()).add(snapshot, fresh)
        except OSError as error:
            raise MosaicError(f"cannot write {self._path}: {cause_of(error)}") from error
        self._journal = journal

    def _has_length(self, length: int) -> bool:
        return self._path.is_file() and self._path.stat().st_size == length


def parts_of(file: BinaryIO) -> list[BinaryIO]:
    """A journal's finished parts, or else the file itself."""
    parts, start, end = [], 0, file.seek(0, os.SEEK_END)
    while start + _HEADER.size <= end:
        file.seek(start)
        magic, length = _HEADER.unpack(file.read(_HEADER.size))
        if magic != _MAGIC or start + _HEADER.size + length > end:
            break
        parts.append(cast(BinaryIO, _Part(file, start + _HEADER.size, length)))
        start += _HEADER.size + length
    return parts or [file]


def _flush_to_disk(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


class _Part(io.RawIOBase):
    """A stretch of a file, as a file of its own."""

    def __init__(self, file: BinaryIO, start: int, length: int) -> None:
        self._file, self._start, self.length, self._position = file, start, length, 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(0, (0, self._position, self.length)[whence] + offset)
        return self._position

    def read(self, size: int = -1) -> bytes:
        left = max(0, self.length - self._position)
        self._file.seek(self._start + self._position)
        data = self._file.read(left if size < 0 else min(size, left))
        self._position += len(data)
        return data

    def write(self, data: Any) -> int:
        self._file.seek(self._start + self._position)
        self._position += (count := self._file.write(data))
        self.length = max(self.length, self._position)
        return count
