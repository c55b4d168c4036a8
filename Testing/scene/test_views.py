"""The slice views: where they look, and what lies over the mosaic."""

import cv2
import numpy as np
import pytest

from NonRigidMosaicLib import FrameResult, MosaicError, Status
from NonRigidMosaicLib.phantom.scope import Phantom
from NonRigidMosaicLib.scene.background import pace
from NonRigidMosaicLib.scene.background.ages import frame_ages
from NonRigidMosaicLib.scene.mrml.volumes import pixels_of
from Testing.data.make_version_files import TINY
from Testing.slicer_host.mouse import click_point, zoom
from Testing.slicer_host.pictures import slice_picture
from Testing.support.mrml import add_markup, add_sequence, finished, poll_until, scan_sequence, settled, video_node
from Testing.support.scans import changed, likeness

CLOSING_IN = Phantom(frames=15, glare=False, breathing=0, density=3, path=lambda _: 0j, zoom=lambda index: 1.075**index)


def tiny(start, end):
    return [TINY.frame(index) for index in range(start, end)]


def sight(view):
    """The pixel in the middle, and the width."""
    node = view.GetSliceNode()
    return *(-np.array(node.GetXYToRAS().MultiplyPoint((240, 135, 0, 1))[:2])), node.GetFieldOfView()[0]


@pytest.mark.parametrize("centred", [False, True])
def test_clicking_a_point_leaves_the_scope_view_as_it_was(host, scene, logic, views, centred):
    scan_sequence(scene, logic, tiny(0, 2)).showInViews()
    before = slice_picture(views["Red"])
    click_point(host, views["Yellow"], add_markup(scene, "Fiducial", [(20, 30)]), 0, centred)
    assert before.mean() > 40
    np.testing.assert_array_equal(slice_picture(views["Red"]), before)


def test_a_view_that_shows_another_volume_jumps_as_usual(host, scene, logic, views):
    scan_sequence(scene, logic, tiny(0, 2)).showInViews()
    views["Red"].GetSliceCompositeNode().SetBackgroundVolumeID(scene.AddNode(video_node(TINY.frame(0))).GetID())
    click_point(host, views["Yellow"], add_markup(scene, "Fiducial", [(20, 30)]), 0)
    assert views["Red"].GetSliceOffset() == pytest.approx(0)


def test_the_view_fits_the_growing_mosaic_until_the_user_zooms_and_again_once_they_see_all(scene, logic, views):
    view = views["Yellow"]

    def grow(start, end):
        scan_sequence(scene, logic, tiny(start, end)).showInViews()
        left, width = logic.scan().mosaic().origin[0], logic.scan().mosaic().rgb.shape[1]
        return pytest.approx(left + (width - 1) / 2, abs=0.01)

    grow(0, 2)
    view.ResizeSliceNode(480, 270)
    middle = grow(2, 4)
    assert sight(view)[0] == middle
    zoom(view, 2, (30, 30))
    zoomed = sight(view)
    grow(4, 6)
    assert sight(view) == zoomed
    view.FitSliceToAll()
    middle = grow(6, 10)
    assert sight(view)[0] == middle


def test_follow_keeps_the_current_view_in_the_middle_at_the_users_zoom(scene, logic, views):
    scan_sequence(scene, logic, tiny(0, 3)).showInViews()
    zoom(views["Yellow"], 1.5)
    width = sight(views["Yellow"])[2]
    logic.setOptions(follow=True)
    middle = scan_sequence(scene, logic, tiny(3, 8)).scan().to_mosaic(7, [(55.5, 39.5)])[0]
    np.testing.assert_allclose(sight(views["Yellow"]), (*middle, width), atol=0.02 * width)


def test_calibrating_leaves_a_zoomed_view_on_the_same_tissue(scene, logic, views):
    scan_sequence(scene, logic, tiny(0, 3)).showInViews()
    zoom(views["Yellow"], 2, (40, 30))
    before = slice_picture(views["Yellow"])
    logic.calibrate(add_markup(scene, "Line", [(10, 10), (90, 10)]), 4)
    assert np.abs(slice_picture(views["Yellow"]).astype(int) - before).mean() < 0.5


def test_zooming_in_shows_the_close_up_frames_own_detail_also_in_a_loaded_scene_and_while_scanning(
    scene, logic, views, tmp_path
):
    view, last = views["Yellow"], CLOSING_IN.frames - 1
    scan = scan_sequence(scene, logic, CLOSING_IN).scan()
    logic.showInViews()
    assert scene.WriteToMRB(str(tmp_path / "scene.mrb"))
    for is_loaded in (False, True):
        if is_loaded:
            scene.Clear(False)
            assert scene.ReadFromMRB(str(tmp_path / "scene.mrb"), True)
        assert settled(logic).node("CloseUp") is None
        zoom(view, 4, scan.to_mosaic(last, [(240, 135)])[0])
        enlarged, to_ras = slice_picture(view), view.GetSliceNode().GetXYToRAS()
        shown = settled(logic) and slice_picture(view)
        points = [to_ras.MultiplyPoint((x, y, 0, 1))[:2] for y in range(269, -1, -1) for x in range(480)]
        at = scan.to_frame(last, -np.array(points)).reshape(270, 480, 2).astype(np.float32)
        true = cv2.remap(CLOSING_IN.frame(last), at, None, cv2.INTER_CUBIC)
        assert 1 - likeness(shown, true) < 0.8 * (1 - likeness(enlarged, true))  # the phantom has little fine detail
        close_up = logic.node("CloseUp")
        corner, zoomed_by = -np.array(close_up.GetOrigin()[:2]), 1 / close_up.GetSpacing()[0]
        wanted = scan.mosaic(region=(*corner.round(), 40, 20), zoom=zoomed_by).rgb
        assert zoomed_by > 2
        assert np.abs(pixels_of(close_up)[0, : len(wanted), : wanted.shape[1]] - wanted.astype(int)).mean() < 1.5
    logic.useNode(scene.AddNode(video_node(CLOSING_IN.frame(last))))
    logic.start()
    zoom(view, 1.2)
    poll_until(
        logic, lambda: logic.progress.frames > last + 1 and logic.node("CloseUp").GetOrigin()[0] < -corner[0] - 5
    )
    logic.setOptions(show_uncertainty=True)
    assert view.GetSliceCompositeNode().GetForegroundVolumeID() == logic.node("Uncertainty").GetID()


def test_tissue_not_seen_for_a_while_is_faded_and_the_mosaic_stays_true(scene, logic, views):
    logic.useNode(add_sequence(scene, tiny(0, 10), interval=4))
    logic.start()
    finished(logic).showInViews()
    plain, pixels = slice_picture(views["Yellow"]).astype(int), pixels_of(logic.node("Mosaic")).copy()
    logic.setOptions(fade=True, fade_seconds=13)
    faded = slice_picture(views["Yellow"]).astype(int)
    old, new = np.s_[100:170, 15:40], np.s_[100:170, 300:440]
    assert (faded[old] @ [1, -1, 0]).mean() < 0.4 * (plain[old] @ [1, -1, 0]).mean()
    np.testing.assert_array_equal(faded[new], plain[new])
    np.testing.assert_array_equal(pixels_of(logic.node("Mosaic")), pixels)
    for changes in ({"fade_seconds": 60}, {"fade_seconds": 5, "fade": False}):
        logic.setOptions(**changes)
        np.testing.assert_array_equal(slice_picture(views["Yellow"]), plain)


def test_tissue_in_view_is_fresh_though_the_mosaic_keeps_an_older_view_of_it(scene, logic):
    logic.settings = changed(painting={"interval": 100})
    logic.useNode(add_sequence(scene, [TINY.frame(0)] * 3, interval=50))
    logic.start()
    mosaic, ages = finished(logic).scan().mosaic(), pixels_of(logic.node("Age"))[0, ..., 0]
    assert mosaic.last_seen.max() == 0
    assert (ages[mosaic.covered] == 1).mean() > 0.85


def test_ages_go_on_across_a_clock_that_starts_again():
    frames = [
        FrameResult(index=i, status=Status.TRACKING, reason="", timestamp=t)
        for i, t in enumerate([0, 400, 405, 0, None, 1, 3])
    ]
    assert frame_ages(frames).tolist() == [255, 8, 3, 3, 3, 3, 1, 0]


def test_a_snapshot_stays_as_it_was_where_it_was_and_in_the_foreground(scene, logic, views):
    with pytest.raises(MosaicError, match="no mosaic yet"):
        logic.snapshot()
    before = scan_sequence(scene, logic, tiny(0, 3)[::-1]).scan().mosaic()
    logic.showInViews()
    snapshot, composite = logic.snapshot(), views["Yellow"].GetSliceCompositeNode()
    composite.SetForegroundVolumeID(snapshot.GetID())
    scan_sequence(scene, logic, tiny(0, 8)).showInViews()
    logic.calibrate(add_markup(scene, "Line", [(10, 10), (90, 10)]), 40)
    logic.setOptions(show_path=True)
    assert composite.GetForegroundVolumeID() == snapshot.GetID()
    logic.reset()
    assert scene.IsNodePresent(snapshot)
    np.testing.assert_array_equal(pixels_of(snapshot)[0], before.rgb)
    np.testing.assert_allclose(
        [*snapshot.GetOrigin()[:2], snapshot.GetSpacing()[0]], [*-0.5 * np.array(before.origin), 0.5]
    )


@pytest.mark.parametrize(
    ("is_behind", "view_cost", "least_views"), [(False, 0.015, 20), (True, 0.002, 19), (True, 0.015, 2.4)]
)
def test_drawing_gives_way_to_an_engine_that_is_behind(monkeypatch, is_behind, view_cost, least_views):
    now, held, shown = 0.0, 0.0, {"views": [], "updates": []}
    monkeypatch.setattr(pace, "time", type("Clock", (), {"monotonic": lambda: now}))
    (schedule := pace.Pace()).is_behind = is_behind
    for tick in range(2000):
        now, cost = tick / 100, 0.0
        if tick % 5 == 0 and schedule.allow_view(is_fresh=True):
            shown["views"].append(now)
            cost += view_cost
        if schedule.allow_update():
            shown["updates"].append(now)
            cost += 0.035 * view_cost / 0.015
        schedule.charge(cost)
        held += cost
    assert len(shown["views"]) >= 20 * least_views
    assert max(np.diff(times).max() for times in shown.values()) < 0.5
    assert held < 0.15 * 20 or not is_behind
