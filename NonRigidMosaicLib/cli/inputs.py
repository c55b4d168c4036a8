"""The input that the command line names: a recording, a live scope or the phantom, and how it is framed."""

import hashlib
from collections.abc import Callable
from dataclasses import asdict, astuple, dataclass, replace
from pathlib import Path

import numpy as np

from ..errors import InputError, cause_of
from ..following.sights import Video
from ..io.openigtlink.client import RightEye, ScopeClient, is_address, parse_address
from ..io.recordings.digest import digest_of, files_of
from ..io.recordings.file_source import Selection
from ..io.recordings.recording import open_recording
from ..io.recordings.replaying import reopened
from ..io.sources.frame_masks import MaskSeries
from ..io.sources.preparation import Framing, Masks
from ..io.sources.sample import RigSampleSource, SampleSource
from ..io.sources.source import Source
from ..scan import Scan
from ..settings import Settings
from .rig import NO_RIG_INPUT, RigInput

PHANTOM = "<phantom>"
_HASHED_BYTES = 2**20  # of a recording's first file and of its last


@dataclass(frozen=True)
class Input:
    """`device` and `wait` are for a live scope."""

    name: str
    selection: Selection
    framing: Framing
    mask: np.ndarray | MaskSeries | None = None
    device: str | None = None
    wait: float = 10.0
    rig: RigInput = NO_RIG_INPUT

    def __post_init__(self) -> None:
        rig = self.rig
        if (rig.right and is_address(rig.right) != self.is_live) or (
            (rig.tracker or rig.right_device) and not self.is_live
        ):
            raise InputError("the eyes and the tracker must be all live or all recorded")
        if self.is_live:
            parse_address(self.name)
            if self.selection.start or self.selection.end or self.selection.stride != 1:
                raise InputError("--start, --end and --stride are for recordings, not for a live scope")
            if isinstance(self.mask, MaskSeries):
                raise InputError("a live scope takes one image as its --mask; a mask for each frame needs a recording")

    @property
    def is_live(self) -> bool:
        return is_address(self.name)

    @property
    def masks(self) -> Masks:
        return Masks(each=self.mask) if isinstance(self.mask, MaskSeries) else Masks(fixed=self.mask)

    def open(self) -> Source:
        rig = self.rig
        if self.name == PHANTOM:
            return RigSampleSource() if rig.poses else SampleSource()
        if not self.is_live:
            return open_recording(self.name, rig.right, self.selection)
        right = (
            RightEye(parse_address(rig.right or self.name), rig.right_device) if rig.right or rig.right_device else None
        )
        tracker = parse_address(rig.tracker or self.name) if rig.poses and rig.poses.recorded is None else None
        return ScopeClient(
            *parse_address(self.name), device=self.device, patience=self.wait, right=right, tracker=tracker
        )

    def replayed(self, scan: Scan) -> Video | None:
        return None if self.is_live else reopened(scan, self.open, self.framing, self.masks)

    def identity(self, settings: Settings) -> str:
        """Tells whether earlier work was on the same input, without recording a name that may be a patient's.

        Where it is to end does not count, so that a scan can go on.
        """
        endless = replace(self, selection=replace(self.selection, end=None))
        return endless._hash(settings, lambda path: digest_of(path) if path else b"")

    def fingerprint(self, settings: Settings) -> str:
        """The same as reports before version 3 have it, by a recording's first bytes and its end."""
        return self._hash(settings, _first_bytes)

    def _hash(self, settings: Settings, content_of: Callable[[Path | None], bytes]) -> str:
        chosen = settings.updated({"painting": {"backend": "auto"}}).to_dict()
        del chosen["painting"]["history_limit_mb"]  # the scans of releases that lacked it must resume too
        digest = hashlib.sha256(repr((self._choices(), chosen)).encode())
        for name in [self.name, *filter(None, [self.rig.right])]:
            try:
                digest.update(content_of(None if self.is_live or name == PHANTOM else Path(name)))
            except (InputError, OSError) as error:
                raise InputError(f"{name}: {cause_of(error)}") from error
        digest.update(self.rig.digest())
        if self.mask is not None:
            digest.update(self.mask.digest() if isinstance(self.mask, MaskSeries) else self.mask.tobytes())
        return digest.hexdigest()[:24]

    def _choices(self) -> dict[str, object]:
        """Saved scans resume by these, so their order is fixed, and any other counts only where it is used."""
        start, end, stride, frame_rate, _ = astuple(self.selection)
        fixed = {"name": self.is_live and self.name, "start": start, "end": end, "stride": stride}
        fixed |= {"eye": self.framing.eye, "frame_rate": frame_rate, "device": self.device, "wait": 0}
        plain = asdict(Framing())
        return fixed | {name: value for name, value in asdict(self.framing).items() if value != plain[name]}


def _first_bytes(path: Path | None) -> bytes:
    files = files_of(path) if path else []
    content = repr([file.stat().st_size for file in files]).encode()
    for file in files[:1] + files[-1:]:
        with file.open("rb") as opened:
            content += opened.read(_HASHED_BYTES)
    return content
