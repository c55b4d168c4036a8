"""The second eye and the tracker that the command line names."""

import hashlib
from argparse import Namespace
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..geometry.cameras.second_eye import SecondEye
from ..io.lenses.lens_file import read_second_eye
from ..io.openigtlink.client import is_address
from ..io.sources.poses import PoseChoice, PoseTaker
from ..io.sources.source import Frame, Warn
from ..io.sources.stereo import ANY_LAYOUT
from ..io.sources.transforms import SCOPE, Transform
from ..io.tracking.pose_file import choose_poses, hand_eye_in, read_hand_eye

_SAME_CLOCK = 10.0  # seconds


@dataclass(frozen=True)
class RigInput:
    """`right` is a recording or an address, and `tracker` an address."""

    right: str | None = None
    right_device: str | None = None
    tracker: str | None = None
    poses: PoseChoice | None = None

    def digest(self) -> bytes:
        """Of what a scan keeps of it. Empty without one, as it was before there were any."""
        if self == NO_RIG_INPUT:
            return b""
        digest = hashlib.sha256(repr((self.right and is_address(self.right), self.right_device)).encode())
        if poses := self.poses:
            digest.update(repr((poses.name, poses.millimetres, poses.is_inverted)).encode() + poses.hand_eye.tobytes())
            digest.update(np.array([(each.time, *each.matrix.flat) for each in poses.recorded or ()]).tobytes())
        return digest.digest()


NO_RIG_INPUT = RigInput()


def stereo_layout(options: Namespace) -> str | None:
    """Any option that is for stereo alone asks for it."""
    given = (getattr(options, name, None) for name in ("stereo", "right", "right_device", "swap_eyes"))
    return getattr(options, "layout", None) or (ANY_LAYOUT if any(given) else None)


def second_eye(options: Namespace) -> SecondEye | None:
    if not stereo_layout(options):
        return None
    if options.lens is None or options.lens_eye == "right":
        raise InputError("stereo needs a --lens file with both eyes, and no --lens-eye; calibrate --stereo makes one")
    if (second := read_second_eye(options.lens)) is None:
        raise InputError(
            f"{options.lens}: stereo needs both eyes and the pose between them, and it has not all of that"
        )
    try:
        second.check()
    except InputError as error:
        raise InputError(f"{options.lens}: {error}") from error
    return second


def rig_input(options: Namespace) -> RigInput:
    if "poses" not in options:
        return NO_RIG_INPUT
    tracker = options.poses if options.poses and is_address(options.poses) else None
    return RigInput(options.right, getattr(options, "right_device", None), tracker, pose_choice(options))


def pose_choice(options: Namespace) -> PoseChoice | None:
    hand_eye, lens = getattr(options, "hand_eye", None), getattr(options, "lens", None)
    if not (options.poses or options.transform or hand_eye):
        if options.pose_unit or options.pose_clock or options.invert_poses:
            raise InputError("say which poses are meant, with --poses or --transform")
        return None
    if "lens" in options and lens is None:
        raise InputError("poses need the scope's --lens file; calibrate makes one")
    if options.pose_clock and is_address(options.poses or "igtl://"):
        raise InputError("--pose-clock is for a file of --poses")
    matrix = read_hand_eye(hand_eye) if hand_eye else lens and hand_eye_in(lens)
    source, name, unit = (text or "" for text in (options.poses, options.transform, options.pose_unit))
    return choose_poses(source, name, matrix, unit, options.invert_poses, options.pose_clock or 1.0)


def with_chosen_poses(frames: Iterable[Frame], choice: PoseChoice | None, warn: Warn) -> Iterator[Frame]:
    """For streaming. A file's that begin long after the frames are on another clock, and are sent from the start."""
    take_poses = PoseTaker(choice, warn)
    for frame in frames:
        if choice is None:
            yield frame
            continue
        poses = take_poses(frame.transforms)
        shift = poses[0].time if poses and choice.recorded and poses[0].time > _SAME_CLOCK else 0.0
        yield replace(
            frame, transforms=tuple(Transform(choice.name or SCOPE, at.time - shift, at.matrix) for at in poses)
        )
