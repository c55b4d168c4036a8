"""Where a run's frames come from: a recording, a live scope, or the phantom."""

import hashlib
import itertools
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

from ..errors import InputError, cause_of
from ..io.frames import EightBit, Frame
from ..io.igtl.client import ScopeClient, parse_address
from ..io.images import frame_files
from ..io.sources import Recording, read_frames
from ..io.stereo import take_eye
from ..phantom.scope import SAMPLE
from ..settings import Settings
from ..warm_up import warm_up

PHANTOM = "<phantom>"


@dataclass(frozen=True)
class Source:
    name: str
    start: float | None = None
    end: float | None = None
    stride: int = 1
    eye: str | None = None
    frame_rate: float | None = None
    device: str | None = None
    wait: float = 10.0

    @property
    def is_live(self) -> bool:
        return self.name.lower().startswith("igtl://")

    def recording(self) -> Recording:
        return read_frames(
            self.name, start=self.start, end=self.end, stride=self.stride, eye=self.eye, frame_rate=self.frame_rate
        )

    def fingerprint(self, settings: Settings) -> str:
        """Tells whether earlier work was on the same input, without recording a name that may be a patient's."""
        digest, path = hashlib.sha256(), Path(self.name)
        chosen = settings.updated({"painting": {"backend": "auto"}}).to_dict()
        digest.update(repr((asdict(self) | {"name": self.is_live and self.name, "wait": 0}, chosen)).encode())
        try:
            files = [] if self.is_live or self.name == PHANTOM else frame_files(path) if path.is_dir() else [path]
            digest.update(repr([file.stat().st_size for file in files]).encode())
            for file in files[:1] + files[-1:]:
                with file.open("rb") as opened:
                    digest.update(opened.read(2**20))
        except OSError as error:
            raise InputError(f"{self.name}: {cause_of(error)}") from error
        return digest.hexdigest()[:24]


@dataclass
class Feed:
    """`frames` gives None now and then while a live scope is silent, so that its reader can stop."""

    frames: Iterator[Frame | None]
    count: int | None = None
    warnings: list[str] = field(default_factory=list)
    dropped: Callable[[], int] = lambda: 0
    close: Callable[[], None] = lambda: None


def open_feed(source: Source, settings: Settings, done: int) -> Feed:
    """`done` frames of a recording are passed over."""
    if source.is_live:
        return _live_feed(source, settings)
    if source.name == PHANTOM:
        return Feed((Frame(rgb=SAMPLE.frame(i), timestamp=i / 30) for i in range(done, SAMPLE.frames)), SAMPLE.frames)
    recording = source.recording()
    return Feed(itertools.islice(recording, done, None), recording.count, recording.warnings)


def _live_feed(source: Source, settings: Settings) -> Feed:
    host, port = parse_address(source.name)
    if source.start or source.end or source.stride != 1:
        raise InputError("--start, --end and --stride are for recordings, not for a live scope")
    for _ in warm_up(settings):
        pass
    client = ScopeClient(host, port, device=source.device, patience=source.wait)

    def frames() -> Iterator[Frame | None]:
        to_rgb, received = EightBit(), False
        while not client.mailbox.exhausted:
            if (letter := client.mailbox.take(0.2)) is None:
                yield None
                continue
            rgb, received = to_rgb(letter[0]), True
            yield Frame(rgb=take_eye(rgb, source.eye) if source.eye else rgb, timestamp=letter[1])
        if not received:
            raise InputError(f"{source.name}: no frame in {source.wait:g} s: {client.trouble}")
        client.warnings.append(f"the stream ended: no frame for {source.wait:g} s")

    return Feed(frames(), None, client.warnings, lambda: client.mailbox.dropped, client.close)
