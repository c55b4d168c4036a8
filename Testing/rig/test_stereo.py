"""Millimetres from a second eye, against the phantom's truth."""

from dataclasses import asdict, replace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from NonRigidMosaicLib import InputError, Lens, Mosaicker
from NonRigidMosaicLib.geometry.cameras.second_eye import SecondEye
from NonRigidMosaicLib.geometry.points import as_xy
from NonRigidMosaicLib.geometry.rigid import carried, turned_and_shifted
from NonRigidMosaicLib.imaging.resolution import Resolution
from NonRigidMosaicLib.io.lenses.lens import lens_of
from NonRigidMosaicLib.phantom.rig import MILLIMETRES
from NonRigidMosaicLib.slam.rig.rectification import Rectification, turned
from Testing.support.measuring import line, summary
from Testing.support.rig import RIG, STILL, pairs_of, places, rigged, shape_error, stereo_lens, trials
from Testing.support.scans import assert_same_mosaic, live_then_refined, scanned

LENS = stereo_lens(RIG)


def shifted(rgb, x, y):
    return cv2.warpAffine(rgb, np.float32([[1, 0, x], [0, 1, y]]), rgb.shape[1::-1], flags=cv2.INTER_CUBIC)


def with_right_eye(rig, change):
    return [(left, change(right)) for left, right in pairs_of(rig)]


def test_lengths_areas_and_shape_need_no_ruler_live_or_refined():
    scan = rigged()
    for _ in live_then_refined(scan):
        (length_error, held, half_width), (area_error, area_held, _) = (
            summary(trials(scan, quantity=quantity)) for quantity in ("length", "area")
        )
        assert length_error < 2.5
        assert area_error < 5
        assert min(held, area_held) >= 85
        assert half_width < 4
        assert shape_error(scan) < 1.5
    assert (scan.warnings, scan.tracker_lag) == ((), None)


def test_a_still_scope_gives_points_in_its_own_space_from_its_first_frame_on():
    scan = rigged(STILL, pairs=pairs_of(STILL)[:1])
    for _ in live_then_refined(scan):
        found, true = places(scan, STILL)
        assert np.percentile(np.linalg.norm(carried(STILL.camera_to_tracker(0), found) - true, axis=1), 90) < 1.0
        assert summary(trials(scan, replace(STILL, left=replace(STILL.left, frames=1))))[0] < 3
    assert np.isnan(scan.to_space([(5000, 0), (np.nan, 0)])).all()


def test_a_known_length_still_decides_the_unit():
    scan = rigged(STILL)
    jaw, margin = line(scan, STILL.left, 0, 200 + 100j), line(scan, STILL.left, 0, 280 + 170j, 1.0)
    assert scan.length(margin.xy, known=jaw).value == pytest.approx(margin.size, rel=0.03)
    assert scan.length(margin.xy).value == pytest.approx(MILLIMETRES * margin.size, rel=0.03)


def test_a_second_eye_does_not_change_the_live_picture():
    pairs = pairs_of(RIG)[:15]
    assert_same_mosaic(rigged(pairs=pairs).mosaic(), scanned(left for left, _ in pairs).mosaic())


@pytest.mark.parametrize("shift", [(0, 1.5), (1.5, 1.5), (3, 0)], ids=["rows", "rows and columns", "columns"])
def test_a_calibration_that_is_a_little_off_is_corrected(shift):
    """Uncorrected, three columns are 14% of every length."""
    scan = rigged(pairs=with_right_eye(RIG, lambda right: shifted(right, *shift)))
    error, held, _ = summary(trials(scan))
    assert error < 4
    assert held >= 85


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda left, right: (left, shifted(right, 0, 4)), r"rows disagree by [34]\.\d pixels under this calibration"),
        (lambda left, right: (left, shifted(right, 0, 14)), "rows .* under this calibration"),
        (lambda left, right: (right, left), "seem to be swapped"),
        (lambda left, right: (left, left), "one picture"),
        (lambda left, right: (left, 0 * right), "nothing alike"),
    ],
    ids=["off", "far off", "swapped", "twice the same", "dark"],
)
def test_eyes_that_cannot_be_believed_give_a_warning_and_no_millimetres(change, cause):
    scan = rigged(STILL, pairs=[change(*pair) for pair in pairs_of(STILL)])
    for _ in live_then_refined(scan):
        assert len(scan.warnings) == 1
        for ask in (scan.length, scan.to_space):
            with pytest.raises(InputError, match=cause):
                ask([(100, 100), (200, 100)])
    assert scan.mosaic().covered.any()


def test_swapped_eyes_whose_centres_lie_apart_are_told_by_the_scopes_motion():
    """Their depths are all in front of the scope."""
    lens = replace(LENS, right=replace(LENS.right, centre=(LENS.centre[0] + 38, LENS.centre[1])))
    pairs = with_right_eye(RIG, lambda right: shifted(right, 38, 0))
    assert summary(trials(rigged(pairs=pairs, lens=lens)))[0] < 2.5
    (warning,) = rigged(pairs=[pair[::-1] for pair in pairs], lens=lens).warnings
    assert "swapped" in warning


def test_one_eye_has_no_millimetres_and_says_what_would_give_them(sweep_scan):
    for ask in (sweep_scan.length, sweep_scan.to_space):
        with pytest.raises(InputError, match="second eye, or a tracked scope"):
            ask([(100, 100), (200, 100)])
    assert (sweep_scan.warnings, sweep_scan.tracker_lag) == ((), None)


def in_metres(lens):
    return replace(lens, left_to_right=np.array(lens.left_to_right) * np.where(np.eye(4, k=3), 1e-3, 1))


@pytest.mark.parametrize(
    ("lens", "change", "cause"),
    [
        (None, lambda right: right, "needs a lens with both eyes"),
        (lens_of(RIG.left.optics), lambda right: right, "needs a lens with both eyes"),
        (in_metres(LENS), lambda right: right, "may be in metres"),
        (LENS, lambda right: right[1:], "but the left has"),
        (LENS, lambda right: right[..., 0], "the right eye must be a uint8 array"),
    ],
)
def test_a_right_eye_that_cannot_be_used_is_refused_and_changes_nothing(lens, change, cause):
    scan, (left, right) = Mosaicker(lens=lens), pairs_of(STILL)[0]
    with pytest.raises(InputError, match=cause):
        scan.add_frame(left, right=change(right))
    assert not scan.frames
    assert scan.add_frame(left).placed


def test_a_stereo_lens_equals_its_left_eye_and_survives_asdict():
    assert lens_of(RIG.left.optics) == LENS
    again = Lens(**asdict(LENS))
    assert (again.right, again.left_to_right) == (LENS.right, LENS.left_to_right)
    with pytest.raises(InputError, match="both"):
        replace(LENS, right=None)


@given(st.integers(0, 10**6))
def test_a_point_has_one_row_in_both_rectified_eyes_and_its_parallax_gives_its_depth(seed):
    random, optics, heading = np.random.default_rng(seed), RIG.left.optics, seed / 1000  # a baseline may run any way
    pose = turned_and_shifted(np.r_[random.normal(0, 0.03, 3), 4 * np.cos(heading), 4 * np.sin(heading), 0.2])
    second = SecondEye(optics=optics, left_to_right=pose.tolist())
    rectification = Rectification(optics, second, Resolution.whole(*optics.size))
    points = np.c_[random.uniform(-8, 8, (20, 2)), random.uniform(60, 90, 20)]
    left, right = (
        eye.rays(cv2.projectPoints(own, np.zeros(3), np.zeros(3), optics.matrix, optics.distortion)[0][:, 0] @ [1, 1j])
        for eye, own in ((rectification.left, points), (rectification.right, carried(pose, points)))
    )
    rays, depths = turned(left, rectification.axes.T)
    assert np.abs((left - right).imag).max() < 1e-4
    found = np.c_[as_xy(rays), np.ones(20)] * (second.baseline * depths / (left - right).real)[:, None]
    np.testing.assert_allclose(found, points, atol=0.2)
