"""Feature points behind one interface: `find_features` and `match_features`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from ..masks import square
from .descriptors import mutual_best
from .detail import Detail
from .surf import surf

_MOST_FEATURES, _MOST_COARSE_FEATURES = 700, 400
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
    return mutual_best(source.descriptors, target.descriptors)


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
    return np.array(cv2.KeyPoint.convert(keys) if keys else (), float).reshape(-1, 2).view(complex)[:, 0]


@cache
def _hyperplanes(length: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((length, 256), np.float32)
