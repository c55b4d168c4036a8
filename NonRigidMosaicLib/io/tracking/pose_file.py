"""Reading a file of poses, or of a hand-eye calibration, in any of the known forms."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError, cause_of
from ...geometry.rigid import as_rigid, rigid
from ..lenses.documents import BARE, Document, read_document, text_of
from ..lenses.layouts import numbers_in
from ..lenses.lens_file import HAND_EYE
from ..openigtlink.client import is_address
from ..recordings import sequences
from ..sources.poses import PoseChoice
from .pose_table import PoseTable, parse_poses

MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1e3, "in": 25.4}
_MOST_BYTES = 200_000_000
_ITK = "#Insight Transform File"
_LPS = np.diag([-1.0, -1, 1, 1])


def choose_poses(
    source: str, name: str, hand_eye: np.ndarray | None, unit: str, is_inverted: bool, clock: float = 1.0
) -> PoseChoice:
    """`source` is a file, whose times count `clock` a second. With an address or none, the video's source has them."""
    if unit not in ("", *MILLIMETRES):
        raise InputError(f"the poses' unit must be one of {', '.join(MILLIMETRES)}, not {unit!r}")
    choice = PoseChoice(name=name, is_inverted=is_inverted, hand_eye=np.eye(4) if hand_eye is None else hand_eye)
    if source and not is_address(source):
        transforms, millimetres = read_poses(Path(source))
        recorded = tuple(each._replace(time=each.time / clock) for each in transforms)
        choice = replace(choice, recorded=recorded, millimetres=millimetres)
    return replace(choice, millimetres=MILLIMETRES.get(unit, choice.millimetres))


def read_poses(path: Path) -> PoseTable:
    try:
        if path.suffix.lower() not in sequences.SUFFIXES:
            return parse_poses(text_of(path, _MOST_BYTES, "it is not a table of poses"))
        if not (transforms := sequences.read_transforms(path)):
            raise InputError("it has no valid transform with a time")
        return PoseTable(transforms, 1.0)
    except (OSError, InputError) as error:
        raise InputError(f"{path}: {cause_of(error)}") from error


def read_hand_eye(path: Path) -> np.ndarray:
    """From the camera to its marker."""
    try:
        if (text := text_of(path, _MOST_BYTES, "it is not a text file")).startswith(_ITK):
            return _of_slicer(text)
        document = read_document(path)
        if BARE in document:  # SciKit-Surgery's leads the other way
            matrix = _matrix(np.asarray(document[BARE]))
            return np.linalg.inv(matrix) if path.name.lower().endswith(".handeye.txt") else matrix
        if (found := _stated_in(document)) is None:
            raise InputError(f"it has neither {HAND_EYE} nor MarkerToSensor, and is no bare matrix")
        return found
    except (OSError, InputError) as error:
        raise InputError(f"{path}: {cause_of(error)}") from error


def hand_eye_in(lens_file: Path) -> np.ndarray | None:
    try:
        return _stated_in(read_document(lens_file))
    except (OSError, InputError) as error:
        raise InputError(f"{lens_file}: {cause_of(error)}") from error


def _stated_in(document: Document) -> np.ndarray | None:
    if (numbers := numbers_in(document, HAND_EYE)) is not None:
        return _matrix(numbers)
    numbers = numbers_in(document, "MarkerToSensor")
    return None if numbers is None else np.linalg.inv(_matrix(numbers))


def _matrix(numbers: np.ndarray) -> np.ndarray:
    if len(numbers) not in (12, 16):
        raise InputError(f"a hand-eye calibration has 12 or 16 numbers, not {len(numbers)}")
    return as_rigid(np.r_[numbers, 0, 0, 0, 1][:16].reshape(4, 4), "the hand-eye calibration")


def _of_slicer(text: str) -> np.ndarray:
    """It saves a node's inverse, in LPS, about a centre."""
    lines = [line.partition(":") for line in text.splitlines()]
    try:
        (values,), (centre,) = (
            [np.array(rest.split(), float) for name, _, rest in lines if name == wanted]
            for wanted in ("Parameters", "FixedParameters")
        )
        turn = values[:9].reshape(3, 3)
        saved = rigid(turn, values[9:].reshape(3) + centre - turn @ centre)
    except ValueError as error:
        raise InputError("it is not one linear transform") from error
    return np.linalg.inv(_matrix((_LPS @ saved @ _LPS).ravel()))
