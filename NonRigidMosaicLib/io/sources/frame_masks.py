"""A mask for each frame, as a segmentation network gives them: of a whole recording, or the latest of a live one."""

import hashlib
import zlib
from collections.abc import Callable, Iterable
from typing import Protocol

import numpy as np

from ...errors import InputError
from ...imaging.masks import ignored_by

_MOST_LABELS = 32  # whole numbers with more levels than this are probabilities
_FAINT = 16  # of 255; compression leaves as much on a blank mask


class FrameMasks(Protocol):
    def check_count(self, count_frames: Callable[[int], int | None]) -> None:
        """`count_frames` is given the number hoped for. It gives the source's, or None for one that is live."""

    def of_frame(self, number: int | None) -> np.ndarray | None:
        """Bool, true on pixels to ignore. `number` counts all of a recording's frames, and is None for a live one."""


def levels_of(pixels: np.ndarray) -> np.ndarray:
    """One plane from a mask's colours, or from its alpha if it is partly transparent."""
    pixels = np.atleast_3d(pixels)
    if pixels.shape[2] in (2, 4):
        pixels, is_painted = pixels[..., :-1], pixels[..., -1] > 0
        if is_painted.any() and not is_painted.all():
            return is_painted
    return np.maximum.reduce([np.abs(np.nan_to_num(pixels[..., channel])) for channel in range(pixels.shape[2])])


class MaskSeries:
    """`read` gives the pixels of each mask in turn. It is called twice, since one threshold must serve them all."""

    def __init__(self, name: str, read: Callable[[], Iterable[np.ndarray]]) -> None:
        self._name, found = name, set[float]()
        for levels in map(levels_of, read()):
            if levels.dtype.kind in "iu":
                found.update(np.unique(levels[::3, ::3]).tolist())
        threshold = max(max(found) / 2, _FAINT) if len(found) > _MOST_LABELS else 0
        masks = (levels > threshold if threshold else ignored_by(levels) for levels in map(levels_of, read()))
        self._packed = [(mask.shape, zlib.compress(np.packbits(mask).tobytes(), 1)) for mask in masks]

    def __len__(self) -> int:
        return len(self._packed)

    def digest(self) -> bytes:
        return hashlib.sha256(repr(self._packed).encode()).digest()

    def check_count(self, count_frames: Callable[[int], int | None]) -> None:
        if (count := count_frames(len(self))) not in (None, len(self)):
            raise InputError(f"{self._name} has {len(self)} masks, but the recording has {count} frames")

    def of_frame(self, number: int | None) -> np.ndarray:
        if number is None:
            raise InputError(f"{self._name} has a mask for each frame of a recording, but this input is live")
        if number >= len(self):
            raise InputError(f"{self._name} has {len(self)} masks, but the recording has more frames")
        (rows, columns), packed = self._packed[number]
        bits = np.unpackbits(np.frombuffer(zlib.decompress(packed), np.uint8), count=rows * columns)
        return bits.reshape(rows, columns).view(bool)


class LatestMask:
    """Another thread replaces `mask` as new ones come."""

    mask: np.ndarray | None = None

    def check_count(self, count_frames: Callable[[int], int | None]) -> None:
        """Any number will do."""

    def of_frame(self, number: int | None) -> np.ndarray | None:
        return self.mask
