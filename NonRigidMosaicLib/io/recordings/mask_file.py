"""A mask from a file, as a paint program or Slicer saves it, or one for each frame from a video, folder or pattern."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...errors import InputError, cause_of
from ...imaging.masks import ignored_by
from ..sources.frame_masks import MaskSeries, levels_of
from .file_source import open_raw

_LOSSY = (".jpg", ".jpeg", ".webp")


def read_mask(path: Path) -> np.ndarray | MaskSeries:
    """A single image is bool (h, w), true on pixels to ignore."""

    def read() -> Iterator[np.ndarray]:
        return (entry.load() for entry in open_raw(path, lambda _: None, join=True).entries(0))

    try:
        if len(images := list(itertools.islice(read(), 2))) > 1:
            return MaskSeries(str(path), read)
        if not images:
            raise InputError("no mask could be read")
        levels = levels_of(images[0])
        # Compression leaves a faint halo around every mark.
        ignored = levels > levels.max() / 2 if path.suffix.lower() in _LOSSY else ignored_by(levels)
        if ignored.all():
            raise InputError("the mask ignores every pixel; it must be black where the tissue shows")
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {cause_of(error)}") from error
    return ignored
