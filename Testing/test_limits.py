"""What cannot be done gets an error or a warning, and never a figure."""

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from NonRigidMosaicLib import InputError, Mosaicker
from NonRigidMosaicLib.io.tables import as_text
from NonRigidMosaicLib.measuring.extents import crosses_itself
from NonRigidMosaicLib.results import TOO_WIDE, Caution
from NonRigidMosaicLib.slam.map import finding
from Testing.support.scans import SWEEP, frames_of, scanned

KNOWN = [(200, 135), (260, 135)], 5.0


@pytest.mark.parametrize("line", [[(5000, 5000), (5120, 5000)], [(100, 100), (100, -40)], [(100, 100), (-60, 100)]])
def test_a_point_off_the_mosaic_is_refused_in_any_part_of_a_measurement(sweep_scan, line):
    for measure, shape, known in (
        ("length", line, KNOWN),
        ("area", [*line, (150, 150)], KNOWN),
        ("length", KNOWN[0], (line, 5)),
    ):
        with pytest.raises(InputError, match="outside the mosaic"):
            getattr(sweep_scan, measure)(shape, known=known)


def test_beyond_the_rim_is_off_the_mosaic_and_a_hole_is_a_gap():
    scan, hole = Mosaicker(), np.zeros((270, 480), bool)
    hole[30:110, 200:280] = True
    rim = cv2.circle(np.zeros((270, 480, 3), np.uint8), (240, 135), 200, (1, 1, 1), -1)
    scan.add_frame(rim * frames_of(SWEEP)[0], mask=hole)
    with pytest.raises(InputError, match="outside the mosaic"):
        scan.length([(5, 5), (200, 135)], known=KNOWN)
    assert scan.length([(150, 70), (330, 70)], known=KNOWN).warnings == (Caution.GAP,)
    assert scan.length([(150, 170), (330, 170)], known=KNOWN).warnings == ()


@pytest.mark.parametrize(
    ("corners", "crosses"),
    [
        ([0, 2 + 2j, 2, 2j], True),
        ([0, 1 + 1j, 2 + 2j, 2, 1 + 1j, 2j], True),
        ([0, 1 + 1j, 3 + 3j, 3, 3j], True),
        ([0, 2, 2 + 2j, 2j] * 2, True),
        ([0, 4, 4 + 4j, 4j, 0, 2 + 1j, 1 + 2j], True),
        ([0, 2, 2 + 2j, 2j, 0], False),
        ([0, 1, 1, 2, 2 + 2j, 2j], False),
        ([0, 2, 1 + 1j, 2 + 2j, 2j, 1 + 1j], False),
        ([0, 4, 4 + 4j, 4j, 0, 1 + 2j, 2 + 1j], False),
        ([0, 1 + 1j, 2 + 2j], False),
    ],
)
@given(angle=st.floats(0, 7), shift=st.integers(0, 7), way=st.sampled_from([1, -1]))
def test_an_outline_that_crosses_itself_in_any_way_is_told_from_one_that_does_not(corners, crosses, angle, shift, way):
    assert crosses_itself(np.roll(corners, shift)[::way] * 30 * np.exp(1j * angle) + 200 + 100j) == crosses


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("far", [1e308, -1e30, np.inf])
def test_points_too_far_off_for_arithmetic_are_nowhere(sweep_scan, far):
    points = [(far, far), (100, 100)]
    for found in (sweep_scan.to_surface(points), sweep_scan.to_mosaic(3, points), sweep_scan.to_frame(3, points)):
        assert (np.isnan(found[0]).all(), np.isfinite(found[1]).all()) == (True, True)
    with pytest.raises(InputError):
        sweep_scan.area([(0, 0), (90, 90), (90, 20)], known=(KNOWN[0], far * 1e200))


@pytest.mark.parametrize(
    ("size", "is_tracked"),
    [((48, 48), False), ((72, 50), False), ((97, 55), True), ((86, 48), True), ((80, 80), True), ((96, 64), True)],
)
def test_a_frame_is_either_large_enough_to_track_or_refused(size, is_tracked):
    frames = [cv2.resize(frame, size, interpolation=cv2.INTER_AREA) for frame in frames_of(SWEEP)[:8]]
    if is_tracked:
        assert all(frame.placed for frame in scanned(frames).frames)
    else:
        with pytest.raises(InputError, match="too small to track"):
            scanned(frames)


@pytest.mark.parametrize("zoom", [1 / 64, 1 / 20, 0.2, 0.25, 0.5])
def test_a_small_picture_covers_as_much_as_the_plain_one_in_its_colours(sweep_scan, zoom):
    region = (-300, -200, 1280, 768)
    plain, small = sweep_scan.mosaic(region=region), sweep_scan.mosaic(region=region, zoom=zoom)
    assert small.covered.mean() == pytest.approx(plain.covered.mean(), rel=0.1)
    np.testing.assert_allclose(small.rgb[small.covered].mean(axis=0), plain.rgb[plain.covered].mean(axis=0), atol=3)
    middles = [np.argwhere(each.covered).mean(axis=0) / each.zoom for each in (small, plain)]
    assert np.abs(np.subtract(*middles)).max() < 0.5 / zoom
    assert np.array_equal(np.isfinite(small.uncertainty), small.covered)
    assert np.array_equal(small.last_seen >= 0, small.covered)


def test_a_patch_at_its_greatest_width_is_followed_by_another_that_is_never_joined_to_it(monkeypatch):
    monkeypatch.setattr(finding, "SUBMAP_REACH", 400)
    (scan := scanned(frames_of(SWEEP))).refine()
    assert [frame.reason for frame in scan.frames].count(TOO_WIDE) == 1
    assert (len(scan.patches()), all(frame.placed for frame in scan.frames)) == (2, True)


@pytest.mark.parametrize(
    "name", ["007", "1-2", "\t=1+1", " =1", "@x", "1e5", "50%", "$5", ".5", "TRUE", "Mar-3", "(1)"]
)
def test_a_name_that_a_spreadsheet_would_change_is_marked_as_text(name):
    assert as_text(name).replace("\t'", "\t") == f"'{name}"


def test_other_names_stay_as_they_are_and_no_part_of_one_begins_a_formula():
    names = ["L_1", "Margin 3", "Marker-2", "Größe", ""]
    assert [*map(as_text, names), as_text("a;=1+1")] == [*names, "a;'=1+1"]
