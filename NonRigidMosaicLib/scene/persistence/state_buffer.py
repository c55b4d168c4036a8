"""The scan's journal in memory, which the scene's state volume shares. No MRML here."""

from typing import Any, BinaryIO, NamedTuple, cast

import numpy as np

from ...io.storage.journal import Journal
from ...model.atlas import Meshes
from ...model.lookups import key_meshes
from ...model.state import Snapshot

ROW = 4096
_MOST_WASTE_AT_REST = 0.25  # once the work has ended, the scene is likely to be saved


class StoredScan(NamedTuple):
    """The first `length` bytes of `rows` are a saved scan, and never change."""

    rows: np.ndarray
    length: int
    key_meshes: Meshes


class StateBuffer:
    def __init__(self) -> None:
        self._journal: Journal | None = None
        self._memory = _Memory()

    def store(self, snapshot: Snapshot, *, at_rest: bool = False) -> StoredScan:
        journal, self._journal = self._journal, None
        if journal is None or (journal.is_wasteful(_MOST_WASTE_AT_REST) if at_rest else journal.is_wasteful()):
            journal, self._memory = Journal(), _Memory()
        journal.add(snapshot, cast(BinaryIO, self._memory))
        self._journal = journal
        return StoredScan(self._memory.rows(journal.length), journal.length, key_meshes(snapshot.state.atlas.keys))


class _Memory:
    """A file with room to spare, which costs nothing until it is written. Growing leaves the old bytes as they are."""

    def __init__(self) -> None:
        self._bytes = np.zeros(0, np.uint8)
        self._position = self._length = 0

    def rows(self, length: int) -> np.ndarray:
        return self._bytes[: length + -length % ROW].reshape(-1, ROW)

    def seek(self, position: int) -> None:
        self._position = position

    def write(self, data: Any) -> int:
        if (end := self._position + len(data)) > len(self._bytes):
            larger = np.zeros(2 * (end + -end % ROW), np.uint8)
            larger[: self._length] = self._bytes[: self._length]
            self._bytes = larger
        self._bytes[self._position : end] = np.frombuffer(data, np.uint8)
        self._position, self._length = end, max(self._length, end)
        return len(data)
