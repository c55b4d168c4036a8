"""A phantom that is about as hard as real footage, since the plain one flatters the engine."""

from dataclasses import replace
from functools import lru_cache

import cv2
import numpy as np

from NonRigidMosaicLib.phantom.scope import Oval, Phantom

_SITE = Phantom(
    extent=(1700, 1300),
    path=lambda index: 150 * np.sin(index / 29) + 70j * np.sin(index / 47),
    zoom=lambda index: 1.15 + 0.15 * np.sin(index / 37),
    port=(0, 400, 700),
    curvature=1 / 700,
    lobe=Oval(-110 + 50j, (130, 90)),
    breathing=9,
    rim=True,
)


class Surgery:
    """A scope pivots over an organ with a sliding lobe, while two instruments work and the tissue is laid open."""

    frames = _SITE.frames

    def __init__(self, size, cut_every=30):
        self.size, self._cut_every = size, cut_every

    def frame(self, index):
        # Enlarged, since rendering 1080p takes far longer than mapping it. Noise gives the pixels their usual cost.
        frame, unit = _site(index // self._cut_every).frame(index), self.size[0] / 480
        frame = cv2.resize(frame, self.size, interpolation=cv2.INTER_CUBIC)
        frame = cv2.add(frame, np.random.default_rng(index).integers(0, 6, frame.shape, np.uint8))
        for port, middle, pace in ((560 + 330j, 290 + 140j, 9), (-80 + 350j, 170 + 170j, 14)):
            tip = middle + 45 * np.sin(index / pace) + 30j * np.cos(index / (pace + 4))
            ends = [(round(unit * end.real), round(unit * end.imag)) for end in (port, tip)]
            cv2.line(frame, *ends, (66, 68, 72), round(34 * unit), cv2.LINE_AA)
            cv2.line(frame, *ends, (150, 152, 158), round(4 * unit), cv2.LINE_AA)
        return frame


@lru_cache(maxsize=1)
def _site(stage):
    return replace(_SITE, cut=Oval(70 + 50 * np.exp(1j * stage), (90, 60)))
