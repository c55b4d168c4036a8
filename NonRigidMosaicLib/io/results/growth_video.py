"""A video of the mosaic growing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...results import Mosaic
from ..recordings.videos.video import read_video
from ..sources.pixels import fit_into
from .video_file import video_file

FRAMES_A_PICTURE = 3
_SIZE, _RATE, _BIT_RATE = (1280, 720), 20, 4_000_000


@contextmanager
def growth_video(path: Path, earlier: Path | None = None) -> Iterator[Callable[[Mosaic], None]]:
    """Gives a function that adds the mosaic as it now stands. It goes on from an `earlier` video of the same scan."""
    with video_file(path, _SIZE, _RATE, _BIT_RATE) as write:

        def add(rgb: np.ndarray) -> None:
            if rgb.size:
                write(fit_into(rgb, *_SIZE))

        with suppress(InputError, OSError):  # if there is none, or it cannot be read, this one begins afresh
            for entry in read_video(earlier, lambda _: None).entries(0) if earlier else ():
                add(entry.load())
        yield lambda mosaic: add(mosaic.rgb)
