import threading

import numpy as np
import pytest
import vtk

from NonRigidMosaicLib import InputError
from NonRigidMosaicLib.scan import Scan
from NonRigidMosaicLib.scene.display.views import assign_views
from NonRigidMosaicLib.scene.mrml.parameters import Parameters
from NonRigidMosaicLib.scene.mrml.volumes import has_pixels, pixels_of
from Testing.slicer_host.pictures import slice_picture
from Testing.support.mrml import (
    add_markup,
    add_sequence,
    feed,
    finished,
    poll_until,
    scan_sequence,
    video_node,
)
from Testing.support.scans import SWEEP, frames_of, likeness

FRAMES = frames_of(SWEEP)


def colour_at(node, point):
    matrix = vtk.vtkMatrix4x4()
    node.GetRASToIJKMatrix(matrix)
    column, row, _, _ = np.rint(matrix.MultiplyPoint([*point, 1])).astype(int)
    return pixels_of(node)[0, row, column].astype(int)


def test_the_slice_view_shows_the_mosaic_upright_in_true_colour_and_the_overlay_only_on_it(host, scene, logic):
    view, frame = host.add_view("Yellow"), FRAMES[0].copy()
    frame[:60, :100] = 0
    scan_sequence(scene, logic, [frame])
    assign_views(Parameters(scene))
    view.ResizeSliceNode(480, 270)
    view.FitSliceToAll()
    plain = slice_picture(view)
    assert np.abs(plain.astype(int) - frame)[80:-5, 5:-5].mean() < 3  # the fit leaves a margin, so it resamples
    logic.setOptions(show_uncertainty=True)
    assign_views(Parameters(scene))
    overlaid = slice_picture(view)
    assert not overlaid[:8, :8].any()
    assert np.abs(overlaid.astype(int) - plain)[100:-5, 5:-5].mean() > 20


def test_updates_come_in_place_on_the_main_thread_while_the_mosaic_grows_leftward(scene, logic):
    threads, frames = set(), FRAMES[::-1]
    logic.useNode(node := scene.AddNode(video_node(frames[0])))
    logic.start()
    mosaic = logic.node("Mosaic")
    mosaic.AddObserver(mosaic.ImageDataModifiedEvent, lambda *_: threads.add(threading.current_thread()))
    poll_until(logic, lambda: has_pixels(mosaic))
    image, spot = mosaic.GetImageData(), (-60, -60, 0)
    colour = colour_at(mosaic, spot)
    poll_until(logic, lambda: logic.progress.frames == 1)
    feed(logic, node, frames[1:])
    poll_until(logic, lambda: mosaic.GetOrigin()[0] > 200 and colour_at(mosaic, (150, -100, 0)).any())
    assert (mosaic.GetImageData(), threads) == (image, {threading.main_thread()})
    assert np.abs(colour_at(mosaic, spot) - colour).max() < 25
    logic.pause()
    corner = finished(logic).scan().to_mosaic(39, [(-0.5, -0.5)])[0]
    np.testing.assert_allclose(logic.node("Outline").GetPolyData().GetPoint(0)[:2], -corner, atol=0.05)
    assert likeness(pixels_of(logic.node("View"))[0], frames[0]) < 0.5


def test_a_line_of_known_length_makes_rulers_and_areas_true(scene, logic):
    scan = scan_sequence(scene, logic, FRAMES).scan()
    assert "uncalibrated" in logic.node("Mosaic").GetName()
    ends, corners = np.array([(100.0, 60), (380, 200)]), np.array([(120.0, 40), (400, 50), (390, 230), (110, 220)])
    line, patch = (
        add_markup(scene, "Line", scan.to_mosaic(5, ends)),
        add_markup(scene, "ClosedCurve", scan.to_mosaic(30, corners)),
    )
    patch.SetCurveTypeToLinear()
    patch.GetMeasurement("area").SetEnabled(True)
    colour = colour_at(logic.node("Mosaic"), line.GetNthControlPointPosition(0))
    logic.calibrate(line, true_length := 0.1 * abs(np.diff(SWEEP.truth(5, ends))[0]))
    assert logic.node("Mosaic").GetName() == "Mosaic"
    np.testing.assert_array_equal(colour_at(logic.node("Mosaic"), line.GetNthControlPointPosition(0)), colour)
    logic.refine()
    finished(logic)
    outline = 0.1 * SWEEP.truth(30, corners)
    assert line.GetLineLengthWorld() == pytest.approx(true_length)
    drawn = logic.options.mm_per_pixel * logic.scan().to_mosaic(30, corners) @ [1, 1j]
    for polygon, tolerance in ((drawn, 0.005), (outline, 0.12)):  # the second allows for the mosaic's own shape error
        area = abs((polygon.conj() * np.roll(polygon, -1)).imag.sum()) / 2
        assert patch.GetMeasurement("area").GetValue() == pytest.approx(area, rel=tolerance)
    assert logic.node("Uncertainty").GetSpacing()[0] == pytest.approx(logic.options.mm_per_pixel)
    with pytest.raises(InputError, match="both ends on the mosaic"):
        logic.calibrate(add_markup(scene, "Line", [(0, 0), (9e4, 0)]), 5)


def test_a_frames_transform_lays_it_on_the_mosaic(scene, logic):
    transform = scan_sequence(scene, logic, FRAMES[:15]).frameTransform(12).GetTransformToParent()
    np.testing.assert_allclose(
        transform.TransformPoint(-300, -100, 0)[:2], -logic.scan().to_mosaic(12, [(300, 100)])[0], atol=0.1
    )


def test_an_engine_error_stops_the_scan_and_keeps_the_mosaic(scene, logic, monkeypatch):
    add = Scan.add
    monkeypatch.setattr(Scan, "add", lambda scan, *a, **k: 1 / 0 if len(scan.frames) == 20 else add(scan, *a, **k))
    logic.useNode(add_sequence(scene, FRAMES))
    logic.start()
    assert logic.wait(240)
    assert "ZeroDivisionError" in logic.progress.error
    assert pixels_of(logic.node("Mosaic")).shape[2] > 560
    monkeypatch.undo()
    logic.resume()
    assert finished(logic).progress.frames == 40


@pytest.mark.parametrize("victim", ["input", "Mosaic", "Uncertainty", "State"])
def test_deleting_a_node_stops_the_scan_and_keeps_it(scene, logic, victim):
    logic.useNode(node := scene.AddNode(video_node(FRAMES[0])))
    logic.start()
    poll_until(logic, lambda: logic.progress.frames == 1)
    scene.RemoveNode(node if victim == "input" else logic.node(victim))
    finished(logic).refine()
    assert likeness(pixels_of(finished(logic).node("Mosaic"))[0], FRAMES[0]) > 0.97


def test_closing_the_scene_stops_the_scan_which_can_be_restored(scene, logic):
    logic.useNode(scene.AddNode(video_node(FRAMES[0])))
    logic.start()
    poll_until(logic, lambda: logic.progress.frames == 1)
    scene.Clear(False)
    assert (logic.busy, logic.hasScan, logic.canRestore) == (False, False, True)
    logic.restore()
    np.testing.assert_array_equal(pixels_of(finished(logic).node("Mosaic"))[0], FRAMES[0])


def test_reset_leaves_no_node_behind(scene, logic):
    logic.useNode(add_sequence(scene, FRAMES[:3]))
    hierarchy = scene.GetSubjectHierarchyNode()  # the application's scene always has one
    count, items = scene.GetNumberOfNodes(), hierarchy.GetNumberOfItems()
    logic.start()
    finished(logic).reset()
    assert (scene.GetNumberOfNodes(), hierarchy.GetNumberOfItems(), logic.hasScan) == (count, items, False)


def test_pausing_stops_refining_and_leaves_the_mosaic(scene, logic, monkeypatch):
    before, refine = pixels_of(scan_sequence(scene, logic, FRAMES[:12]).node("Mosaic")).copy(), Scan.refine

    def paused_halfway(scan, progress):
        return refine(scan, lambda share: (share > 0.5 and logic.pause()) or progress(share))

    monkeypatch.setattr(Scan, "refine", paused_halfway)
    logic.refine()
    assert "stopped" in finished(logic).progress.note
    np.testing.assert_array_equal(pixels_of(logic.node("Mosaic")), before)
