"""A scope's calibration, in OpenCV's file."""

import os
import re
from pathlib import Path
from textwrap import dedent

import cv2
import numpy as np

from ...errors import InputError, cause_of
from ...geometry.optics import Optics
from ..atomic import replacing

_MOST_BYTES = 20_000_000  # OpenCV's samples can keep every corner of every view
_NAMES = {
    "camera_matrix": ("cameraMatrix", "K"),
    "distortion_coefficients": ("dist_coeffs", "distCoeffs", "D"),
}
_FORMATS = {".xml": ".xml", ".json": ".json"}
_YAML_HEAD = "%YAML:1.0\n---\n"


def read_lens(path: str | os.PathLike[str]) -> Optics:
    try:
        with open(path, "rb") as file:
            return _parse(_open(file.read(_MOST_BYTES + 1)))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {cause_of(error)}") from error


def write_lens(lens: Optics, path: Path, error: float, views: int) -> None:
    """`error` is the RMS reprojection error in pixels. It is YAML unless the name says otherwise."""
    kind = _FORMATS.get(path.suffix.lower(), ".yaml")
    storage = cv2.FileStorage(kind, cv2.FILE_STORAGE_WRITE | cv2.FILE_STORAGE_MEMORY)
    (fx, fy), (cx, cy) = lens.focal_lengths, lens.centre
    storage.write("nr_of_frames", views)
    storage.write("image_width", lens.size[0])
    storage.write("image_height", lens.size[1])
    storage.write("camera_matrix", np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]]))
    storage.write("distortion_coefficients", np.array(lens.distortion)[:, None])
    storage.write("avg_reprojection_error", error)
    with replacing(path) as draft:
        draft.write_text(_for_any_opencv(storage.releaseAndGetString()), "utf-8")


def _parse(storage: cv2.FileStorage) -> Optics:
    if (fisheye := storage.getNode("fisheye_model")).isInt() and fisheye.real():
        raise InputError("it has OpenCV's fisheye model; calibrate with the standard one")
    matrix, distortion = (_matrix(storage, name) for name in _NAMES)
    if matrix.size != 9:
        raise InputError(f"camera_matrix must have 9 numbers, not {matrix.size}")
    fx, skew, cx, below, fy, cy, *last_row = matrix.tolist()
    if skew or below or last_row != [0, 0, 1]:
        raise InputError("camera_matrix must be fx, 0, cx, 0, fy, cy, 0, 0, 1")
    size = _side(storage, "image_width"), _side(storage, "image_height")
    return Optics(size=size, focal_lengths=(fx, fy), centre=(cx, cy), distortion=tuple(distortion.tolist()))


def _open(content: bytes) -> cv2.FileStorage:
    """From memory, since OpenCV cannot open every name on Windows."""
    refusal = InputError("it is not a calibration file as OpenCV writes it, in YAML, XML or JSON")
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
        text = "\n".join(text.strip().splitlines()) + "\n"
        if len(content) > _MOST_BYTES or "\0" in text or not text.strip():
            raise refusal
        storage = cv2.FileStorage(_as_one_map(text), cv2.FILE_STORAGE_READ | cv2.FILE_STORAGE_MEMORY)
    except (cv2.error, SystemError) as error:
        complaint = re.search(r"\(\d+\): (.+?)'?$", str(error.__cause__ or error), re.MULTILINE)
        raise InputError(f"{refusal} ({complaint[1]})" if complaint else str(refusal)) from error
    if not storage.root().isMap():
        raise refusal
    return storage


def _for_any_opencv(text: str) -> str:
    """OpenCV 5 heads YAML in a way that 4 may not read, and ROS not at all."""
    return re.sub(r"\A%YAML.*\n(---.*\n)?", _YAML_HEAD, text)


def _as_one_map(text: str) -> str:
    """OpenCV can loop for ever on what follows a YAML document. A map at the margin, with no markers, never ends."""
    if text.startswith(("<", "{")):  # XML or JSON
        return text
    return f"{_YAML_HEAD}_: 0\n" + dedent(re.sub(r"(?m)^(%YAML|---|\.\.\.|#).*\n", "", text))


def _node(storage: cv2.FileStorage, name: str) -> cv2.FileNode:
    for spelling in (name, *_NAMES.get(name, ())):
        if not (node := storage.getNode(spelling)).empty():
            return node
    raise InputError(f"it has no {name}")


def _matrix(storage: cv2.FileStorage, name: str) -> np.ndarray:
    node = _node(storage, name)
    data = node.getNode("data") if node.isMap() else node
    entries = [data.at(i) for i in range(min(data.size(), 100))] if data.isSeq() else []
    if not entries or not all(entry.isReal() or entry.isInt() for entry in entries):
        raise InputError(f"{name} must be a matrix of numbers")
    return np.array([entry.real() for entry in entries])


def _side(storage: cv2.FileStorage, name: str) -> int:
    node = _node(storage, name)
    if not ((node.isInt() or node.isReal()) and node.real().is_integer()):
        raise InputError(f"{name} must be a whole number of pixels")
    return int(node.real())
