import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from NonRigidMosaicLib import InputError
from NonRigidMosaicLib.io.marks.markups_file import read_markups, write_markups
from NonRigidMosaicLib.io.marks.pointing import Pointing, parse_pointing
from NonRigidMosaicLib.results import FrameResult, Status
from NonRigidMosaicLib.timeline.clock import Clock
from NonRigidMosaicLib.timeline.marks import KnownLine, Mark
from Testing.support.mrml import add_markup, mosaic_points_of, new_scene

XY = (10.0, 20.0), (30.5, 40.0)
JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.sampled_from(["Line", "ClosedCurve", "LPS", "frame 3"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["position", "label"]), inner),
)


@pytest.mark.parametrize(
    ("text", "name", "on", "number"),
    [
        ("10,20 30.5,40", "", "frame", 0),
        (" (10, 20), (30.5, 40) @ 7 ", "", "frame", 7),
        ("10,20;30.5,40@2.5s", "", "time", 2.5),
        ("a=b <Größe> = 10,20 30.5,40@1:15", "a=b <Größe>", "time", 75),
        ("10,20 30.5,40@Mosaic.png", "", "mosaic", 0),
        ("10,20 30.5,40@panorama-2.png", "", "panorama", 2),
    ],
)
def test_points_are_read_as_people_type_them(text, name, on, number):
    assert parse_pointing(text, "line") == Pointing(name, "line", XY, on, number)


@pytest.mark.parametrize(
    "text", ["10,20", "10,5,20,5 30,40", "10 20 30 40", "-1,2 3,4", "1,2 3,4@2.5", "1,2 3,4@", "1,2 3,4@panorama-0"]
)
def test_what_could_be_misread_is_refused(text):
    with pytest.raises(InputError, match="is not"):
        parse_pointing(text, "line")


@given(st.text("0123456789.,; ()@=:s-mosaicpnr٣", max_size=30))
def test_fuzzed_text_gives_points_or_a_clear_error(text):
    with suppress(InputError):
        assert np.isfinite(parse_pointing(text, "points").xy).all()


@given(kind=JSON, system=JSON | st.just("LPS"), points=JSON | st.lists(st.fixed_dictionaries({"position": JSON})))
def test_a_fuzzed_markups_file_gives_marks_or_a_clear_error(tmp_path_factory, kind, system, points):
    path = tmp_path_factory.getbasetemp() / "fuzzed.mrk.json"
    path.write_text(json.dumps({"markups": [{"type": kind, "coordinateSystem": system, "controlPoints": points}]}))
    with suppress(InputError):
        assert all(np.isfinite(mark.xy).all() for mark in read_markups(path, 1.0).marks)


def stored(node, path):
    (storage := node.CreateDefaultStorageNode()).SetFileName(str(path))
    node.GetScene().AddNode(storage)
    return storage


def test_marks_survive_a_trip_through_slicer(tmp_path):
    corners, path = np.array([(10.0, 10), (90, 20), (70, 80), (15, 60)]), tmp_path / "marks.mrk.json"
    known = KnownLine(Mark("Shaft", "line", np.array(XY), 4), 5.0, on_tissue=False)
    write_markups(path, [Mark("Größe", "outline", corners, 12)], known, 0.25)
    marking = read_markups(path, 0.25)
    assert (marking.known, marking.millimetres, marking.on_tissue) == (
        Pointing("Shaft", "line", XY, "map", 4),
        5,
        False,
    )
    node = new_scene().scene.AddNewNodeByClass("vtkMRMLMarkupsClosedCurveNode")
    storage = stored(node, path)
    assert storage.ReadData(node)
    np.testing.assert_allclose(mosaic_points_of(node, 0.25)[::6], corners)
    assert storage.WriteData(node)
    (again,) = read_markups(path, 0.25).marks
    assert (again.name, again.kind, again.number) == ("Größe", "outline", 12)
    np.testing.assert_allclose(again.xy, corners)


@pytest.mark.parametrize("kind", ["Curve", "ClosedCurve"])
def test_a_curve_from_slicer_is_as_long_as_slicer_draws_it(tmp_path, kind):
    node = add_markup(new_scene().scene, kind, [(10, 10), (90, 20), (70, 80), (15, 60)], 0.5)
    path = tmp_path / "curve.mrk.json"
    assert stored(node, path).WriteData(node)
    xy = np.array(read_markups(path, 0.5).marks[0].xy)
    length = np.linalg.norm(np.diff(np.r_[xy, xy[:1]] if kind == "ClosedCurve" else xy, axis=0), axis=1).sum()
    assert 0.5 * length == pytest.approx(node.GetCurveLengthWorld(), rel=0.015)


def test_markups_of_other_anatomy_are_refused(tmp_path):
    (node := add_markup(new_scene().scene, "Line", XY)).SetNthControlPointPosition(0, 1, 2, 30)
    path = tmp_path / "line.mrk.json"
    assert stored(node, path).WriteData(node)
    with pytest.raises(InputError, match="does not lie in the mosaic's plane"):
        read_markups(path, 1.0)


@pytest.mark.parametrize(
    ("times", "label"),
    [((0, 59.96), "1:00.0"), ((60, 3725.5), "1:02:05.5"), ((1.8e9, 1.8e9 + 9), "0:09.0"), ((3, 2), "frame 1")],
)
def test_a_time_is_shown_as_a_player_would_and_never_as_a_date(times, label):
    frames = [FrameResult(index=at, status=Status.TRACKING, reason="", timestamp=time) for at, time in enumerate(times)]
    assert Clock(frames).label(1) == label
