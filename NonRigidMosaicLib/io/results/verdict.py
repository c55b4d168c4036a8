"""How far a scan's picture can be trusted, in a few figures and in plain words."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ...results import Mosaic
from ...scan import Scan
from ...timeline.clock import Clock

_FEW = 0.02  # of the picture; to have more that is suspect is to have many such places
_DYED, _STEP = 0.05, 4  # the share of a view that is plainly green; pixels between samples


@dataclass(frozen=True)
class Verdict:
    """`age_span` is from the oldest tissue shown to the newest. `no_surface` says why there is none, or is empty.

    It `mixes_lights` if some of its views show fluorescence and others none. `millimetres` names what gives them,
    and `unused` says why a second eye or poses do not.
    """

    suspect_share: float
    age_span: float
    age_unit: str
    no_surface: str
    mixes_lights: bool
    millimetres: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        share = f"{100 * self.suspect_share:.1f}%" if self.suspect_share >= 0.001 else "under 0.1%"
        if not self.suspect_share:
            picture = "No suspect place was found in the picture."
        elif self.suspect_share < _FEW:
            picture = f"The picture may be false in a few places, which are marked as suspect ({share} of it)."
        else:
            picture = f"The picture may be false in many places, which are marked as suspect ({share} of it)."
        if self.mixes_lights:
            picture += " It seems to mix fluorescence with white light, so there may be dye where none shows."
        surface = f"There is no surface, since {self.no_surface}." if self.no_surface else "It has a surface."
        if self.millimetres:
            surface = f"It has a surface in millimetres, from {' and '.join(self.millimetres)}."
        surface += "".join(f" {cause[0].upper()}{cause[1:]}." for cause in self.unused)
        return f"{picture} Its tissue was seen over {self.age_span:g} {self.age_unit}. {surface}"

    def to_dict(self) -> dict[str, Any]:
        return {"verdict": self.text, "has_surface": not self.no_surface} | asdict(self)


def verdict_on(scan: Scan, mosaic: Mosaic) -> Verdict:
    """Of one submap."""
    (ages, unit), seen = times_before_end(scan), mosaic.last_seen[mosaic.covered]
    span = float(np.ptp(ages[np.clip([seen.min(), seen.max()], 0, len(ages) - 1)])) if len(seen) else 0.0
    share = float(f"{mosaic.suspect_share:.3g}")
    middle = complex(*mosaic.origin) + complex(*mosaic.covered.shape[::-1]) / 2
    space = (surface := (gauge := scan.gauge()).surface_at(middle)) and surface.space
    millimetres = ("stereo",) * space.is_stereo + ("tracking",) * space.is_tracked if space else ()
    return Verdict(
        share, round(span, 1), unit, scan.why_no_surface(middle), _mixes_lights(mosaic), millimetres, gauge.unused
    )


def _mixes_lights(mosaic: Mosaic) -> bool:
    some = np.s_[::_STEP, ::_STEP]
    (red, green, blue), frames = mosaic.rgb[some][covered := mosaic.covered[some]].T, mosaic.last_seen[some][covered]
    views = np.unique(frames, return_inverse=True)[1]
    sizes, dyed = np.bincount(views), np.bincount(views, green > 1.5 * np.maximum(red, blue) + 20)
    is_dyed = dyed > _DYED * sizes
    return bool(min(sizes[is_dyed].sum(), sizes[dyed < 0.1 * _DYED * sizes].sum()) > _FEW * len(frames))


def times_before_end(scan: Scan) -> tuple[np.ndarray, str]:
    """How long before the end each frame came, and the unit of that."""
    clock = Clock(scan.frames)
    return clock.times[-1] - clock.times, clock.unit
