"""Poses as rows of text: CSV with named columns, or TUM's trajectories."""

import csv
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ...atomic import write_bytes
from ...errors import InputError
from ...geometry.rigid import rigid
from ...model.frames import Pose
from ..sources.transforms import SCOPE, Transform

_TUM = "time", "tx", "ty", "tz", "qx", "qy", "qz", "qw"
_MATRIX = [f"m{row}{column}" for row in range(4) for column in range(4)]
_SYNONYMS = {"timestamp": "time", "t": "time", "seconds": "time", "q0": "qw", "state": "status"}
_SYNONYMS |= {f"{prefix}{axis}": f"t{axis}" for prefix in ("", "p") for axis in "xyz"}
_VALID = "ok", "1", "true", "valid", "enabled"
_UNIT_QUATERNION = 0.02
_MOST_TITLE_ROWS = 100
_COLUMNS = "name them time, with tx ty tz qx qy qz qw, or with m00 to m23 for a matrix by rows"


class PoseTable(NamedTuple):
    """`millimetres` are those of its format's unit."""

    transforms: tuple[Transform, ...]
    millimetres: float


def parse_poses(text: str) -> PoseTable:
    rows = list(_rows(text))
    if not rows:
        raise InputError("it holds no poses")
    is_tum = len(rows[0][1]) == len(_TUM) and _is_number(rows[0][1][0]) and not re.search("(?m)^[^#]*[,;]", text)
    names, start = (list(_TUM), 0) if is_tum else _columns_of([cells for _, cells in rows])
    transforms = tuple(filter(None, (_transform(line, names, cells) for line, cells in rows[start:])))
    if not transforms:
        advice = f"; a status must be one of {', '.join(_VALID)}" if "status" in names else ""
        raise InputError(f"none of its poses is valid{advice}")
    return PoseTable(transforms, 1e3 if is_tum else 1.0)


def write_poses(path: Path, poses: Iterable[Pose]) -> None:
    rows = [
        ["time", *_MATRIX[:12]],
        *([f"{each:.6f}" for each in (pose.time, *pose.matrix[:3].flat)] for pose in poses),
    ]
    write_bytes(path, "".join(",".join(row) + "\n" for row in rows).encode())


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """Each with its line's number. Where commas do not part the cells, they are decimal ones."""
    lines = [(number, line) for number, line in enumerate(text.splitlines(), 1) if line.strip(' \t,;"')]
    lines = [(number, line) for number, line in lines if not line.lstrip(' \t"').lower().startswith(("#", "sep="))]
    delimiter = next((each for each in ";\t," if lines and each in lines[len(lines) // 2][1].strip()), None)
    for number, line in lines:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if delimiter else line.split()
        except csv.Error as error:
            raise InputError(f"line {number} is no row of a table") from error
        yield number, [cell.strip().replace(",", ".") if delimiter != "," else cell.strip() for cell in cells]


def _columns_of(rows: list[list[str]]) -> tuple[list[str], int]:
    """Their names, and the first row below those. Without a header, only a matrix leaves no doubt of what is where."""
    if _is_number(rows[0][0]) and len(rows[0]) in (13, 17):
        return ["time", *_MATRIX[: len(rows[0]) - 1]], 0
    for below, names in enumerate(map(_names_in, rows[:_MOST_TITLE_ROWS]), 1):
        if any(set(names) >= {"time", *each} for each in (_TUM, _MATRIX[:12])):
            return names, below
    raise InputError(f"its columns are not known; {_COLUMNS}")


def _names_in(header: list[str]) -> list[str]:
    """Frame numbers stand for times only if there are none."""
    words = [re.sub(r"[(\[].*|[\W_]", "", name.lower()) for name in header]
    names = [_SYNONYMS.get(word, word) for word in words]
    return names if "time" in names else ["time" if name == "frame" else name for name in names]


def _transform(line: int, names: list[str], cells: list[str]) -> Transform | None:
    """None for a hidden marker, which has a status that says so, or no numbers."""
    row = dict(zip(names, cells, strict=False))
    wanted = ["time", *_MATRIX[:12]] if set(names) >= {*_MATRIX[:12]} else _TUM
    if row.get("status", "ok").lower() not in _VALID or not any(_is_number(row.get(name, "")) for name in wanted[1:]):
        return None
    for name in wanted:
        if not _is_number(row.get(name, "")):
            raise InputError(f"line {line} has no number as its {name}")
    values = np.array([float(row[name]) for name in wanted])
    if not (np.abs(values[1:]) < 1e20).all() or not np.isfinite(values[0]):  # NaN, or NDI's huge negative number
        return None
    if len(values) > len(_TUM):
        return Transform(SCOPE, values[0], np.r_[values[1:], 0, 0, 0, 1].reshape(4, 4))
    if abs(np.linalg.norm(values[4:]) - 1) > _UNIT_QUATERNION:
        if values[1:].any():
            raise InputError(f"the quaternion on line {line} is not of unit length")
        return None
    return Transform(SCOPE, values[0], rigid(Rotation.from_quat(values[4:]).as_matrix(), values[1:4]))


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
