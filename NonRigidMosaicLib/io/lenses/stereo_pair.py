"""What a calibration says of a scope with two eyes, and finding its other half where each eye has a file."""

import re
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from ...geometry.cameras.optics import Optics
from .documents import BARE, Document, read_document
from .layouts import numbers_in

_SIDE = re.compile("left|right", re.IGNORECASE)
_OTHER = {"left": "right", "right": "left"}
_METRE = 1e3


class Eyes(NamedTuple):
    """One lens, or the left and the right. `pose` is 4 x 4, and takes the left one's points to the right's, in mm."""

    lenses: tuple[Optics, ...]
    pose: np.ndarray | None = None


def other_eye_of(path: Path) -> tuple[bool, Path] | None:
    """Whether its name says that it is the right one, and the other's file."""
    if (side := _SIDE.search(path.name)) is None:
        return None
    name = _SIDE.sub(_OTHER[side[0].lower()], path.name, count=1)
    return side[0].lower() == "right", beside(path, name)


def beside(path: Path, name: str) -> Path:
    """In any letter case."""
    return next((each for each in path.parent.iterdir() if each.name.lower() == name.lower()), path.with_name(name))


def as_pose(numbers: np.ndarray | None, millimetres: float = 1.0) -> np.ndarray | None:
    """From a layout's numbers. One eye can be used without it, so what is no pose gives None."""
    if numbers is None or len(numbers) not in (6, 12, 16) or not (np.abs(numbers) < 1e6).all():
        return None
    pose = numbers.reshape(4, 4).copy() if len(numbers) == 16 else np.eye(4)
    if len(numbers) < 16:
        pose[:3, :3] = numbers[:9].reshape(3, 3) if len(numbers) == 12 else cv2.Rodrigues(numbers[:3])[0]
        pose[:3, 3] = numbers[-3:]
    pose[:3, 3] *= millimetres
    return pose


def pose_between(left: Document, right: Document, left_path: Path) -> np.ndarray | None:
    """ROS implies it by its rectification. SciKit-Surgery and Hamlyn keep it in a third file."""
    projection = numbers_in(right, "projection_matrix")
    first, second = (numbers_in(each, "rectification_matrix") for each in (left, right))
    if projection is not None and first is not None and second is not None:
        back, baseline = second.reshape(3, 3).T, float(projection[3]) / float(projection[0])
        return as_pose(np.r_[(back @ first.reshape(3, 3)).ravel(), back[:, 0] * baseline], _METRE)
    for name in (_SIDE.split(left_path.name)[0] + "l2r.txt", "camera_extrinsic.txt"):
        if (path := beside(left_path, name)).is_file():
            return as_pose(np.asarray(read_document(path).get(BARE, ())))
    return None
