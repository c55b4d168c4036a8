"""A mask from a file, as a paint program or Slicer saves it."""

import itertools
from pathlib import Path

import numpy as np

from ...errors import InputError, cause_of
from .file_source import open_raw

_LOSSY = (".jpg", ".jpeg", ".webp")


def read_mask(path: Path) -> np.ndarray:
    """Bool (h, w), true on pixels to ignore: those that are not black or, in a partly transparent image, painted."""
    try:
        images = [entry.load() for entry in itertools.islice(open_raw(path, lambda _: None).entries(0), 2)]
        if len(images) != 1:
            raise InputError("a mask must be a single image")
        ignored = _marked(np.atleast_3d(images[0]), is_lossy=path.suffix.lower() in _LOSSY)
        if ignored.all():
            raise InputError("the mask ignores every pixel; it must be black where the tissue shows")
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {cause_of(error)}") from error
    return ignored


def _marked(pixels: np.ndarray, is_lossy: bool) -> np.ndarray:
    if pixels.shape[2] in (2, 4):
        pixels, is_painted = pixels[..., :-1], pixels[..., -1] > 0
        if is_painted.any() and not is_painted.all():
            return is_painted
    level = np.abs(np.nan_to_num(pixels.astype(np.float32))).max(axis=2)
    return level > (level.max() / 2 if is_lossy else 0)  # compression leaves a faint halo around every mark
