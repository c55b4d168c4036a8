"""Frames that were lost, kept in case the map reaches them later."""

from dataclasses import dataclass

import numpy as np

from ...imaging.source_image import SourceImage
from ...preprocessing.penalties import encode, find_penalties
from ...preprocessing.view import Template, View
from ...settings import Cleaning

MOST_LOST_FRAMES = 100
_MOST_BYTES = 256 * 2**20  # of their pictures


@dataclass(frozen=True, eq=False)
class LostFrame:
    """All that a frame needs to become a key frame and a layer."""

    frame: int
    template: Template
    thumbnail: np.ndarray
    source: SourceImage

    @classmethod
    def of(cls, index: int, view: View, cleaning: Cleaning) -> "LostFrame":
        penalties = find_penalties(view, cleaning)
        source = SourceImage(view.rgb, encode(penalties.total, penalties.visible))
        source.compress()
        return cls(index, view.template, view.thumbnail, source)


def thinned(strays: list[LostFrame]) -> list[LostFrame]:
    """As many as may be kept, oldest first. Those go whose neighbours lie closest in time, and so show the same."""
    strays = list(strays)
    while len(strays) > MOST_LOST_FRAMES or (
        len(strays) > 2 and sum(len(s.source.jpeg()) for s in strays) > _MOST_BYTES
    ):
        frames = np.array([stray.frame for stray in strays])
        del strays[1 + int(np.argmin(frames[2:] - frames[:-2]))]
    return strays
