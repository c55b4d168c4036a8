"""A scope's calibration: reading any of the known layouts, and writing OpenCV's."""

import os
import re
from contextlib import suppress
from pathlib import Path

import cv2
import numpy as np

from ...atomic import replacing
from ...errors import InputError, cause_of
from ...geometry.cameras.fisheye import standard_distortion
from ...geometry.cameras.optics import Optics
from ...geometry.cameras.second_eye import SecondEye
from ..sources.stereo import SECOND_EYES, check_eye
from .documents import BARE, YAML_HEAD, Document, read_document
from .layouts import Layout, layout_of, numbers_in
from .stereo_pair import Eyes, as_pose, beside, other_eye_of, pose_between

HAND_EYE = "camera_to_marker"
_FORMATS = {".xml": ".xml", ".json": ".json"}
_STANDARD = ("", "plumb_bob", "rational_polynomial", "radtan", "radial-tangential", "none")
_FISHEYE = ("equidistant", "equi", "fisheye", "kannala_brandt")
_MOST_SKEW = 0.002  # of the focal length; SCARED's files have a little, which moves no point by a pixel


def read_lens(path: str | os.PathLike[str], eye: str | None = None) -> Optics:
    """Of a file that holds two eyes, the second if `eye` is right or bottom."""
    check_eye(eye)
    lenses = _read_file(Path(path))[0].lenses
    return lenses[-1 if eye in SECOND_EYES else 0]


def read_second_eye(path: str | os.PathLike[str]) -> SecondEye | None:
    """None if `read_lens` gives no left eye of a pair, or the pose between them is missing or is none."""
    lenses, pose = read_eyes(Path(path))
    with suppress(InputError):
        if pose is not None and lenses[0] == read_lens(path):
            return SecondEye(optics=lenses[1], left_to_right=pose.tolist())
    return None


def read_eyes(path: Path) -> Eyes:
    """With the other eye's file, if its name tells of one that can be read."""
    eyes, document = _read_file(path)
    with suppress(OSError, ValueError, IndexError, ZeroDivisionError):
        if len(eyes.lenses) == 1 and (found := other_eye_of(path)):
            (is_right, other_path), (other, other_document) = found, _read_file(found[1])
            if is_right:
                return Eyes(other.lenses + eyes.lenses, pose_between(other_document, document, other_path))
            return Eyes(eyes.lenses + other.lenses, pose_between(document, other_document, path))
    return eyes


def write_lens(
    lens: Optics,
    path: Path,
    error: float,
    views: int,
    second: SecondEye | None = None,
    hand_eye: np.ndarray | None = None,
) -> None:
    """`error` is the RMS reprojection error in pixels. It is YAML unless the name says otherwise."""
    kind = _FORMATS.get(path.suffix.lower(), ".yaml")
    storage = cv2.FileStorage(kind, cv2.FILE_STORAGE_WRITE | cv2.FILE_STORAGE_MEMORY)
    storage.write("nr_of_frames", views)
    for name, side in zip(("image_width", "image_height"), lens.size or (), strict=False):
        storage.write(name, side)
    eyes = (
        {("M1", "D1"): lens, ("M2", "D2"): second.optics}
        if second
        else {("camera_matrix", "distortion_coefficients"): lens}
    )
    for (matrix, distortion), optics in eyes.items():
        storage.write(matrix, optics.matrix)
        storage.write(distortion, np.array(optics.distortion)[:, None])
    if second:
        storage.write("R", second.matrix[:3, :3].copy())
        storage.write("T", second.matrix[:3, 3:].copy())
    if hand_eye is not None:
        storage.write(HAND_EYE, hand_eye)
    storage.write("avg_reprojection_error", error)
    with replacing(path) as draft:
        draft.write_text(_for_any_opencv(storage.releaseAndGetString()), "utf-8")


def _read_file(path: Path) -> tuple[Eyes, Document]:
    try:
        document = _named(read_document(path), path)
        layout = layout_of(document)
        present = [eye for eye in layout.eyes if numbers_in(document, layout.matrix, eye) is not None]
        lenses = tuple(_lens(document, layout, eye) for eye in present)
        pose = as_pose(numbers_in(document, layout.pose), layout.millimetres) if len(lenses) > 1 else None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {cause_of(error)}") from error
    return Eyes(lenses, pose), document


def _named(document: Document, path: Path) -> Document:
    """Hamlyn's bare numbers are the matrix and then the distortion. SciKit-Surgery has a file for each."""
    if BARE not in document:
        return document
    matrix, distortion = np.split(np.asarray(document[BARE]), [9])
    if len(matrix) == 9 and not len(distortion):
        other = beside(path, re.sub("(?i)intrinsics?", "distortion", path.name))
        if other.name.lower() == path.name.lower() or not other.is_file():
            raise InputError("it has no distortion, and there is no file of its name with that for 'intrinsics'")
        return {"camera_matrix": matrix, "distortion_coefficients": read_document(other).get(BARE, "")}
    return {"camera_matrix": matrix, "distortion_coefficients": distortion} if len(matrix) == 9 else {}


def _lens(document: Document, layout: Layout, eye: str) -> Optics:
    model = _model(document, layout.group.replace("{}", eye))
    fx, fy, cx, cy = _intrinsics(numbers_in(document, layout.matrix, eye))
    if (numbers := numbers_in(document, layout.distortion, eye)) is None:
        raise InputError(f"it has no {layout.distortion.replace('{}', eye).split('|')[0]}")
    distortion, size = tuple(numbers.tolist()), _size(numbers_in(document, layout.size, eye))
    if model == "none":
        distortion = (0.0,) * 4
    elif model in _FISHEYE and min(fx, fy) > 0:
        width, height = size or (2.3 * cx, 2.3 * cy)
        distortion = standard_distortion(distortion, np.hypot(max(cx, width - cx) / fx, max(cy, height - cy) / fy))
    (lens := Optics(size=size, focal_lengths=(fx, fy), centre=(cx, cy), distortion=distortion)).check_distortion()
    return lens


def _model(document: Document, group: str) -> str:
    camera, model = (str(document.get(group + name, "")).lower() for name in ("camera_model", "distortion_model"))
    if camera not in ("", "pinhole") or model not in _STANDARD + _FISHEYE:
        unknown = model if camera in ("", "pinhole") else camera
        raise InputError(f"its model, {unknown[:30]!r}, is neither the standard one nor the fisheye")
    flag = document.get("fisheye_model", np.zeros(1))
    return "fisheye" if (flag.lower() == "true" if isinstance(flag, str) else flag.any()) else model


def _intrinsics(numbers: np.ndarray | None) -> list[float]:
    """fx, fy, cx and cy."""
    values: list[float] = [] if numbers is None else numbers.tolist()
    if len(values) == 4:
        return values
    if len(values) != 9:
        raise InputError(f"camera_matrix must have 9 numbers, not {len(values)}")
    fx, skew, cx, below, fy, cy, *last_row = values
    if abs(skew) > _MOST_SKEW * abs(fx) or below or last_row != [0, 0, 1]:
        hint = "; this one is transposed, as MATLAB's are" if any(last_row[:2]) and not (cx or cy) else ""
        raise InputError(f"camera_matrix must be fx, 0, cx, 0, fy, cy, 0, 0, 1{hint}")
    return [fx, fy, cx, cy]


def _size(numbers: np.ndarray | None) -> tuple[int, int] | None:
    if numbers is None:
        return None
    if len(numbers) != 2 or not all(side.is_integer() for side in numbers.tolist()):
        raise InputError("its image's width and height must be whole numbers of pixels")
    return int(numbers[0]), int(numbers[1])


def _for_any_opencv(text: str) -> str:
    """OpenCV 5 heads YAML in a way that 4 may not read, and ROS not at all."""
    return re.sub(r"\A%YAML.*\n(---.*\n)?", YAML_HEAD, text)
