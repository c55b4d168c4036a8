"""A frame's own pixels and how far to trust each, kept compressed so that the map can be repainted."""

from dataclasses import dataclass

import cv2
import numpy as np

from ..errors import MosaicError
from .masks import square
from .view import View

_STEPS_PER_E = 12.0
# Not zero: tissue seen only through glare or text is still better than a hole.
_GLARE, _INSTRUMENT, _OVERLAY = 1e-2, 1e-5, 1e-5
_HALO = 4.0
_JPEG = [cv2.IMWRITE_JPEG_QUALITY, 96]


@dataclass(frozen=True, eq=False)
class SourceImage:
    """`doubt` is at half the working resolution: −12·ln(weight), or 255 for what must never be painted."""

    jpeg: bytes
    doubt: np.ndarray

    @classmethod
    def compress(cls, rgb: np.ndarray, doubt: np.ndarray) -> "SourceImage":
        done, encoded = cv2.imencode(".jpg", cv2.cvtColor(rgb, cv2.COLOR_RGB2BGR), _JPEG)
        if not done:
            raise MosaicError("OpenCV could not compress a key frame")
        return cls(encoded.tobytes(), doubt)

    def rgb(self) -> np.ndarray:
        bgr = cv2.imdecode(np.frombuffer(self.jpeg, np.uint8), cv2.IMREAD_COLOR)
        if bgr is None:
            raise MosaicError("a key frame's picture is damaged")
        return cv2.cvtColor(bgr, cv2.COLOR_BGR2RGB, dst=bgr)


def pixel_doubt(view: View, agreement: np.ndarray | None) -> np.ndarray:
    """`agreement`, at the mesh's vertices, is near 0 where the view contradicts the map."""
    visible = cv2.erode(view.visible, square(1))[::2, ::2] > 0
    weight = cv2.erode(view.likeness[::2, ::2], square(2)) ** 3
    if view.instruments is not None:
        weight[view.instruments[::2, ::2] > 0] = _INSTRUMENT
    glare = cv2.dilate(view.glare[::2, ::2], square(1))
    # A highlight has a bright halo. Fading it out too keeps what fills the highlight from showing as a dark spot.
    halo = cv2.boxFilter(cv2.blur(glare, (11, 11)), cv2.CV_32F, (11, 11)) * np.float32(_HALO / 255)
    shine = cv2.blur(glare, (3, 3)) * np.float32(np.log(_GLARE) / 255) - halo
    # Whiteness counts once. Doubted as both pale and shiny, a bright ligament would give way to any stray view.
    doubt = cv2.min(cv2.blur(cv2.log(weight), (3, 3)), shine)
    if agreement is not None:
        doubt += cv2.resize(np.log(np.maximum(agreement, 0.05), dtype=np.float32), doubt.shape[::-1])
    return np.where(visible, cv2.min(cv2.convertScaleAbs(doubt, alpha=_STEPS_PER_E), 254), np.uint8(255))


def doubt_to_weight(doubt: np.ndarray, overlay: np.ndarray) -> np.ndarray:
    weights = np.exp(np.arange(256, dtype=np.float32) / np.float32(-_STEPS_PER_E))
    weights[255] = 0
    weight = cv2.LUT(doubt, weights)
    weight[overlay[::2, ::2] > 0] *= _OVERLAY
    return weight
