"""Where each calibration tool and data set keeps its numbers."""

from typing import NamedTuple

import numpy as np

from ...errors import InputError
from .documents import Document

_ANY_SIZE = "image_width image_height|cameraResolution|imageSize|image_size|width height|resolution"


class Layout(NamedTuple):
    """Names of entries, in which each of the `eyes` stands for `{}`. Bars part choices, and spaces the parts of one.

    `matrix` is the camera's, or its fx, fy, cx and cy. `pose` takes the left eye's points to the right's: a 4 x 4
    matrix, or a rotation as a matrix or a vector and then a translation, whose unit is so many `millimetres`.
    `group` is where an eye's model is named.
    """

    eyes: tuple[str, ...]
    matrix: str
    distortion: str
    size: str = _ANY_SIZE
    pose: str = ""
    millimetres: float = 1.0
    group: str = ""


LAYOUTS = {
    "OpenCV, ROS or SlicerPinholeCameras": Layout(
        ("",),
        "camera_matrix|cameraMatrix|K|IntrinsicMatrix",
        "distortion_coefficients|dist_coeffs|distCoeffs|D|DistortionCoefficients",
    ),
    "SCARED or SurgT": Layout(("1", "2"), "M{}|K{}", "D{}", pose="R T"),
    "SCARED's frames": Layout(
        ("L", "R"),
        "camera-calibration.K{}",
        "camera-calibration.D{}",
        pose="camera-calibration.R camera-calibration.T",
    ),
    "StereoMIS": Layout(
        ("StereoLeft", "StereoRight"),
        "{}.fc_x {}.fc_y {}.cc_x {}.cc_y",
        "{}.kc",
        "{}.res_x {}.res_y",
        "StereoRight.R StereoRight.T",
    ),
    "STIR": Layout(
        ("left", "right"), "{}cameramat", "{}distortioncoeffs", pose="rotation translation", millimetres=1e3
    ),
    "EndoVis": Layout(("Camera-0", "Camera-1"), "{}-F {}-C", "{}-K", pose="Extrinsic-Omega Extrinsic-T"),
    "Kalibr": Layout(
        ("cam0", "cam1"), "{}.intrinsics", "{}.distortion_coeffs", "{}.resolution", "cam1.T_cn_cnm1", 1e3, "{}."
    ),
}


def layout_of(document: Document) -> Layout:
    for layout in LAYOUTS.values():
        if numbers_in(document, layout.matrix, layout.eyes[0]) is not None:
            return layout
    raise InputError(f"it has no camera_matrix, nor what stands for one in the files of {'; '.join(LAYOUTS)}")


def numbers_in(document: Document, names: str, eye: str = "") -> np.ndarray | None:
    """Of the first choice that it has. Having only a part of one is an error."""
    for choice in names.replace("{}", eye).split("|") if names else ():
        parts = {name: document.get(name.lower()) for name in choice.split()}
        if all(part is None for part in parts.values()):
            continue
        for name, part in parts.items():
            if part is None:
                raise InputError(f"it has no {name}")
            if isinstance(part, str):
                kind = "a whole number of pixels" if choice in _ANY_SIZE else "numbers, with points for decimals"
                raise InputError(f"{name} must be {kind}")
        return np.concatenate([np.asarray(part) for part in parts.values()])
    return None
