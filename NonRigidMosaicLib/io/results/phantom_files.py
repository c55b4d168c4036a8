"""The tracked stereo phantom as the files that a user would have."""

from pathlib import Path

import nrrd
import numpy as np

from ...atomic import replacing
from ...model.frames import Pose
from ...phantom.rig import FRAME_RATE, RigPhantom
from ..lenses.lens_file import write_lens
from ..tracking.pose_table import write_poses
from .video_file import video_file

FILES = VIDEO, LENS, POSES, VOLUME = "stereo.mp4", "scope.yaml", "poses.csv", "volume.nrrd"
_BIT_RATE = 12_000_000


def write_phantom(folder: Path, rig: RigPhantom) -> None:
    _write_video(folder / VIDEO, rig)
    write_lens(rig.left.optics, folder / LENS, 0.0, 0, rig.second_eye)
    write_poses(folder / POSES, (Pose(*each) for each in rig.poses()))
    values, to_tracker = rig.volume()
    header = {
        "space": "right-anterior-superior",
        "space directions": to_tracker[:3, :3].T,
        "space origin": to_tracker[:3, 3],
    }
    with replacing(folder / VOLUME) as draft, draft.open("wb") as file:
        nrrd.write(file, values, header | {"kinds": ["domain"] * 3}, compression_level=1, index_order="C")


def _write_video(path: Path, rig: RigPhantom) -> None:
    width, height = rig.left.size
    with video_file(path, (2 * width, height), FRAME_RATE, _BIT_RATE) as write:
        for eyes in zip(rig.left, rig.right, strict=True):
            write(np.hstack(eyes))
