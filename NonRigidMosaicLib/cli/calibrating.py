"""From a clip of a board to a lens file: for one eye or two, and with a tracker's hand-eye calibration."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import cv2

from ..errors import InputError
from ..io.lenses.boards import CHARUCO
from ..io.lenses.calibration import calibrate_lens, evenly
from ..io.lenses.lens_file import write_lens
from ..io.lenses.stereo_calibration import calibrate_pair
from ..io.sources.poses import PoseChoice, PoseTaker
from ..io.sources.source import Frame, Warn
from ..io.tracking.hand_eye import calibrate_hand_eye
from ..model.frames import Pose
from ..model.rows import Rows
from ..slam.rig.pose_track import with_poses


def calibrate_scope(
    frames: Iterable[Frame], output: Path, square: float, choice: PoseChoice | None, warn: Warn
) -> list[str]:
    """Gives lines for the user. `square` is the side of the board's in mm, which one untracked eye does not need."""
    take_poses, poses = PoseTaker(choice, warn), list[Pose]()

    def in_grey() -> Iterator[Frame]:
        for frame in frames:
            poses.extend(take_poses(frame.transforms))
            right = None if frame.right is None else cv2.cvtColor(frame.right, cv2.COLOR_RGB2GRAY)
            yield Frame(rgb=cv2.cvtColor(frame.rgb, cv2.COLOR_RGB2GRAY), right=right, timestamp=frame.timestamp)

    kept = evenly(in_grey())
    kept = [frame for frame in kept if frame.right is not None] or kept
    left = calibrate_lens([frame.rgb for frame in kept])
    lens, second, views, error, lines, hand_eye = left.lens, None, left.views, left.error, [], None
    if rights := [frame.right for frame in kept if frame.right is not None]:
        lens, second, views, error = calibrate_pair(left, calibrate_lens(rights), square)
        lines.append(f"The eyes are {second.baseline:.2f} mm apart.")
    if choice:
        times = [time for view in left.found if (time := kept[view.frame].timestamp) is not None]
        _check_tracked(left.board, len(times) == len(left.found), poses)
        hand_eye, lag, miss = calibrate_hand_eye(left.found, times, lens, square, with_poses(Rows(), poses))
        lines.append(f"Hand-eye error {miss:.2f} mm; the tracker's clock is {1e3 * lag:.0f} ms ahead of the video's.")
    write_lens(lens, output, error, views, second, hand_eye)
    for warning in left.warnings:
        warn(warning)
    return [f"Reprojection error {error:.2f} pixels, from {views} views of a {left.board}: {output}", *lines]


def _check_tracked(board: str, has_times: bool, poses: list[Pose]) -> None:
    if board != CHARUCO:
        raise InputError("a hand-eye calibration needs a ChArUco board, whose corners can be told apart")
    if not has_times:
        raise InputError("a hand-eye calibration needs the frames' times; give a --frame-rate")
    if not poses:
        raise InputError("there is no valid pose of the scope; check --transform")
