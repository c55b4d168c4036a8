"""Finding tissue again: markups in the scope view, and the way back to a point's frame."""

import gc
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from NonRigidMosaicLib import InputError
from NonRigidMosaicLib.geometry.meshes.mesh import Mesh
from NonRigidMosaicLib.imaging.resolution import Resolution, Window
from NonRigidMosaicLib.io.sources.source import Origin
from NonRigidMosaicLib.scene.background import pace
from NonRigidMosaicLib.scene.background.publisher import Publisher
from NonRigidMosaicLib.scene.background.worker import Worker
from NonRigidMosaicLib.scene.markups.guide_shapes import Landmark, guide_shapes
from NonRigidMosaicLib.scene.mrml.volumes import has_pixels, pixels_of
from NonRigidMosaicLib.scene.persistence.frame_map import FrameMap
from NonRigidMosaicLib.scene.persistence.provenance import LIVE, Provenance
from Testing.data.make_version_files import TINY
from Testing.slicer_host.mouse import place_point
from Testing.support.command_line import command
from Testing.support.media import write_video
from Testing.support.mrml import (
    add_browser,
    add_markup,
    add_recorder,
    add_sequence,
    feed,
    finished,
    model_points,
    mosaic_points_of,
    poll_until,
    scan_sequence,
    video_node,
)
from Testing.support.scans import SWEEP, frames_of

FRAMES = frames_of(SWEEP)[::2]
RING = 25  # points


def true_pixel(index, tissue):
    """Where a frame of `FRAMES` shows this point of the phantom, by Newton's method."""
    pixel = np.array([240.0, 135])
    for _ in range(8):
        here, *beside = SWEEP.truth(2 * index, pixel + np.array([(0, 0), (1, 0), (0, 1)]))
        slopes = np.array(beside) - here
        pixel += np.linalg.solve([slopes.real, slopes.imag], [(tissue - here).real, (tissue - here).imag])
    return pixel


def start_live(scene, logic):
    logic.useNode(node := scene.AddNode(video_node(FRAMES[0])))
    logic.start()
    logic.showInViews()
    poll_until(logic, lambda: has_pixels(logic.node("Mosaic")) and has_pixels(logic.node("View")))
    return node


def feed_and_show(logic, node, frames):
    feed(logic, node, frames)
    poll_until(logic, lambda: np.array_equal(pixels_of(logic.node("View"))[0], frames[-1]))


def test_a_point_clicked_in_the_video_stays_on_its_tissue_and_an_arrow_leads_back_to_it(scene, logic, views):
    node, sites = start_live(scene, logic), add_markup(scene, "Fiducial", [])
    feed_and_show(logic, node, FRAMES[1:3])
    place_point(views["Red"], sites, clicked := (150, 90))
    tissue, guides = SWEEP.truth(4, np.array([clicked], float))[0], logic.node("Guides")
    assert sites.GetNthControlPointPosition(0)[2] == 0
    np.testing.assert_allclose(mosaic_points_of(sites)[0], true_pixel(0, tissue), atol=1)
    logic.setTarget(sites)
    for start, end in ((3, 6), (6, 11)):
        feed_and_show(logic, node, FRAMES[start:end])
        np.testing.assert_allclose(model_points(guides)[: RING - 1].mean(axis=0), true_pixel(end - 1, tissue), atol=1.5)
    feed_and_show(logic, node, FRAMES[11:])
    tip, middle, site = model_points(guides)[0], np.array([239.5, 134.5]), true_pixel(len(FRAMES) - 1, tissue)
    assert site[0] < -30
    np.testing.assert_allclose(tip, middle + (site - middle) * middle[0] / (middle[0] - site[0]), atol=5)
    logic.setTarget(None)
    assert not len(model_points(guides))


def test_an_outline_lies_on_its_tissue_in_the_video_and_follows_edits_and_calibration(scene, logic):
    scan, corners = scan_sequence(scene, logic, FRAMES[:6]).scan(), np.array([(200.0, 60), (400, 70), (300, 220)])
    curve, guides = add_markup(scene, "ClosedCurve", scan.to_mosaic(0, corners)), logic.node("Guides")
    curve.SetCurveTypeToLinear()
    curve.CreateDefaultDisplayNodes()
    drawn = model_points(guides)
    for tissue in SWEEP.truth(0, (corners + np.roll(corners, 1, axis=0)) / 2):
        assert np.hypot(*(drawn - true_pixel(5, tissue)).T).min() < 1.5
    logic.calibrate(line := add_markup(scene, "Line", [(10, 10), (110, 10)]), 5)
    scene.RemoveNode(line)
    assert max(np.hypot(*(model_points(guides) - point).T).min() for point in drawn) < 1.5
    curve.GetDisplayNode().SetVisibility(False)
    assert not len(model_points(guides))


def test_a_click_on_a_frame_that_has_no_place_is_refused(scene, logic, views):
    scan_sequence(scene, logic, [FRAMES[0], np.zeros_like(FRAMES[0])]).showInViews()
    place_point(views["Red"], sites := add_markup(scene, "Fiducial", []), (100, 100))
    assert sites.GetNumberOfDefinedControlPoints() == 0
    assert "no place on the mosaic" in logic.progress.note
    sites.AddControlPoint(-100, -100, -100.2)  # of some other anatomy
    assert sites.GetNumberOfDefinedControlPoints() == 1


def test_the_outline_is_that_of_each_frame_shown_though_nothing_is_painted_or_stored(scene, logic, monkeypatch):
    node, corners = start_live(scene, logic), []
    monkeypatch.setattr(Publisher, "prepare_update", lambda *_: None)
    monkeypatch.setattr(Worker, "store", lambda _: False)
    for frame in FRAMES[1:5]:
        feed_and_show(logic, node, [frame])
        corners.append(model_points(logic.node("Outline"))[0])
    logic.pause()
    scan = finished(logic).scan()
    np.testing.assert_allclose(corners, [scan.to_mosaic(index, [(-0.5, -0.5)])[0] for index in range(1, 5)], atol=0.5)


def test_a_hidden_path_is_brought_up_to_date_once_it_is_shown(scene, logic, monkeypatch):
    monkeypatch.setattr(pace, "_HIDDEN_SECONDS", 1e3)
    node = start_live(scene, logic)
    feed_and_show(logic, node, FRAMES[1:6])
    assert not len(model_points(logic.node("Path")))
    logic.setOptions(show_path=True)
    for frame in [FRAMES[6], FRAMES[7]] * 100:
        feed_and_show(logic, node, [frame])
        if len(path := model_points(logic.node("Path"))):
            break
    np.testing.assert_allclose(path[0], (239.5, 134.5), atol=1)
    assert path[-1, 0] > path[0, 0] + 20
    logic.pause()
    finished(logic)
    assert gc.get_freeze_count() < 5000  # Python 3.12 keeps its few immortal objects there


@given(st.floats(-np.pi, np.pi), st.floats(0, 5000), st.sampled_from([(640, 360), (320, 180), (400, 400)]))
def test_a_target_gets_a_ring_or_an_arrow_within_the_picture_whatever_the_views_size(angle, distance, view_size):
    frame, mosaic = Resolution(640, 360, Window(80, 45, 480, 270)), Resolution.whole(640, 360)
    made = FrameMap(0, Mesh(frame.grid, frame.grid.vertices * (0.8 + 0.3j) + 50), frame, mosaic, view_size, True)
    (first, last), frame_map = made.corners, FrameMap.from_text(made.to_text())
    pixel = (middle := (first + last) / 2) + distance * np.exp(1j * angle)
    target = Landmark(frame_map.to_mosaic(np.array([pixel])), (1, 1, 1), "Biopsy é")
    mark, *_label = guide_shapes(frame_map, [target], target)
    if mark.filled:
        tip = mark.points[0, 0]
        assert (
            min(
                abs(tip.real - first.real),
                abs(tip.real - last.real),
                abs(tip.imag - first.imag),
                abs(tip.imag - last.imag),
            )
            < 1e-6
        )
        assert abs(np.angle((tip - middle) / (pixel - middle))) < 1e-3
    else:
        assert abs(mark.points[0, :-1].mean() - pixel) < 0.05


@pytest.mark.parametrize("text", ["", "{}", "[1]", '{"size": [0, 0], "view_size": [1, 1], "windows": [[], []]}'])
def test_a_damaged_frame_map_is_none(text):
    assert FrameMap.from_text(text) is None


def trace(logic, pixel):
    index = logic.showSourceFrame((-pixel[0], -pixel[1], 0))
    return index, pixels_of(finished(logic).node("View"))[0]


def test_a_point_leads_to_its_frame_in_each_recording_of_a_scan(scene, logic, tmp_path):
    frames = list(TINY)
    browser = add_browser(scene, sequence := add_sequence(scene, frames[:4]))
    logic.useNode(sequence)
    logic.start()
    finished(logic).useFile(write_video(tmp_path / "rest.mkv", frames[4:], "ffv1", "bgr0"))
    logic.start()
    mosaic = finished(logic).scan().mosaic()
    sources = np.unique(mosaic.last_seen[mosaic.covered])
    assert len(sources) > 2 and sources[0] < 4 < sources[-1]
    for source in sources[::-1]:
        index, shown = trace(logic, np.argwhere(mosaic.last_seen == source)[0, ::-1] + mosaic.origin)
        np.testing.assert_array_equal(shown, frames[source])
        corner = logic.scan().to_mosaic(source, [(-0.5, -0.5)])[0]
        np.testing.assert_allclose(model_points(logic.node("Outline"))[0], corner, atol=1e-3)
        assert index == source
    assert browser.GetSelectedItemNumber() == sources[0]
    logic.useFile(tmp_path / "other.mkv")
    for pixel, cause in (
        ((mosaic.origin[0] + mosaic.rgb.shape[1] - 6, 40), "no longer chosen"),
        ((-500, 0), "no tissue"),
    ):
        with pytest.raises(InputError, match=cause):
            trace(logic, pixel)


def test_a_live_frame_is_found_only_if_sequences_recorded_it(scene, logic):
    node, sequence = scene.AddNode(video_node(TINY.frame(0))), scene.AddNewNodeByClass("vtkMRMLSequenceNode", "Record")
    browser = add_recorder(scene, node, sequence)
    logic.useNode(node)
    logic.start()
    poll_until(logic, lambda: logic.progress.frames == 1)
    feed(logic, node, [TINY.frame(index) for index in range(1, 6)])
    browser.SetRecordingActive(True)
    feed(logic, node, [TINY.frame(index) for index in range(6, 10)])
    browser.SetRecordingActive(False)
    logic.pause()
    mosaic = finished(logic).scan().mosaic()
    index, shown = trace(logic, np.argwhere(mosaic.last_seen >= 6)[0, ::-1] + mosaic.origin)
    np.testing.assert_array_equal(shown, TINY.frame(index))
    np.testing.assert_array_equal(pixels_of(node)[0], shown)
    with pytest.raises(InputError, match="live scope and was not recorded"):
        trace(logic, np.argwhere(mosaic.last_seen == 0)[0, ::-1] + mosaic.origin)


def test_a_scan_from_the_command_line_finds_its_frame_by_time_in_the_chosen_file(logic, tmp_path):
    video = write_video(tmp_path / "all.mkv", frames := list(TINY), "ffv1", "bgr0")
    assert command("run", video, "-o", tmp_path / "out", "--start", 0.04, "--stride", 2, "--no-refine") == 0
    logic.openScan(tmp_path / "out" / "scan.nrmscan")
    mosaic = finished(logic).scan().mosaic()
    pixel = np.argwhere(mosaic.last_seen == mosaic.last_seen.max())[0, ::-1] + mosaic.origin
    with pytest.raises(InputError, match="choose the file or sequence that was scanned"):
        trace(logic, pixel)
    logic.useFile(video)
    index, shown = trace(logic, pixel)
    assert index > 0
    np.testing.assert_array_equal(shown, frames[1 + 2 * index])


@given(st.lists(st.sampled_from([LIVE, *(Origin(name, position) for name in "ab" for position in range(3))])))
def test_provenance_gives_back_every_origin(origins):
    provenance = Provenance()
    for index, origin in enumerate(origins, 2):
        provenance.add(index, origin)
    saved = Provenance(json.loads(json.dumps(provenance.notes)), len(origins) + 2)
    assert [saved.origin_of(index) for index in range(len(origins) + 2)] == [None, None, *origins]


def test_a_scene_of_version_1_knows_the_frames_of_its_last_recording():
    provenance = Provenance({"source": "a", "position": 3}, 5)
    assert [provenance.origin_of(index) for index in range(1, 5)] == [None, ("a", 0), ("a", 1), ("a", 2)]
