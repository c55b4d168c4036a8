"""A frame's own pixels and how far to trust each, kept so that the map can be repainted at any zoom."""

import io
from functools import cached_property

import cv2
import numpy as np
from PIL import Image

from ..errors import MosaicError

_JPEG = [cv2.IMWRITE_JPEG_QUALITY, 96]


class SourceImage:
    """`pixels` are RGB or a JPEG file. `penalty` is as `penalties.encode` gives it.

    Other threads may read it while it is being compressed.
    """

    def __init__(self, pixels: np.ndarray | bytes, penalty: np.ndarray) -> None:
        self._pixels, self.penalty = pixels, penalty
        self._jpeg = pixels if isinstance(pixels, bytes) else None

    @cached_property
    def size(self) -> tuple[int, int]:
        """Width and height, which are those of the frame's window."""
        if not isinstance(pixels := self._pixels, bytes):
            return pixels.shape[1], pixels.shape[0]
        with Image.open(io.BytesIO(pixels), formats=["JPEG"]) as picture:
            return picture.size

    def with_penalty(self, penalty: np.ndarray) -> "SourceImage":
        return SourceImage(self._pixels, penalty)

    def jpeg(self) -> bytes:
        pixels = self._pixels  # first, since another thread may compress them
        if self._jpeg is None:
            done, encoded = cv2.imencode(".jpg", cv2.cvtColor(pixels, cv2.COLOR_RGB2BGR), _JPEG)
            if not done:
                raise MosaicError("OpenCV could not compress a frame")
            self._jpeg = encoded.tobytes()
        return self._jpeg

    def compress(self) -> None:
        self._pixels = self.jpeg()

    def rgb(self) -> np.ndarray:
        if not isinstance(pixels := self._pixels, bytes):
            return pixels
        bgr = cv2.imdecode(np.frombuffer(pixels, np.uint8), cv2.IMREAD_COLOR)
        if bgr is None:
            raise MosaicError("a frame's picture in the scan is damaged")
        return cv2.cvtColor(bgr, cv2.COLOR_BGR2RGB, dst=bgr)
