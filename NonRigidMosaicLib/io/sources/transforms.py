"""A tracker's named transforms, as PLUS calls them: `AToB` takes points from A to B."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

SCOPE = "ScopeToTracker"  # for poses that have no name
_NAME = re.compile(r"(.+?)To([A-Z].*)")
_FIELD = "Transform"
_FRESH = 0.5  # seconds, for which a reference's last pose stands, as in PLUS
_CUT = 20  # letters, of a name in an OpenIGTLink header
_MOST_NAMES = 100


class Transform(NamedTuple):
    """A valid one. `matrix` is 4 x 4, and has not been checked."""

    name: str
    time: float
    matrix: np.ndarray


def is_transform_field(name: str) -> bool:
    return name.removesuffix("Status").endswith(_FIELD)


def transforms_in(fields: Mapping[str, str], time: float) -> Iterator[Transform]:
    """Those among a PLUS frame's fields whose status is OK or is not stated."""
    for name, text in fields.items():
        if name.endswith(_FIELD) and fields.get(f"{name}Status", "OK").strip().upper() == "OK":
            with suppress(ValueError):
                yield Transform(name.removesuffix(_FIELD), time, np.array(text.split(), float).reshape(4, 4))


class Chain:
    """Gives the transform that is `wanted`, whether it comes as such or is made of others, forward or back."""

    def __init__(self, wanted: str) -> None:
        self.wanted, self.latest = wanted, dict[str, Transform]()
        self._ends = found.groups() if (found := _NAME.fullmatch(wanted)) else None

    def note(self, transform: Transform) -> None:
        if transform.name in self.latest or len(self.latest) < _MOST_NAMES:
            self.latest[transform.name] = transform

    def at(self, time: float) -> np.ndarray | None:
        """None unless its first step is of this very time, since that one moves."""
        for name in (self.wanted, self.wanted[:_CUT]):
            if name in self.latest:
                return self.latest[name].matrix if self.latest[name].time == time else None
        if self._ends is None:
            return None
        start, end = self._ends
        reached, waiting = {start: np.eye(4)}, [start]
        for space in waiting:
            for other, matrix in self._steps_from(space, time if space == start else time - _FRESH):
                if other not in reached:
                    reached[other] = matrix @ reached[space]
                    waiting.append(other)
        return reached.get(end)

    def _steps_from(self, space: str, since: float) -> Iterator[tuple[str, np.ndarray]]:
        for name, time, matrix in self.latest.values():
            if time >= since and (found := _NAME.fullmatch(name)) and space in found.groups():
                yield (found[2], matrix) if found[1] == space else (found[1], np.linalg.inv(matrix))
