"""Slicer's .mrk.json files, with marks that lie on the mosaic. Its point (x, y) is at L, P = spacing · (x, y)."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy.interpolate import CubicSpline

from ...atomic import write_bytes
from ...errors import InputError, cause_of
from ...timeline.marks import KnownLine, Mark
from .pointing import Marking, Pointing

SUFFIX = ".mrk.json"
_SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/Schema/"
    "markups-schema-v1.0.3.json#"
)
_KINDS: dict[str, Literal["points", "line", "outline"]]
_KINDS = {"Fiducial": "points", "Line": "line", "Curve": "line", "ClosedCurve": "outline"}
_OFF_THE_PLANE, _TURN = 0.51, 1e-3
_PARTS = 6  # of each side. Slicer draws a spline through a curve's points, so a straight side needs several.
# What Slicer has no field for goes in the first point's description, which it keeps.
_STRAIGHT, _ON_TISSUE = "straight sides", "on tissue"


def read_markups(path: Path, spacing: float) -> Marking:
    try:
        entries = json.loads(path.read_bytes())["markups"]
        found = [each for entry in entries for each in _read_markup(entry, spacing)]
    except (OSError, InputError) as error:
        raise InputError(f"{path}: {cause_of(error)}") from error
    except (ValueError, TypeError, KeyError, IndexError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path} is not a Slicer markups file, whose name ends in {SUFFIX}, or is damaged") from error
    if not found:
        raise InputError(f"{path} has no point, line or curve")
    marking = Marking(tuple(pointing for pointing, _ in found))
    for pointing, note in found:
        if length := re.search(r"known length (\d+(?:\.\d+)?(?:e[-+]?\d+)?) mm", note):
            others = tuple(each for each in marking.marks if each is not pointing)
            return Marking(others, pointing, float(length[1]), _ON_TISSUE in note)
    return marking


def _read_markup(entry: dict[str, Any], spacing: float) -> list[tuple[Pointing, str]]:
    """With its description. Each point of a list is a mark of its own."""
    points = [each for each in entry.get("controlPoints", []) if each.get("positionStatus", "defined") == "defined"]
    if entry["type"] not in _KINDS or not points:
        return []
    kind, name = _KINDS[entry["type"]], str(entry.get("name") or re.sub(r"-\d+$", "", points[0].get("label", "")))
    positions = np.array([each["position"] for each in points], float).reshape(len(points), 3)
    if not (np.abs(positions) < 1e9).all() or np.abs(positions[:, 2]).max() > _OFF_THE_PLANE:
        raise InputError(f"{name or 'a markup'} does not lie in the mosaic's plane")
    xy = positions[:, :2] / spacing * {"LPS": 1, "RAS": -1}[entry.get("coordinateSystem", "LPS")]
    note = str(points[0].get("description", ""))
    frame = re.search(r"\bframe (\d{1,15})\b", note)
    pointing = Pointing(name, kind, (), "map", int(frame[1]) if frame else None)
    if kind == "points":
        labelled = zip(points, xy.tolist(), strict=True)
        return [(replace(pointing, name=str(each.get("label", "")), xy=((x, y),)), "") for each, (x, y) in labelled]
    if len(xy) > 2:
        xy = _corners(xy) if _STRAIGHT in note else _spline(xy, is_closed=kind == "outline")
    return [(replace(pointing, xy=tuple((x, y) for x, y in xy.tolist())), note)]


def _corners(xy: np.ndarray) -> np.ndarray:
    """Without the points that only keep the sides straight."""
    turns = np.abs(np.roll(xy, 1, axis=0) - 2 * xy + np.roll(xy, -1, axis=0)).max(axis=1) > _TURN
    return xy[turns] if turns.sum() > 1 else xy


def _spline(xy: np.ndarray, is_closed: bool) -> np.ndarray:
    """As Slicer draws a curve unless it is told otherwise, which the file does not record."""
    knots = np.r_[xy, xy[:1]] if is_closed else xy
    spline = CubicSpline(np.arange(len(knots)), knots, bc_type="periodic" if is_closed else "clamped")
    return spline(np.arange(_PARTS * (len(knots) - 1) + (not is_closed)) / _PARTS)


def write_markups(path: Path, marks: Sequence[Mark], known: KnownLine | None, spacing: float) -> None:
    entries = [_entry(mark, [], spacing) for mark in marks]
    if known:
        notes = [f"known length {known.millimetres!r} mm", *[_ON_TISSUE] * known.on_tissue]
        entries.append(_entry(known.mark, notes, spacing))
    write_bytes(path, json.dumps({"@schema": _SCHEMA, "markups": entries}, indent=1).encode())


def _entry(mark: Mark, notes: list[str], spacing: float) -> dict[str, Any]:
    kind, xy = {"points": "Fiducial", "line": "Line", "outline": "ClosedCurve"}[mark.kind], mark.xy
    if mark.kind != "points" and len(xy) > 2:
        corners, kind = (np.r_[xy, xy[:1]], kind) if mark.kind == "outline" else (xy, "Curve")
        along = np.arange(_PARTS * (len(corners) - 1) + (kind == "Curve")) / _PARTS
        xy = np.column_stack([np.interp(along, np.arange(len(corners)), values) for values in corners.T])
        notes = [*notes, _STRAIGHT]
    note = "; ".join([*notes, *[f"frame {mark.frame}"] * (mark.frame is not None)])
    points = [{"label": "", "position": [x, y, 0.0]} for x, y in (spacing * xy).tolist()]
    points[0] |= {"label": mark.name, "description": note}
    return {"type": kind, "name": mark.name, "coordinateSystem": "LPS", "controlPoints": points}
