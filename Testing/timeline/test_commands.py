import csv
import json
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from NonRigidMosaicLib import Mosaicker
from NonRigidMosaicLib.geometry.meshes.mesh import Mesh
from Testing.support.command_line import command
from Testing.support.operation import CUT_AT, OPERATION, RATE, operated
from Testing.support.scans import frames_of, reshape_keys, state_of
from Testing.support.system import DATA

LINE, RULER, SQUARE = [(150, 80), (260, 110)], [(170, 180), (270, 190)], [(150, 90), (230, 90), (230, 170), (150, 170)]


def typed(xy, where):
    return " ".join(f"{x:.2f},{y:.2f}" for x, y in xy) + f"@{where}"


def true_length(xy, frame=20):
    points = OPERATION.in_space(OPERATION.truth(frame, np.linspace(*np.array(xy, float), 20)))
    return np.linalg.norm(np.diff(points, axis=0), axis=1).sum()


KNOWN = "--known", typed(RULER, 20), true_length(RULER)


def rows_of(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def measured(scan, folder, *words):
    assert command("measure", scan, *words, "-o", folder / "sizes.csv", "--overwrite") == 0
    return [{name: float(row[name]) for name in ("Value", "Low", "High")} for row in rows_of(folder / "sizes.csv")]


def test_a_run_writes_its_panoramas_with_their_times(operation):
    entries = json.loads((operation.out / "report.json").read_text())["panoramas"]
    assert sorted(entry["start"] >= CUT_AT / RATE for entry in entries[:2]) == [False, True]
    for entry in entries:
        assert entry["end"] == pytest.approx(entry["last"] / RATE)
        assert np.array(Image.open(operation.out / entry["file"]))[..., 3].mean() > 150
    assert Image.open(operation.out / "panoramas.png").width > 1000


def test_a_run_follows_marks_through_every_frame_and_warns_when_they_are_cut_away(operation):
    for name in ("regions.csv", "tracks.csv"):
        rows = rows_of(operation.out / name)
        assert {row["visibility"] for row in rows[20:48]} - {"glare"} == {"visible"}  # the phantom glints there
        assert {row["visibility"] for row in rows[112:130]} - {"glare"} == {"unrecognised"}
    row = rows_of(operation.out / "regions.csv")[35]
    assert (row["region"], row["unit"]) == ("'=SUM(A1)", "px")
    assert float(row["red"]) == pytest.approx(
        replace(OPERATION, glare=False).frame(35)[100:160, 170:230, 0].mean(), abs=3
    )
    assert "=SUM(A1)" in [each.text for each in ElementTree.parse(operation.out / "regions.svg").iter()]
    assert "was not recognised in" in json.loads((operation.out / "report.json").read_text())["warnings"][0]


def test_export_follows_through_the_recording_if_it_is_given_and_else_says_so(operation, tmp_path, capsys):
    words = "export", operation.scan, "-o", tmp_path, "--overwrite", "--panoramas", 0, "--track", "200,130@35"
    assert command(*words) == 0
    assert "checked only in the frames that the scan has kept" in capsys.readouterr().err
    assert not list(tmp_path.glob("panorama*"))
    assert command(*words, "--recording", operation.video) == 0
    assert rows_of(tmp_path / "tracks.csv") == rows_of(operation.out / "tracks.csv")
    assert command(*words, "--recording", operation.video, "--flip-vertical") == 0
    assert "tracks.csv was not written: frame" in capsys.readouterr().err


def test_a_length_and_an_area_from_a_frame_are_true(operation, tmp_path):
    marks = "--length", typed(LINE, "4s"), "--area", typed(SQUARE, 20)
    length, area, _ = measured(operation.scan, tmp_path, *marks, *KNOWN, "--known-on-tissue")
    assert length["Value"] == pytest.approx(true_length(LINE), rel=0.04)
    assert length["Low"] < true_length(LINE) < length["High"] < 1.3 * length["Value"]
    assert area["Value"] == pytest.approx(true_length(SQUARE[:2]) * true_length(SQUARE[1:3]), rel=0.08)
    on_a_shaft, *_ = measured(operation.scan, tmp_path, *marks, *KNOWN)
    assert on_a_shaft["High"] > 1.4 * length["Value"]


def test_points_may_be_read_off_the_pictures_that_a_run_wrote(operation, tmp_path):
    scan = Mosaicker.load(operation.scan)
    rank, best = next(each for each in enumerate(scan.panoramas(), 1) if each[1].first < 20)
    on_panorama = typed((best.to_mosaic(20, LINE) - best.origin) * best.zoom, f"panorama-{rank}")
    on_mosaic = typed(scan.to_mosaic(20, LINE) - scan.mosaic().origin, "mosaic")
    marks = (word for each in (typed(LINE, 20), on_panorama, on_mosaic) for word in ("--length", each))
    first, *others = (size["Value"] for size in measured(operation.scan, tmp_path, *marks, *KNOWN))
    np.testing.assert_allclose(others, first, rtol=0.005)


def test_where_the_map_is_bent_the_frame_itself_is_measured(tmp_path):
    scan = operated(frames=frames_of(OPERATION)[:25])
    reshape_keys(scan, state_of(scan).atlas.keys, lambda mesh: Mesh(mesh.grid, mesh.points + 1j * mesh.points.imag))
    scan.save(tmp_path / "scan")
    (size,) = measured(tmp_path / "scan", tmp_path, "--length", typed(upright := SQUARE[1:3], 20), *KNOWN)
    assert size["Value"] == pytest.approx(true_length(upright), rel=0.06)


def test_a_rig_needs_no_known_length(tmp_path):
    (size,) = measured(DATA / "rigged-v9.nrmscan", tmp_path, "--length", "50,40 110,60")
    assert size["Value"] == pytest.approx(json.loads((DATA / "rigged-v9.json").read_text())["length"], rel=0.02)


def test_three_commands_give_before_and_after_with_a_length(operation, tmp_path, capsys):
    marks, figure = tmp_path / "marks.mrk.json", tmp_path / "figure"
    (size,) = measured(operation.scan, tmp_path, "--length", typed(LINE, 20), *KNOWN, "-o", marks)
    assert f"Length 1, length: {size['Value']:.0f} mm, 90% interval" in capsys.readouterr().out
    assert command("export", operation.scan, "-o", figure, "--compare", "0:30", 8, "--at", 8, "--markups", marks) == 0
    assert float(rows_of(figure / "marks.csv")[0]["Value"]) == size["Value"]
    names = "comparison-before", "comparison-after", "mosaic-at-8", "mosaic", "comparison"
    before, after, at, today, sheet = (np.array(Image.open(figure / f"{name}.png")).astype(int) for name in names)
    assert before.shape == after.shape == today.shape
    np.testing.assert_array_equal(before, at)
    scan = Mosaicker.load(operation.scan)
    (x, y), (far_x, far_y) = (scan.to_mosaic(35, [(200, 130), (400, 60)]) - scan.mosaic().origin).astype(int)
    change = np.abs(before - after).mean(axis=2)
    assert (
        change[y - 20 : y + 20, x - 20 : x + 20].mean()
        > 2 * change[far_y - 20 : far_y + 20, far_x - 20 : far_x + 20].mean()
    )
    left, right = (np.count_nonzero((half == (80, 255, 255)).all(axis=2)) for half in np.hsplit(sheet, 2))
    assert (left > 200, right) == (True, 0)  # it was measured before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((), "nothing to measure"),
        (("--length", "10,10 50,50"), "a known length is needed"),
        (("--length", "10,10 5000,50", *KNOWN), "outside the picture"),
        (("--length", "10,10 50,50@9:00", *KNOWN), "no time 540; it runs from 0 to 31.8 seconds"),
        (("--length", "10,10 50,50@999", *KNOWN), "no frame 999"),
        (("--length", "10,10 50,50@panorama-9", *KNOWN), "no panorama 9"),
        (("--length", "10,10 50,50", *KNOWN[:2], "5,5"), "not a positive number"),
        (("--markups", "missing.mrk.json"), "missing.mrk.json"),
        (("--length", "10,10 50,50", "-o", "sizes.txt"), r"ends in .csv or .mrk.json"),
    ],
)
def test_what_cannot_be_measured_is_refused_with_the_cause(operation, capsys, words, message):
    assert command("measure", operation.scan, *words) == 2
    assert message in capsys.readouterr().err


def test_a_time_that_the_scan_lacks_leaves_no_folder(operation, tmp_path, capsys):
    assert command("export", operation.scan, "-o", tmp_path / "new", "--at", 90) == 2
    assert "no time 90" in capsys.readouterr().err
    assert not (tmp_path / "new").exists()
