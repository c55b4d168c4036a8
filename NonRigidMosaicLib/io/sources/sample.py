"""The built-in phantom as a recording."""

from collections.abc import Iterator

from ...phantom.scope import SAMPLE
from .source import Frame, Source

_FRAME_RATE = 30


class SampleSource(Source):
    is_recording = True

    def __init__(self) -> None:
        super().__init__("the phantom", SAMPLE.frames)

    def frames(self, done: int = 0, last_time: float | None = None) -> Iterator[Frame]:
        for self.number in range(done, SAMPLE.frames):
            yield Frame(rgb=SAMPLE.frame(self.number), timestamp=self.number / _FRAME_RATE)
