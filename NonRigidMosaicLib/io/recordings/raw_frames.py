"""What every reader of a file format gives."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..sources.source import Packing
from ..sources.transforms import Transform
from .orientation import with_square_pixels

UNREADABLE = "it is not a readable image"


class Entry(NamedTuple):
    """A frame that need not be decoded. `load` gives pixels of any depth, and works until the next entry is taken."""

    load: Callable[[], np.ndarray]
    clock: float | None


class UnreadableFrameError(InputError):
    """From `load`, when later frames may still be good. Its text is the warning to give."""


@dataclass(frozen=True)
class RawFrames:
    """About how many frames there are, and the brightest value that is known to occur in them.

    `entries(seconds)` begins with the first frame. If it `seeks`, it may then leave out any that come less than
    `seconds` after that one. Its `transforms` are on the clock of its entries.
    """

    entries: Callable[[float], Iterator[Entry]]
    count: int | None
    brightest: float = 0.0
    seeks: bool = False
    transforms: Callable[[], tuple[Transform, ...]] = tuple
    packing: Callable[[], Packing | None] = lambda: None

    def with_aspect(self, aspect: float) -> "RawFrames":
        """The same with square pixels, given their width over their height."""

        def square(load: Callable[[], np.ndarray]) -> np.ndarray:
            return with_square_pixels(load(), aspect)

        def entries(seconds: float) -> Iterator[Entry]:
            return (Entry(partial(square, load), clock) for load, clock in self.entries(seconds))

        return replace(self, entries=entries)


def brightest_in(pixels: np.ndarray) -> float:
    colour = np.atleast_3d(pixels)
    colour = colour[..., : 3 if colour.shape[2] >= 3 else 1]
    return float(colour.max(initial=0, where=np.isfinite(colour)))


def in_rgb_order(pixels: np.ndarray) -> np.ndarray:
    """From OpenCV's."""
    return pixels[..., [2, 1, 0, 3][: pixels.shape[2]]] if pixels.ndim == 3 and pixels.shape[2] >= 3 else pixels


@contextmanager
def parsing_an_image() -> Iterator[None]:
    """Pillow and tifffile raise many types on damaged headers."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(UNREADABLE) from error
