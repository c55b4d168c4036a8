"""What is known of the video itself: where the scope's picture lies in it, and what stays still as the tissue moves."""

from dataclasses import dataclass

import numpy as np

from ..imaging.resolution import Resolution, Window


@dataclass(frozen=True, eq=False)
class Aperture:
    """`bounds` are the picture's left, top, right and bottom in the frame, and `surround` is the RGB around it.

    `outline`, (n, 2), is set if what lies beyond it could pass for tissue: a surround that is not black, or a still.
    """

    bounds: tuple[float, ...]
    surround: tuple[int, ...]
    outline: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Cropping:
    """`windows` are the parts that are kept of frames of this `size`, each with the first frame that it was used for.

    The picture has been too small for its window for `small_for` frames. `glance` is a few pixels of the last one.
    """

    size: tuple[int, int]
    windows: tuple[tuple[int, Window], ...]
    aperture: Aperture | None = None
    small_for: int = 0
    glance: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class FixedPattern:
    """`mean` and `energy` are those of fine detail, over so many `samples`, of which the latest were at `places`.

    They have two planes: log brightness, and the log of the smallest channel, which shows coloured text.
    `faint` is subtracted from log brightness, and `overlay` is 255 where something opaque covers the tissue.
    """

    mean: np.ndarray
    energy: np.ndarray
    faint: np.ndarray
    overlay: np.ndarray
    samples: int = 0
    places: tuple[complex, ...] = ()


@dataclass(frozen=True, eq=False)
class Panels:
    """`mask` is 255 on the banners and insets that were last found, in frames from `since` on.

    `votes` are for level and for upright borders, from the frames that are `sampled` for the next search.
    """

    mask: np.ndarray
    votes: np.ndarray
    sampled: tuple[int, ...] = ()
    since: int = 0


@dataclass(frozen=True, eq=False)
class Screen:
    cropping: Cropping
    pattern: FixedPattern
    panels: Panels


def blank_screen(width: int, height: int) -> Screen:
    whole = Resolution.whole(width, height)
    shape = whole.grid.height, whole.grid.width
    sums, mask = np.zeros((2, *shape), np.float32), np.zeros(shape, np.uint8)
    return Screen(
        Cropping((width, height), ((0, whole.window),)),
        FixedPattern(sums, sums, sums[0], mask),
        Panels(mask, np.zeros((2, *shape), np.uint8)),
    )
