"""What one run is asked to do, and how it knows its own earlier work."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ..geometry.cameras.optics import Optics
from ..geometry.cameras.second_eye import SecondEye
from ..io.results.operation.writing import USUAL_PANORAMAS
from ..io.results.writing import REPORT_VERSION, Extras
from ..settings import Settings
from .inputs import Input


@dataclass(frozen=True)
class Request:
    """One that `may_repeat` replaces its own results unasked. In a batch, `label` heads its lines of progress."""

    input: Input
    output: Path
    settings: Settings
    extras: Extras
    lens: Optics | None = None
    second_eye: SecondEye | None = None
    most_frames: int | None = None
    refine: bool = True
    scene: bool = False
    video: bool = False
    overwrite: bool = False
    resume: bool = False
    may_repeat: bool = False
    checkpoint_seconds: float = 30.0
    label: str = ""

    @cached_property
    def identity(self) -> str:
        return self.input.identity(self.settings)

    def is_own(self, record: Mapping[str, Any]) -> bool:
        """Whether a report, or a scan's notes, are of this input and these settings."""
        stated = record.get("input")
        return stated is not None and (stated == self.identity or stated == self._old_identity)

    @cached_property
    def _old_identity(self) -> str:
        return self.input.fingerprint(self.settings)

    def asked(self, version: int = REPORT_VERSION) -> str:
        """The options that change which results are made, but not whose; as a report of that version has them."""
        eyes = repr(self.lens) + repr(self.second_eye) * bool(self.second_eye)
        extras, lens = self.extras, self.lens and _digest(eyes)
        through_time = extras.through_time
        seeds = tuple(
            (*each.xy[0], each.number) if each.on == "frame" else (_digest(each),) for each in through_time.tracks
        )
        if version == 1:
            zoom = () if extras.zoom is None else (extras.zoom,)
            wanted = extras.spacing, extras.tiff, seeds, extras.warps, *zoom, *filter(None, [self.lens])
            return repr((self.most_frames, self.refine, self.scene, self.video, wanted))
        flags = {"no-refine": not self.refine, "scene": self.scene, "video": self.video, "tiff": extras.tiff}
        values = [("frames", self.most_frames), ("mm-per-pixel", extras.spacing), ("zoom", extras.zoom), ("lens", lens)]
        values += [("end", None if version == 2 else self.input.selection.end)]
        values += [("track", ",".join(map(str, seed))) for seed in seeds]
        values += [("warp", index) for index in extras.warps]
        values += [("outline", _digest(each)) for each in through_time.outlines]
        values += [("panoramas", through_time.panoramas)] * (through_time.panoramas != USUAL_PANORAMAS)
        values += [("html", _digest(through_time.title))] * through_time.html
        words = [f"--{name}" for name, is_set in flags.items() if is_set]
        return " ".join(words + [f"--{name} {value}" for name, value in values if value is not None])


def _digest(value: object) -> str:
    """For what is long, or has a name that may be a patient's."""
    return hashlib.sha256(str(value).encode(errors="replace")).hexdigest()[:12]
