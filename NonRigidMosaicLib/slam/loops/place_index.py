"""Which key frames look like a view: multi-index hashing of feature signatures, at a cost that history cannot raise."""

import numpy as np

from ...compute.arrays import Bits2D, Int1D, Int2D, Short2D
from ...compute.kernels import kernel
from ...compute.lanes import count_bits
from ...imaging.matching.features import Features

LEAST_VOTES = 5  # fewer are chance
_TABLES = 16  # one for each 16 bits of a signature
_DEPTH = 6  # entries read from a bucket, newest first


class PlaceIndex:
    def __init__(self) -> None:
        self._heads = np.full((_TABLES, 2**16), -1, np.int32)
        self._next = np.empty((0, _TABLES), np.int32)
        self._signatures = np.empty((0, 4), np.uint64)
        self._owners = np.empty(0, np.int32)
        self._count = self._owner_count = 0

    def add(self, number: int, features: Features) -> None:
        signatures = features.signatures
        start, end = self._count, self._count + len(signatures)
        if end > len(self._owners):
            self._next = _lengthened(self._next, end)
            self._signatures = _lengthened(self._signatures, end)
            self._owners = _lengthened(self._owners, end)
        self._signatures[start:end], self._owners[start:end], self._count = signatures, number, end
        self._owner_count = max(self._owner_count, number + 1)
        _insert(self._heads, self._next, signatures.view(np.uint16), start)

    def search(self, features: Features) -> list[tuple[int, int]]:
        """Key-frame numbers, each with how many features voted for it, most first."""
        signatures, (votes, last_voters) = features.signatures, np.zeros((2, self._owner_count), np.int32)
        index, query = (
            (self._heads, self._next, self._signatures, self._owners),
            (signatures, signatures.view(np.uint16)),
        )
        _vote(*index, *query, features.like_signatures, np.empty(_TABLES, np.int32), votes, last_voters)
        numbers = np.flatnonzero(votes)
        return [(int(number), int(votes[number])) for number in numbers[np.argsort(-votes[numbers], kind="stable")]]


def _lengthened(array: np.ndarray, rows: int) -> np.ndarray:
    return np.concatenate([array, np.empty((rows, *array.shape[1:]), array.dtype)])


@kernel
def _insert(heads: Int2D, following: Int2D, words: Short2D, start: int) -> None:
    for i in range(len(words)):
        for table in range(_TABLES):
            following[start + i, table] = heads[table, words[i, table]]
            heads[table, words[i, table]] = start + i


@kernel
def _vote(
    heads: Int2D,
    following: Int2D,
    known: Bits2D,
    owners: Int1D,
    signatures: Bits2D,
    words: Short2D,
    most_bits: int,
    entries: Int1D,
    votes: Int1D,
    last_voters: Int1D,
) -> None:
    """A feature has one vote for each key frame. Its buckets are read side by side, since each read waits on memory."""
    for i in range(len(words)):
        for table in range(_TABLES):
            entries[table] = heads[table, words[i, table]]
        for _ in range(_DEPTH):
            for table in range(_TABLES):
                entry = entries[table]
                if entry >= 0:
                    entries[table], apart = following[entry, table], 0
                    for word in range(4):
                        apart += count_bits(signatures[i, word] ^ known[entry, word])
                    if apart < most_bits:
                        owner = owners[entry]
                        votes[owner], last_voters[owner] = votes[owner] + (last_voters[owner] <= i), i + 1
