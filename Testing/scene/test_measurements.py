import csv
import json
import re

import numpy as np
import pytest
import vtk
from vtk.util import numpy_support

from NonRigidMosaicLib import InputError, MosaicError
from NonRigidMosaicLib.scene.logic import MosaicLogic
from NonRigidMosaicLib.scene.mrml.volumes import origin_of
from Testing.support.known_failures import known_failure
from Testing.support.measuring import ORGAN, disc, lens_for, line
from Testing.support.mrml import add_markup, add_sequence, finished, mosaic_points_of, new_scene, settled
from Testing.support.scans import frames_of
from Testing.support.system import DATA

MILLIMETRES = 0.1  # a unit of the phantom


def draw(scene, logic):
    """A calibration, a line far from it and a closed curve. Gives the markups, and the true sizes of the last two."""
    scan = logic.scan()
    shapes = line(scan, ORGAN, 5, 240 + 135j), line(scan, ORGAN, 50, 240 + 80j, 1.5), disc(scan, ORGAN, 25, 300 + 100j)
    ends = shapes[0].xy[[0, -1]], shapes[1].xy[[0, -1]], shapes[2].xy[::2]
    nodes = [add_markup(scene, kind, xy) for kind, xy in zip(("Line", "Line", "ClosedCurve"), ends, strict=True)]
    for node, name in zip(nodes, ("Jaw", "=Margin", "Lesion"), strict=True):
        node.SetName(name)
    logic.calibrate(nodes[0], MILLIMETRES * shapes[0].size)
    return nodes, MILLIMETRES * shapes[1].size, MILLIMETRES**2 * shapes[2].size


def rows_of(logic):
    table = settled(logic).node("Measurements")
    cells = [[table.GetCellText(row, column) for column in range(8)] for row in range(table.GetNumberOfRows())]
    return {(name, quantity): (*map(float, rest[:3]), *rest[3:]) for name, quantity, *rest in cells}


def points_of(model):
    return numpy_support.vtk_to_numpy(model.GetPolyData().GetPoints().GetData())


def reopened(path):
    host = new_scene()
    logic = MosaicLogic(host.scene)
    assert host.scene.ReadFromMRB(str(path), True)
    return logic


@pytest.fixture
def organ(logic, organ_files):
    logic.openScan(organ_files.refined)
    return finished(logic)


ON_A_FOLD = known_failure("the known length crosses a fold finer than the surface, and the interval ends 1% short")


@pytest.mark.parametrize("quantity", [pytest.param("length", marks=ON_A_FOLD), "area"])
def test_the_tables_intervals_hold_the_true_sizes(scene, organ, quantity):
    _, length, area = draw(scene, organ)
    name, true = ("=Margin", length) if quantity == "length" else ("Lesion", area)
    _, low, high, *_ = rows_of(organ)[name, quantity]
    assert low < true < high


def test_markups_show_their_size_along_the_tissue_in_a_table_and_on_their_labels(scene, organ, tmp_path):
    with pytest.raises(MosaicError, match="set the scale"):
        organ.saveMeasurements(tmp_path / "table.csv")
    (jaw, margin, lesion), length, area = draw(scene, organ)
    rows = rows_of(organ)
    assert list(rows) == [("Jaw", "length"), ("=Margin", "length"), ("Lesion", "length"), ("Lesion", "area")]
    assert rows["Jaw", "length"][:3] == pytest.approx([jaw.GetLineLengthWorld()] * 3, rel=1e-3)
    for key, true, unit in ((("=Margin", "length"), length, "mm"), (("Lesion", "area"), area, "mm2")):
        value, low, high, *rest = rows[key]
        assert true / 2 < low < true
        assert low < value < high < 2 * true
        assert value == pytest.approx(true, rel=0.12)
        assert rest[:2] == [unit, "surface"]
    label = re.fullmatch(r" (\S+) mm\n(\S+) to (\S+)", margin.GetPropertiesLabelText())
    assert [float(number) for number in label.groups()] == pytest.approx(rows["=Margin", "length"][:3], abs=0.06)
    assert lesion.GetMeasurement("tissue area").GetValue() == pytest.approx(rows["Lesion", "area"][0], rel=1e-3)
    organ.saveMeasurements(tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(encoding="utf-8-sig", newline="") as file:
        saved = list(csv.DictReader(file))
    assert (saved[1]["Markup"], float(saved[1]["High"])) == ("'=Margin", rows["=Margin", "length"][2])

    scene.RemoveNode(jaw)
    margin.SetNthControlPointPosition(0, *np.mean([margin.GetNthControlPointPosition(i) for i in (0, 1)], axis=0))
    first, second = (lesion.GetNthControlPointPosition(i) for i in (0, 6))
    lesion.SetNthControlPointPosition(0, *second)
    lesion.SetNthControlPointPosition(6, *first)
    changed = rows_of(organ)
    assert changed["=Margin", "length"][0] == pytest.approx(rows["=Margin", "length"][0] / 2, rel=0.05)
    assert f" {changed['=Margin', 'length'][0]:.2f} mm" in margin.GetPropertiesLabelText()
    assert "crosses itself" in changed["Lesion", "area"][-1]
    assert lesion.GetPropertiesLabelText() == ""
    organ.reset()
    assert (organ.node("Measurements"), organ.node("Surface"), organ.readings) == (None, None, [])
    assert "tissue" not in margin.GetPropertiesLabelText()
    assert not margin.GetDisplayVisibility()


def test_the_surface_is_a_textured_model_in_millimetres_that_is_saved_and_exported(scene, organ, tmp_path):
    (_, margin, _), length, _ = draw(scene, organ)
    model, mosaic = settled(organ).node("Surface"), organ.node("Mosaic")
    texture = numpy_support.vtk_to_numpy(model.GetPolyData().GetPointData().GetTCoords())
    sites = texture * mosaic.GetImageData().GetDimensions()[:2] - 0.5 + origin_of(mosaic)
    ends = [
        np.linalg.norm(sites - end, axis=1).argmin() for end in mosaic_points_of(margin, organ.options.mm_per_pixel)
    ]
    assert np.linalg.norm(np.subtract(*points_of(model)[ends])) == pytest.approx(length, rel=0.12)
    organ.export(tmp_path / "out")
    rows = rows_of(finished(organ))
    (reader := vtk.vtkOBJReader()).SetFileName(str(tmp_path / "out" / "surface.obj"))
    reader.Update()
    left, right, back, front, *heights = reader.GetOutput().GetBounds()
    assert (-right, -left, -front, -back, *heights) == pytest.approx(model.GetPolyData().GetBounds(), abs=1)

    assert scene.WriteToMRB(str(tmp_path / "scene.mrb"))
    again = reopened(tmp_path / "scene.mrb")
    assert (rows_of(again), again.lens) == (rows, lens_for(ORGAN))
    np.testing.assert_allclose(points_of(again.node("Surface")), points_of(organ.node("Surface")), atol=1e-3)
    shown = again.node("Surface").GetDisplayNode().GetTextureImageDataConnection().GetProducer().GetOutputDataObject(0)
    assert shown is again.node("Mosaic").GetImageData()
    again.close()


def test_a_lens_and_refining_take_measurements_from_the_flat_picture_to_the_surface(scene, logic, organ_files):
    logic.openScan(organ_files.live)
    _, length, _ = draw(scene, finished(logic))
    _, low, high, _, basis, advice = rows_of(logic)["=Margin", "length"]
    assert (basis, logic.node("Surface")) == ("flat picture", None)
    assert low < length < high
    assert "refine" in advice
    logic.setLens(lens_for(ORGAN))
    finished(logic).refine()
    rows = rows_of(finished(logic))
    assert rows["=Margin", "length"][0] == pytest.approx(length, rel=0.08)
    assert rows["Jaw", "length"][1] == rows["Jaw", "length"][2]
    assert (rows["=Margin", "length"][4], logic.scan().lens) == ("surface", lens_for(ORGAN))


def test_a_new_scan_takes_the_lens_unless_a_region_has_changed_the_frames(scene, logic):
    logic.setLens(lens_for(ORGAN))
    logic.useNode(add_sequence(scene, frames_of(ORGAN)[:2]))
    logic.setOptions(region=(0, 0, 320, 180))
    logic.start()
    assert logic.wait(240)
    assert "calibrate with the same region" in logic.progress.error
    logic.setOptions(region=(0, 0, 0, 0))
    logic.start()
    assert finished(logic).scan().lens == lens_for(ORGAN)
    with pytest.raises(InputError, match="no such file"):
        logic.setLens("missing.yaml")
    assert logic.lens == lens_for(ORGAN)


def test_a_saved_scene_with_a_lens_a_surface_and_a_ruler_measures_as_it_did():
    logic, expected = reopened(DATA / "measured-v3.mrb"), json.loads((DATA / "measured-v3.json").read_text())
    size = logic.readings[-1].size
    assert (size.on_surface, size.value) == (True, pytest.approx(expected["length"]))
    assert list(logic.scan().lens.distortion) == list(logic.lens.distortion) == expected["distortion"]
    logic.close()
