"""Feature points behind one interface: `find_features` and `match_features`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from ..compute import inline, kernel
from .detail import Detail
from .masks import square
from .surf import surf

_MOST_FEATURES, _MOST_COARSE_FEATURES = 700, 400
_RATIO = 0.9  # loose, since EMDQ is there to remove mismatches
_BORDER = 16  # ORB ignores this much of the edge, where overlaps begin, so the image is padded


@dataclass(frozen=True, eq=False)
class Features:
    """`descriptors` are float32 unit vectors, or 256 bits in four uint64."""

    points: np.ndarray
    descriptors: np.ndarray

    @property
    def like_signatures(self) -> int:
        """Fewer bits than this differ between like features. SURF's short descriptors all lie closer together."""
        return 30 if self.descriptors.shape[1] == 64 else 52

    @property
    def signatures(self) -> np.ndarray:
        """256 bits a feature."""
        if self.descriptors.dtype == np.uint64:
            return self.descriptors
        centred = self.descriptors - self.descriptors.sum(axis=0) / max(len(self.descriptors), 1)
        sides = np.einsum("ij,jk->ik", centred, _hyperplanes(centred.shape[1])) > 0
        return np.ascontiguousarray(np.packbits(sides, axis=1)).view(np.uint64)


def find_features(detail: Detail, kind: str) -> Features:
    picture, usable = detail.picture()
    points, descriptors = _DETECTORS[kind](picture, cv2.erode(usable, square(1)))
    if kind == "orb":  # its own pyramid soon shrinks fine detail to nothing, so a view from afar would go unrecognised
        coarse_points, coarse_descriptors = _orb(*detail.picture(1), _MOST_COARSE_FEATURES, levels=2)
        points, descriptors = np.r_[points, 2 * coarse_points], np.r_[descriptors, coarse_descriptors]
    return Features(points, descriptors)


def match_features(source: Features, target: Features) -> tuple[np.ndarray, np.ndarray]:
    """Indices into each of the features that choose one another, by a margin."""
    if min(len(source.points), len(target.points)) < 2:
        return np.empty(0, np.int64), np.empty(0, np.int64)
    measure = _hamming_distances if source.descriptors.dtype == np.uint64 else _euclidean_distances
    return _mutual_best(measure(source.descriptors, target.descriptors))


def _orb(
    picture: np.ndarray, usable: np.ndarray, most: int = _MOST_FEATURES, levels: int = 3
) -> tuple[np.ndarray, np.ndarray]:
    detector = cv2.ORB.create(most, 1.35, levels, _BORDER, scoreType=cv2.ORB_FAST_SCORE, fastThreshold=28)
    sides = (_BORDER - 4,) * 4
    padded = cv2.copyMakeBorder(picture, *sides, cv2.BORDER_CONSTANT, value=128)
    keys, words = detector.detectAndCompute(padded, cv2.copyMakeBorder(usable * 255, *sides, cv2.BORDER_CONSTANT))
    words = np.empty((0, 32), np.uint8) if words is None else words
    return _positions(keys) - sides[0] * (1 + 1j), words.view(np.uint64)


def _sift(picture: np.ndarray, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    keys, words = cv2.SIFT.create(_MOST_FEATURES).detectAndCompute(picture, usable)
    words = np.empty((0, 128), np.float32) if words is None else words
    words = words - words.mean(axis=1, keepdims=True)
    return _positions(keys), words / (np.linalg.norm(words, axis=1, keepdims=True) + np.float32(1e-9))


_DETECTORS: dict[str, Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]] = {
    "orb": _orb,
    "sift": _sift,
    "surf": lambda picture, usable: surf(picture, usable, _MOST_FEATURES),
}


def _positions(keys: tuple[cv2.KeyPoint, ...]) -> np.ndarray:
    return np.array([complex(*key.pt) for key in keys], complex)


@cache
def _hyperplanes(length: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((length, 256), np.float32)


@inline
def _count_bits(bits: np.uint64) -> np.uint64:
    """LLVM recognises this as its popcount instruction."""
    bits = bits - ((bits >> np.uint64(1)) & np.uint64(0x5555555555555555))
    bits = (bits & np.uint64(0x3333333333333333)) + ((bits >> np.uint64(2)) & np.uint64(0x3333333333333333))
    bits = (bits + (bits >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return (bits * np.uint64(0x0101010101010101)) >> np.uint64(56)


@kernel
def _hamming_distances(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    distances, words = np.empty((len(source), len(target)), np.float32), np.ascontiguousarray(target.T)
    for i in range(len(source)):
        a, b, c, d = source[i, 0], source[i, 1], source[i, 2], source[i, 3]
        for j in range(len(target)):
            first = _count_bits(a ^ words[0, j]) + _count_bits(b ^ words[1, j])
            distances[i, j] = np.int32(first + _count_bits(c ^ words[2, j]) + _count_bits(d ^ words[3, j]))
    return distances


@kernel
def paired_hamming_distances(
    source: np.ndarray, rows: np.ndarray, target: np.ndarray, others: np.ndarray
) -> np.ndarray:
    """Between `source[rows[i]]` and `target[others[i]]`."""
    distances = np.zeros(len(rows), np.int64)
    for i in range(len(rows)):
        for word in range(4):
            distances[i] += np.int64(_count_bits(source[rows[i], word] ^ target[others[i], word]))
    return distances


@kernel
def _euclidean_distances(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    distances, words = np.zeros((len(source), len(target)), np.float32), np.ascontiguousarray(target.T)
    for i in range(len(source)):
        row = distances[i]
        for k in range(0, source.shape[1], 4):
            a, b, c, d = source[i, k], source[i, k + 1], source[i, k + 2], source[i, k + 3]
            for j in range(len(target)):
                row[j] += a * words[k, j] + b * words[k + 1, j] + c * words[k + 2, j] + d * words[k + 3, j]
        for j in range(len(target)):
            row[j] = np.sqrt(max(np.float32(2) - np.float32(2) * row[j], np.float32(0)))
    return distances


@kernel
def _mutual_best(distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = distances.shape
    least_in_column = np.full(columns, np.inf, np.float32)
    for i in range(rows):
        for j in range(columns):
            least_in_column[j] = distances[i, j] if distances[i, j] < least_in_column[j] else least_in_column[j]
    chosen = np.full(rows, -1)
    for i in range(rows):
        best, least, second = 0, np.inf, np.inf
        for j in range(columns):
            if distances[i, j] < second:
                second = max(least, distances[i, j])
                if distances[i, j] < least:
                    best, least = j, distances[i, j]
        if least == least_in_column[best] and least < _RATIO * second:
            chosen[i] = best
    kept = np.flatnonzero(chosen >= 0)
    return kept, chosen[kept]
