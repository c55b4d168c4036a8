"""What the engine hands back."""

import os
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from .still_images import encoded, hatched, save_image, with_alpha

NOT_THE_SCOPE = "and not the scope's view"
A_PANEL = "a banner, inset or panel that does not move with the tissue is not painted"
PANEL_WARNING = f"{A_PANEL}; if any of it shows in the mosaic, give a region or a mask"
TOO_WIDE = "the patch had reached its greatest width, so a separate one was started"
IN_A_TUBE = "the scope is travelling along a tube; a tubular organ cannot be mapped flat"
_IN_A_NOTEBOOK = 1600  # pixels a side, at most


class Status(StrEnum):
    """What became of a frame. Each member equals its value as a string."""

    TRACKING = "tracking"
    TOO_FAST = "too_fast"
    RELOCALISED = "relocalised"
    NEW_PATCH = "new_patch"
    LOST = "lost"
    UNUSABLE = "unusable"


@dataclass(frozen=True, kw_only=True, slots=True)
class FrameResult:
    """`reason` explains `status` in a user's words, and says why a placed frame was kept out of the mosaic."""

    index: int
    status: Status
    reason: str
    timestamp: float | None

    @property
    def placed(self) -> bool:
        return self.status not in (Status.LOST, Status.UNUSABLE)


@dataclass(frozen=True, kw_only=True, eq=False)
class Mosaic:
    """`rgb[row, col]` lies at `origin + (col, row) / zoom`.

    `uncertainty` is in mosaic pixels at any zoom, and `last_seen` is the frame that a pixel last took colour from.
    Where not `covered`, they are NaN and -1. `suspect` is true where the picture may show what was never there.
    `warnings` say what a picture of an earlier time lacks.
    """

    rgb: np.ndarray
    covered: np.ndarray
    uncertainty: np.ndarray
    origin: tuple[int, int]
    zoom: float = 1.0
    last_seen: np.ndarray = field(default_factory=lambda: np.zeros((0, 0), np.int32))
    suspect: np.ndarray = field(default_factory=lambda: np.zeros((0, 0), bool))
    warnings: tuple[str, ...] = ()

    @property
    def suspect_share(self) -> float:
        """Of what is covered."""
        return float(self.suspect.sum() / max(self.covered.sum(), 1))

    def save(self, path: str | os.PathLike[str], *, hatch: bool = False) -> None:
        """As PNG, TIFF, JPEG or WebP, by its suffix; clear where it is not covered. `hatch` marks what is suspect."""
        save_image(path, with_alpha(hatched(self.rgb, self.suspect) if hatch else self.rgb, self.covered))

    def _repr_png_(self) -> bytes | None:
        """Jupyter shows this."""
        pixels = with_alpha(hatched(self.rgb, self.suspect), self.covered)
        return encoded(pixels, "PNG", _IN_A_NOTEBOOK) if pixels.size else None


class Visibility(StrEnum):
    """What a frame shows of a point or an outline. Each member equals its value as a string."""

    VISIBLE = "visible"
    INSTRUMENT = "instrument"
    GLARE = "glare"
    UNRECOGNISED = "unrecognised"
    OUTSIDE = "outside"
    LOST = "lost"
    UNCHECKED = "unchecked"


@dataclass(frozen=True, kw_only=True, eq=False)
class Track:
    """Each array has a row for each of the scan's frames, and NaN for what is not known.

    `xy` is (frames, points, 2), in that frame's pixels. `confidence` is the chance that the marked tissue shows there.
    `motion` is the tissue's own since it was marked, and `area` an outline's, in mosaic pixels.
    `seen` is the share of an outline that nothing hides, and `rgb` and `brightness` are means over that part.
    """

    xy: np.ndarray
    visibility: np.ndarray
    confidence: np.ndarray
    motion: np.ndarray
    area: np.ndarray
    seen: np.ndarray
    rgb: np.ndarray
    brightness: np.ndarray


class Advice(StrEnum):
    """What would narrow a measurement's interval, in a user's words."""

    REFINE = "move the scope across the tissue and refine, so that its surface can be found"
    LENS = "give a lens file, and refine again"
    SECOND_PASS = "scan this place and the calibration again from another side, and refine"
    NEARER = "calibrate nearer to it"
    LONGER = "calibrate on something longer"
    SWEEP = "sweep the scope farther across the tissue, since one viewpoint cannot tell its shape"
    ON_TISSUE = "calibrate on something that lies on the tissue, since an instrument is nearer to the scope"


class Caution(StrEnum):
    """Why a measurement may be wrong by more than its interval, in a user's words."""

    SUSPECT = "it crosses a suspect place, where the picture may show what was never there"
    CHANGE = "it joins tissue that was seen before and after a change"
    KNOWN_LINE = "the known line crosses a suspect place or a change"
    GAP = "it or the known line crosses a gap, where no tissue was seen"


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """A length or an area, in the known length's unit or its square. `low` to `high` is a 90% interval.

    Unless `on_surface`, it was taken on the flat picture. `advice` says what would narrow it, the most telling first.
    `warnings` say why the interval itself may not hold.
    """

    value: float
    low: float
    high: float
    on_surface: bool
    advice: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
