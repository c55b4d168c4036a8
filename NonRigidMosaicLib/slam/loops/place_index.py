"""Which key frames look like a view: multi-index hashing of feature signatures, at a cost that history cannot raise."""

import numpy as np

from ...compute import kernel
from ...imaging.features import Features, paired_hamming_distances

LEAST_VOTES = 5  # fewer are chance
_TABLES = 16
_DEPTH = 6  # entries read from a bucket, newest first


class PlaceIndex:
    def __init__(self) -> None:
        self._heads = np.full((_TABLES, 2**16), -1, np.int32)
        self._next = np.empty((0, _TABLES), np.int32)
        self._signatures = np.empty((0, 4), np.uint64)
        self._owners = np.empty(0, np.int32)
        self._count = 0

    def add(self, number: int, features: Features) -> None:
        signatures = features.signatures
        start, end = self._count, self._count + len(signatures)
        if end > len(self._owners):
            self._next = _lengthened(self._next, end)
            self._signatures = _lengthened(self._signatures, end)
            self._owners = _lengthened(self._owners, end)
        self._signatures[start:end], self._owners[start:end], self._count = signatures, number, end
        _insert(self._heads, self._next, signatures.view(np.uint16), start)

    def search(self, features: Features) -> list[tuple[int, int]]:
        """Key-frame numbers, each with how many features voted for it, most first."""
        signatures = features.signatures
        queries, entries = _collisions(self._heads, self._next, signatures.view(np.uint16))
        alike = paired_hamming_distances(signatures, queries, self._signatures, entries) < features.like_signatures
        ballots = np.sort(self._owners[entries[alike]].astype(np.int64) << 32 | queries[alike])
        numbers, votes = np.unique(ballots[np.diff(ballots, prepend=-1) > 0] >> 32, return_counts=True)  # one a feature
        return [(int(numbers[i]), int(votes[i])) for i in np.argsort(-votes, kind="stable")]


def _lengthened(array: np.ndarray, rows: int) -> np.ndarray:
    return np.concatenate([array, np.empty((rows, *array.shape[1:]), array.dtype)])


@kernel
def _insert(heads: np.ndarray, following: np.ndarray, words: np.ndarray, start: int) -> None:
    for i in range(len(words)):
        for table in range(_TABLES):
            following[start + i, table] = heads[table, words[i, table]]
            heads[table, words[i, table]] = start + i


@kernel
def _collisions(heads: np.ndarray, following: np.ndarray, words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    pairs, count = np.empty((2, len(words) * _TABLES * _DEPTH), np.int64), 0
    for i in range(len(words)):
        for table in range(_TABLES):
            entry = heads[table, words[i, table]]
            for _ in range(_DEPTH):
                if entry < 0:
                    break
                pairs[0, count], pairs[1, count] = i, entry
                count += 1
                entry = following[entry, table]
    return pairs[0, :count], pairs[1, :count]
