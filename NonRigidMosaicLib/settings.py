"""Settings, in four frozen and validated groups. Lengths are pixels at 480 x 270 and scale with the video."""

import difflib
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any

from .errors import InputError

FORMAT_VERSION = 1


def _between(default: Any, low: float, high: float) -> Any:
    return field(default=default, metadata={"range": (low, high)})


def _one_of(*choices: str) -> Any:
    return field(default=choices[0], metadata={"choices": choices})


@dataclass(frozen=True, kw_only=True)
class _Group:
    def __post_init__(self) -> None:
        for entry in fields(self):
            value = getattr(self, entry.name)
            kind: type = type(entry.default)
            if "choices" in entry.metadata:
                wanted = "one of " + ", ".join(entry.metadata["choices"])
                holds = isinstance(value, str) and value in entry.metadata["choices"]
            elif kind is bool:
                wanted, holds = "true or false", isinstance(value, bool)
            else:
                low, high = entry.metadata["range"]
                wanted = f"a {'whole ' * (kind is int)}number from {low:g} to {high:g}"
                is_number = isinstance(value, Real) and not isinstance(value, bool)
                holds = is_number and low <= value <= high
                holds = holds and (kind is float or isinstance(value, Integral) or value == math.floor(value))
            if not holds:
                raise InputError(f"{type(self).__name__.lower()}.{entry.name} must be {wanted}, not {value!r}")
            object.__setattr__(self, entry.name, kind(value))


@dataclass(frozen=True, kw_only=True)
class Tracking(_Group):
    """How a frame is placed.

    method: follow image `patches`, or move deformation `nodes` by feature matches as the paper does.
    align_to_map: align each frame to the map itself after tracking.
    features: what is matched for nodes and for recognising places. SURF is patented; see docs/paper.md.
    node_spacing: the distance between neighbouring nodes.
    node_falloff: α, how fast a node's influence falls with squared distance.
    uncertainty_growth: β, how fast variance grows with squared distance from a match.
    rigid_variance: σ²_ARAP; a smaller value smooths harder.
    """

    method: str = _one_of("patches", "nodes")
    align_to_map: bool = True
    features: str = _one_of("orb", "sift", "surf")
    node_spacing: float = _between(45.0, 20, 150)
    node_falloff: float = _between(2e-4, 1e-5, 1e-2)
    uncertainty_growth: float = _between(3e-3, 1e-5, 1)
    rigid_variance: float = _between(100.0, 0, 1e6)


@dataclass(frozen=True, kw_only=True)
class Loops(_Group):
    """What happens on coming back to mapped tissue.

    close: match earlier key frames at all.
    correct_map: on closing a loop, move the key frames and repaint, rather than move the current frame only.
    separate_patches: when lost over new tissue, start a patch and join it later.
    interval: K, frames between loop closings of the nodes.
    key_frame_distance: H, the mean motion that makes a new key frame.
    correlation_falloff: γ, how fast tracking and loop closing become independent with squared distance.
    """

    close: bool = True
    correct_map: bool = True
    separate_patches: bool = True
    interval: int = _between(5, 1, 1000)
    key_frame_distance: float = _between(40.0, 10, 150)
    correlation_falloff: float = _between(5e-3, 1e-6, 1)


@dataclass(frozen=True, kw_only=True)
class Cleaning(_Group):
    """What is kept out of tracking and of the mosaic. The black rim always is.

    glare: specular highlights.
    fixed_pattern: burnt-in text, dirt and fibre patterns, which stay still while the tissue moves.
    instruments: what is grey, or moves against the tissue.
    poor_frames: blurred and smoky frames are placed but not painted.
    """

    glare: bool = True
    fixed_pattern: bool = True
    instruments: bool = True
    poor_frames: bool = True


@dataclass(frozen=True, kw_only=True)
class Painting(_Group):
    """How frames become the mosaic.

    blending: `weighted` joins a few whole views, with the newest on top; `average` is the paper's capped
        running average; `multiband` is its alternative.
    even_lighting: undo vignetting and changes of exposure.
    interval: take every this many frames for the picture.
    memory_limit_mb: the cap on the canvas, which takes 16 bytes a pixel, and on a zoomed picture.
    history_limit_mb: the cap on the frames that are kept for panoramas and for earlier times.
    backend: where to paint. `auto` takes CUDA only if it passes a comparison with the CPU.
    """

    blending: str = _one_of("weighted", "average", "multiband")
    even_lighting: bool = True
    interval: int = _between(3, 1, 1000)
    memory_limit_mb: int = _between(4096, 1, 1_000_000)
    backend: str = _one_of("auto", "cpu", "cuda")
    history_limit_mb: int = _between(200, 0, 1_000_000)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """All that steers the engine. Change values with `Settings().updated({"painting": {"interval": 1}})`."""

    tracking: Tracking = Tracking()
    loops: Loops = Loops()
    cleaning: Cleaning = Cleaning()
    painting: Painting = Painting()

    def __post_init__(self) -> None:
        for entry in fields(self):
            if not isinstance(getattr(self, entry.name), type(entry.default)):
                raise InputError(f"set {entry.name} with Settings().updated({{{entry.name!r}: {{...}}}})")

    @classmethod
    def paper(cls) -> "Settings":
        """The stages and values of Zhou and Jayender's paper, and no others."""
        return cls(
            tracking=Tracking(method="nodes", align_to_map=False, features="surf"),
            loops=Loops(correct_map=False, separate_patches=False),
            cleaning=Cleaning(glare=False, fixed_pattern=False, instruments=False, poor_frames=False),
            painting=Painting(blending="average", even_lighting=False, interval=2),
        )

    def to_dict(self) -> dict[str, Any]:
        """Every value, and the format's version, ready for JSON. `Settings().updated` reads it back."""
        return {"version": FORMAT_VERSION, **asdict(self)}

    def updated(self, changes: Mapping[str, Any]) -> "Settings":
        """A copy with `changes`, a mapping of group name to a mapping of setting name to value."""
        if not isinstance(changes, Mapping):
            raise InputError(f"settings must be groups of named values, not {changes!r}")
        version = changes.get("version", FORMAT_VERSION)
        if type(version) is not int or version < 1:
            raise InputError(f"the settings' version must be a whole number from 1, not {version!r}")
        if version > FORMAT_VERSION:
            raise InputError(f"settings have version {version!r}, but this release reads {FORMAT_VERSION}; upgrade it")
        groups, changed = asdict(self), {}
        everything = [f"{group}.{name}" for group in groups for name in groups[group]]
        for group, values in changes.items():
            if group == "version":
                continue
            if group not in groups:
                raise _unknown(group, [*groups, *everything])
            if not isinstance(values, Mapping):
                raise InputError(f"{group} must be a group of named values, not {values!r}")
            for name in values:
                if name not in groups[group]:
                    raise _unknown(f"{group}.{name}", everything)
            changed[group] = replace(getattr(self, group), **values)
        return replace(self, **changed)


def _unknown(name: object, known: list[str]) -> InputError:
    close = difflib.get_close_matches(str(name).lower(), known, 1)
    advice = f"did you mean {close[0]!r}?" if close else "docs/settings.md lists them"
    return InputError(f"there is no setting {name!r}; {advice}")
