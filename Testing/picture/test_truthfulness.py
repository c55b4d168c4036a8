"""The picture of a dissection invents nothing, or says where it may have."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from NonRigidMosaicLib import Mosaicker, Settings
from NonRigidMosaicLib.geometry.points import as_xy
from NonRigidMosaicLib.phantom.scope import Oval
from NonRigidMosaicLib.picture.reading.hatching import hatching
from NonRigidMosaicLib.results import Caution
from NonRigidMosaicLib.running.live_image import LiveImage
from Testing.support.dissection import CUT_AT, DARK_FRAME, DISSECTION
from Testing.support.known_failures import known_failure
from Testing.support.scans import SWEEP, assert_same_mosaic, frames_of, likeness, scan_of, scanned, seen_from, state_of

LAST = DISSECTION.frames - 1
UNCUT = replace(DISSECTION, cut=None)


@pytest.fixture(scope="module", params=["live", "refined"])
def scan(request):
    scan = scanned(frames_of(DISSECTION))
    if request.param == "refined":
        scan.refine()
    return scan


def is_steel(rgb):
    grey = np.ptp(rgb.astype(int), axis=2) < 20
    return cv2.morphologyEx(np.uint8(grey & (rgb[..., 0] > 50) & (rgb[..., 0] < 190)), cv2.MORPH_OPEN, np.ones((5, 5)))


@pytest.mark.parametrize(
    "where",
    [
        np.s_[125:175, 45:115],
        pytest.param(np.s_[100:170, 60:130], marks=known_failure("a glint stays")),
    ],
)
def test_the_cut_shows_as_the_last_view_saw_it(scan, where):
    true = replace(DISSECTION, glare=False).frame(LAST)
    assert likeness(seen_from(scan, LAST, DISSECTION.size), true, where) > 0.9


def test_an_instrument_is_whole_or_absent(scan):
    steel, in_view = is_steel(scan.mosaic().rgb), is_steel(seen_from(scan, LAST, DISSECTION.size))
    assert not steel.any() or (
        cv2.connectedComponents(steel)[0] == 2 and in_view.sum() > 0.9 * DISSECTION.instrument_mask(LAST).sum()
    )


def test_a_dark_frame_leaves_no_blotch_where_glare_and_the_instrument_were():
    scan = scanned(frames_of(UNCUT)[: DARK_FRAME + 4])
    shown = seen_from(scan, DARK_FRAME + 3, UNCUT.size)
    true = replace(UNCUT, glare=False, instrument=lambda _: None).frame(DARK_FRAME + 3)
    ratio = cv2.blur(np.log((shown[..., 0] + 16.0) / (true[..., 0] + 16.0)), (7, 7))
    assert (ratio - cv2.GaussianBlur(ratio, (0, 0), 15))[30:-40, 30:-60].min() > -0.1


@pytest.mark.parametrize(
    ("until", "cut_at"),
    [
        (LAST, DISSECTION.cut_at),
        pytest.param(40, DISSECTION.cut_at, marks=known_failure("it is about 8% darker than frames before the cut")),
        (LAST, 0),
        (40, 0),
    ],
)
def test_the_picture_is_as_bright_as_its_frames(scan, until, cut_at):
    """As they were, and with the dark cut that the picture has."""
    phantom = replace(DISSECTION, cut_at=cut_at)
    shown, true = (
        np.mean([pictures(index)[20:-20, 20:-20].mean() for index in range(0, until, 8)])
        for pictures in (lambda index: seen_from(scan, index, DISSECTION.size), phantom.frame)
    )
    assert shown == pytest.approx(true, rel=0.07)


def test_where_the_cut_meets_older_tissue_is_suspect_and_little_else(scan):
    mosaic = scan.mosaic()
    assert (mosaic.suspect.dtype, mosaic.suspect.shape) == (bool, mosaic.covered.shape)
    assert not (mosaic.suspect & ~mosaic.covered).any()
    marked = np.argwhere(mosaic.suspect)[:, ::-1] + mosaic.origin
    assert len(marked) > 300
    tissue = DISSECTION.truth(LAST, scan.to_frame(LAST, marked))
    assert replace(DISSECTION.cut, radii=(190, 110)).cover(tissue).mean() > 0.9


def test_quiet_tissue_has_nothing_suspect(sweep_scan):
    assert not sweep_scan.mosaic().suspect.any()


def test_the_papers_average_of_two_tissues_is_suspect():
    moved = replace(SWEEP, glare=False, lobe=Oval(0j, (70, 60)), slide=45 + 0j)
    assert scanned(frames_of(moved), Settings.paper()).mosaic().suspect.sum() > 300


def test_a_measurement_across_the_change_says_so(scan):
    def line(index, *points):
        return scan.to_mosaic(index, points)

    known, clear = (line(LAST, (250, 40), (350, 40)), 10), line(LAST, (300, 70), (400, 90))
    across = np.r_[line(0, (200, 135)), line(LAST, (120, 135))]
    assert scan.length(clear, known=known).warnings == ()
    assert Caution.CHANGE in scan.length(across, known=known).warnings
    around = np.r_[line(0, (150, 30), (150, 240)), line(LAST, (200, 240), (200, 30))]
    assert scan.area(around, known=known).warnings == (Caution.SUSPECT, Caution.CHANGE)
    assert scan.length(clear, known=(across, 30)).warnings == (Caution.KNOWN_LINE,)


@settings(max_examples=10)
@given(st.integers(-40, 40), st.integers(-40, 40), st.sampled_from([1, 2, 3]))
def test_the_same_places_are_suspect_in_any_region_and_at_any_zoom(scan, x, y, zoom):
    whole = scan.mosaic()
    row, column = np.argwhere(whole.suspect)[whole.suspect.sum() // 2] + (y - 50, x - 50)
    part = scan.mosaic(region=(*np.add(whole.origin, (column, row)), 100, 100), zoom=zoom)
    expected = np.pad(whole.suspect, 100)[row + 100 :, column + 100 :][:100, :100]
    assert (part.suspect[::zoom, ::zoom] != expected).mean() < 0.01


def test_the_hatching_lies_on_the_suspect_places(scan):
    mosaic = scan.mosaic()
    columns, rows = (as_xy(hatching(state_of(scan), 0j)).reshape(-1, 2) - mosaic.origin).round().astype(int).T
    assert len(rows) > 20
    assert cv2.distanceTransform(np.uint8(~mosaic.suspect), cv2.DIST_L2, 5)[rows, columns].max() < 12


def test_marks_and_warnings_are_saved(scan, tmp_path):
    scan.save(tmp_path / "scan")
    assert_same_mosaic(Mosaicker.load(tmp_path / "scan").mosaic(), scan.mosaic())


def test_looking_at_the_picture_does_not_change_it():
    frames, watched = frames_of(DISSECTION)[30:70], Mosaicker()
    for index, frame in enumerate(frames):
        watched.add_frame(frame, timestamp=index / 30)
        LiveImage(scan_of(watched))
        if index % 13 == 5:
            watched.mosaic()
    assert_same_mosaic(watched.mosaic(), scanned(frames).mosaic())


def test_a_watched_picture_is_marked_while_the_scan_goes_on():
    scan = scanned(frames_of(DISSECTION)[:CUT_AT])
    LiveImage(scan_of(scan))
    hovering = frames_of(DISSECTION)[CUT_AT:] + frames_of(DISSECTION)[:CUT_AT:-1]
    assert any(scan.add_frame(frame).placed and len(hatching(state_of(scan), 0j)) > 20 for frame in 4 * hovering)


def test_a_grey_band_of_tissue_leaves_no_gap_though_it_looks_like_an_instrument():
    sweep, top_row = replace(SWEEP, glare=False), np.column_stack([np.arange(480.0), np.zeros(480)])
    frames = []
    for index, frame in enumerate(frames_of(sweep)):
        is_band = (np.abs(sweep.truth(index, top_row).real + 100) < 14) & (np.arange(270)[:, None] < 150)
        frames.append(np.uint8(np.where(is_band[..., None], frame.mean(axis=2, keepdims=True), frame)))
    assert seen_from(scanned(frames), 10, sweep.size)[15:140, 150:330].any(axis=2).all()
