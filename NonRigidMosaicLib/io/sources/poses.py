"""From the transforms that a source or a file has to the camera's poses."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from ...errors import InputError
from ...geometry.rigid import as_rigid, is_identity
from ...model.frames import Pose
from .source import Warn
from .transforms import Chain, Transform

_PATIENCE = 30  # frames; a marker may be hidden at first
_MOST_LISTED = 6


@dataclass(frozen=True, eq=False, kw_only=True)
class PoseChoice:
    """`name` may be empty where there is only one transform. `recorded` ones take the place of the source's own,
    and so do `live` ones, which another thread appends.

    Each is multiplied to `millimetres` and inverted if it `is_inverted`. The `hand_eye` leads from camera to marker.
    """

    name: str = ""
    recorded: tuple[Transform, ...] | None = None
    live: deque[Transform] | None = None
    hand_eye: np.ndarray = field(default_factory=lambda: np.eye(4))
    millimetres: float = 1.0
    is_inverted: bool = False


class PoseTaker:
    """Call it for each frame. Without a `choice`, it only warns of poses that go unused."""

    def __init__(self, choice: PoseChoice | None, warn: Warn) -> None:
        self._choice, self._warn, self._chain = choice, warn, Chain(choice.name if choice else "")
        self._frames, self._has_posed, self._has_warned = 0, False, False

    def __call__(self, transforms: Iterable[Transform]) -> tuple[Pose, ...]:
        choice, poses = self._choice, []
        if choice and choice.recorded is not None:
            transforms = () if self._frames else choice.recorded
        elif choice and choice.live is not None:
            transforms = [choice.live.popleft() for _ in range(len(choice.live))]
        self._frames += 1
        moments = [list(moment) for _, moment in groupby(sorted(transforms, key=_time_of), _time_of)]
        if choice and not self._chain.wanted:
            self._chain = Chain(_only_name({each.name for moment in moments for each in moment}))
        for moment in moments:
            for transform in moment:
                self._note(transform)
            if choice and (matrix := self._chain.at(moment[0].time)) is not None:
                poses.append(Pose(moment[0].time, matrix @ choice.hand_eye))
        self._has_posed |= bool(poses)
        if not choice or self._frames == _PATIENCE:
            self.warn_if_none()
        return tuple(poses)

    def warn_if_none(self) -> None:
        names = _listed(self._chain.latest)
        if self._has_posed or self._has_warned or not (names or self._choice):
            return
        self._has_warned = True
        if not self._choice:
            self._warn(f"the tracker's poses are not used; to get millimetres, choose a transform: {names}")
        else:
            wanted = f"pose of {self._chain.wanted}" if self._chain.wanted else "pose"
            self._warn(f"no valid {wanted} came with the first frames" + f"; there are {names}" * bool(names))

    def _note(self, transform: Transform) -> None:
        """A sender may give the identity for a hidden marker."""
        if is_identity(transform.matrix):
            return
        if self._choice is None:
            self._chain.note(transform)
            return
        try:
            matrix = as_rigid(transform.matrix, f"the transform {transform.name}".strip())
        except InputError as error:
            if transform.name == self._chain.wanted:  # another, such as a probe's calibration, may well scale
                self._warn(f"poses were left out: {error}")
            return
        matrix[:3, 3] *= self._choice.millimetres
        self._chain.note(transform._replace(matrix=np.linalg.inv(matrix) if self._choice.is_inverted else matrix))


def _time_of(transform: Transform) -> float:
    return transform.time


def _only_name(names: set[str]) -> str:
    if len(names) > 1:
        raise InputError(f"there are several transforms; choose one of {_listed(names)}")
    return next(iter(names), "")


def _listed(names: Iterable[str]) -> str:
    return ", ".join(sorted(names)[:_MOST_LISTED])
