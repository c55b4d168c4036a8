from contextlib import closing
from dataclasses import replace

import cv2
import numpy as np
import pytest

from NonRigidMosaicLib import InputError
from NonRigidMosaicLib.geometry.meshes.mesh import Mesh
from NonRigidMosaicLib.geometry.points import as_xy
from NonRigidMosaicLib.scene.logic import MosaicLogic
from NonRigidMosaicLib.scene.markups.positions import curve_of
from NonRigidMosaicLib.scene.mrml import belonging, volumes
from Testing.support.measuring import line
from Testing.support.mrml import add_markup, add_sequence, finished, new_scene
from Testing.support.operation import CUT_AT, OPERATION, RATE, operated, refined_operation
from Testing.support.scans import frames_of, reshape_keys, state_of

SQUARE = [(170, 100), (230, 100), (230, 160), (170, 160)]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    refined_operation().save(path := tmp_path_factory.mktemp("operation") / "scan.nrmscan")
    return path


@pytest.fixture
def opened(logic, saved):
    logic.openScan(saved)
    return finished(logic)


def line_on(volume, xy):
    node = volume.GetScene().AddNewNodeByClass("vtkMRMLMarkupsLineNode")
    for x, y in xy[[0, -1]]:
        node.AddControlPoint(-x, -y, volume.GetOrigin()[2])
    return node


def reopened(scene, path):
    assert scene.WriteToMRB(str(path))
    other = new_scene().scene
    assert other.ReadFromMRB(str(path), True)
    return closing(MosaicLogic(other))


def test_the_history_is_a_sequence_in_register_that_follows_the_scale_and_is_saved(scene, opened, tmp_path):
    opened.makeHistory()
    sequence, browser = finished(opened).node("History"), opened.node("HistoryBrowser")
    opened.calibrate(add_markup(scene, "Line", [(100, 100), (200, 100)]), 25.0)
    times = [float(sequence.GetNthIndexValue(item)) for item in range(sequence.GetNumberOfDataNodes())]
    assert 0 < np.diff(times).min() <= np.diff(times).max() < 8
    browser.SetSelectedItemNumber(1)
    then, expected = opened.node("Then"), opened.scan().mosaic(time=times[1], region=extent_of(opened))
    np.testing.assert_array_equal(volumes.pixels_of(then)[0][~expected.suspect], expected.rgb[~expected.suspect])
    np.testing.assert_allclose(
        [*then.GetOrigin()[:2], then.GetSpacing()[0]], [*(-0.25 * np.array(expected.origin)), 0.25]
    )
    with reopened(scene, tmp_path / "scene.mrb") as again:
        again.node("HistoryBrowser").SetSelectedItemNumber(len(times) - 1)
        assert volumes.pixels_of(again.node("Then")).any(axis=3).mean() > 0.8
        again.node("HistoryBrowser").SetSelectedItemNumber(1)
        np.testing.assert_array_equal(volumes.pixels_of(again.node("Then")), volumes.pixels_of(then))
        assert again.node("Then").GetOrigin() == pytest.approx(then.GetOrigin())
    opened.refine()
    assert finished(opened).node("History") is opened.node("Then") is None


def extent_of(logic):
    mosaic = logic.scan().mosaic()
    return (*mosaic.origin, *mosaic.covered.shape[::-1])


def test_a_panorama_on_its_own_map_is_measured_also_in_a_scene_that_was_saved(scene, logic, tmp_path):
    scan = operated(frames=frames_of(OPERATION)[:45])
    reshape_keys(scan, state_of(scan).atlas.keys, lambda mesh: Mesh(mesh.grid, mesh.points + 0.6 * mesh.points.imag))
    scan.save(tmp_path / "bent.nrmscan")
    logic.openScan(tmp_path / "bent.nrmscan")
    finished(logic).findPanoramas()
    volume, best = finished(logic).panoramas[0], logic.scan().panoramas()[0]
    wanted, known = line(best, OPERATION, 20, 200 + 120j, 1.5), line(best, OPERATION, 20, 260 + 170j)
    line_on(volume, wanted.xy)
    assert "needs a known length of its own" in logic.readings[0].trouble
    logic.calibrate(line_on(volume, known.xy), known.size)
    assert (size := logic.readings[0].size).value == pytest.approx(wanted.size, rel=0.06)
    assert logic.options.mm_per_pixel is None
    with reopened(scene, tmp_path / "scene.mrb") as again:
        assert again.readings[0].size.value == pytest.approx(size.value, rel=0.01)
        again.savePanorama(again.panoramas[0], tmp_path / "best.png")
        assert (tmp_path / "best.png").stat().st_size > 100_000


def test_panoramas_share_the_mosaics_scale_and_keep_their_marks(scene, opened):
    opened.findPanoramas()
    first, second, *_ = finished(opened).panoramas
    wanted, known = (line(opened.scan(), OPERATION, 20, at) for at in (200 + 120j, 260 + 170j))
    mark = line_on(first, wanted.xy)
    opened.calibrate(add_markup(scene, "Line", known.xy[[0, -1]]), known.size)
    assert opened.readings[0].size.value == pytest.approx(wanted.size, rel=0.04)
    opened.findPanoramas()
    assert first in finished(opened).panoramas
    assert not scene.IsNodePresent(second)
    assert len({volume.GetOrigin()[2] for volume in opened.panoramas}) == len(opened.panoramas)
    opened.reset()
    assert opened.panoramas == []
    assert belonging.is_earlier(first) and belonging.is_earlier(mark) and not mark.GetDisplayVisibility()


def column(logic, name):
    values = logic.node("RegionTable").GetTable().GetColumnByName(name)
    return [values.GetValue(row) for row in range(values.GetNumberOfValues())]


def test_a_region_gets_a_table_and_a_plot_from_every_frame_of_its_sequence(scene, logic):
    frames = frames_of(OPERATION)[:45]
    logic.useNode(add_sequence(scene, frames, 1 / RATE))
    logic.start()
    logic.followRegion(outline := add_markup(scene, "ClosedCurve", finished(logic).scan().to_mosaic(35, SQUARE)))
    assert column(finished(logic), "visibility")[20:] == ["visible"] * 25
    xy = logic.scan().to_frame(35, as_xy(-curve_of(outline)))
    inside = cv2.fillPoly(np.zeros(frames[35].shape[:2], np.uint8), [xy.round().astype(np.int32)], 1) > 0
    true = replace(OPERATION, glare=False).frame(35)[inside, 0].mean()
    assert column(logic, "red")[35] == pytest.approx(true, abs=4)
    assert logic.node("RegionChart").GetPlotSeriesNode().GetTableNode() is logic.node("RegionTable")


def test_without_its_recording_a_region_has_the_kept_frames_and_says_so(scene, opened):
    with pytest.raises(InputError, match="choose a closed curve"):
        opened.followRegion(add_markup(scene, "Line", SQUARE[:2]))
    opened.followRegion(add_markup(scene, "ClosedCurve", opened.scan().to_mosaic(35, SQUARE)))
    assert "only in the frames that the scan has kept" in finished(opened).progress.note
    seen = [
        at
        for at, state in zip(column(opened, "frame"), column(opened, "visibility"), strict=True)
        if state == "visible"
    ]
    assert min(seen) >= CUT_AT  # it was drawn on the mosaic, which shows the cut


def test_the_page_has_the_scenes_visible_marks(scene, opened, tmp_path):
    opened.calibrate(ruler := add_markup(scene, "Line", [(100, 100), (200, 100)]), 25.0)
    ruler.SetName("Shown ruler")
    (hidden := add_markup(scene, "Line", [(100, 50), (200, 50)], 0.25)).SetName("Hidden line")
    hidden.CreateDefaultDisplayNodes()
    hidden.SetDisplayVisibility(False)
    opened.savePage(path := tmp_path / "page.html")
    assert str(path) in finished(opened).progress.note
    assert "Shown ruler" in (text := path.read_text("utf-8")) and "25.0 mm" in text
    assert "Hidden line" not in text


def test_cancelling_adds_nothing(opened):
    opened.makeHistory()
    opened.pause()
    assert finished(opened).node("History") is None
