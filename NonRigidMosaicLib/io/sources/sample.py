"""The built-in phantom as a recording."""

from collections.abc import Iterator

from ...phantom.rig import FRAME_RATE, RIG_SAMPLE
from ...phantom.scope import SAMPLE
from .source import Frame, Source
from .transforms import SCOPE, Transform


class SampleSource(Source):
    is_recording = True

    def __init__(self) -> None:
        super().__init__("the phantom", SAMPLE.frames)

    def frames(self, done: int = 0, last_time: float | None = None) -> Iterator[Frame]:
        for self.number in range(done, SAMPLE.frames):
            yield Frame(rgb=SAMPLE.frame(self.number), timestamp=self.number / FRAME_RATE)


class RigSampleSource(Source):
    """With a second eye and a tracker."""

    is_recording = has_two_eyes = True

    def __init__(self) -> None:
        super().__init__("the phantom", RIG_SAMPLE.left.frames)

    def frames(self, done: int = 0, last_time: float | None = None) -> Iterator[Frame]:
        transforms = tuple(Transform(SCOPE, *pose) for pose in RIG_SAMPLE.poses())
        for self.number in range(done, RIG_SAMPLE.left.frames):
            left, right = (eye.frame(self.number) for eye in (RIG_SAMPLE.left, RIG_SAMPLE.right))
            yield Frame(rgb=left, right=right, timestamp=self.number / FRAME_RATE, transforms=transforms)
            transforms = ()
