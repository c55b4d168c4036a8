"""What every reader of a file format gives."""

from collections.abc import Iterator
from dataclasses import dataclass

from ..sources.source import RawFrame


@dataclass(frozen=True)
class RawFrames:
    """The frames, about how many there are, and the brightest value that is known to occur in them."""

    frames: Iterator[RawFrame]
    count: int | None
    brightest: float = 0.0
