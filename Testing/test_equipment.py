"""Finding the scope's picture in whatever the equipment sends."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from NonRigidMosaicLib import Mosaicker, Status
from NonRigidMosaicLib.preprocessing.aperture import find_aperture
from Testing.support.equipment import colour_bars, errors_in_circle, on_tower, through_circle
from Testing.support.scans import (
    SWEEP,
    assert_same_mosaic,
    close_up_of,
    frames_of,
    likeness,
    scan_of,
    scanned,
    transfer_errors,
)

FRAMES = frames_of(SWEEP)[:18]
LEVELS = st.integers(0, 70)


def painted(scan):
    mosaic = scan.mosaic()
    return mosaic.rgb[mosaic.covered].astype(int)


@settings(max_examples=25)
@given(st.integers(200, 1080), st.integers(200, 520), st.floats(0.6, 1.4), st.tuples(LEVELS, LEVELS, LEVELS))
def test_a_round_picture_is_found_in_a_surround_of_any_colour(x, y, zoom, surround):
    aperture = find_aperture(through_circle(FRAMES[0], (x, y), surround=surround, zoom=zoom), None)
    np.testing.assert_allclose(aperture.bounds, np.add([x, y, x, y], 130 * zoom * np.array([-1, -1, 1, 1])), atol=8)
    assert aperture.outline is not None or max(surround) < 20


def test_stray_light_around_the_picture_is_left_outside():
    picture = through_circle(FRAMES[0], (320, 180), (640, 360), (0, 0, 0))
    lit = np.maximum(picture, np.uint8(25 + 0.65 * cv2.GaussianBlur(picture, (0, 0), 7)))
    radii = np.hypot(*(find_aperture(lit, None).outline - (320, 180)).T)
    assert 126 < radii.min() <= radii.max() < 131


def test_an_octagon_and_a_circle_that_the_frame_cuts_are_found():
    corners = np.array([(60, 0), (420, 0), (479, 60), (479, 210), (420, 269), (60, 269), (0, 210), (0, 60)])
    octagon = FRAMES[0] * cv2.fillConvexPoly(np.zeros((270, 480), np.uint8), corners, 1)[..., None]
    found = find_aperture(np.pad(octagon, ((40, 50), (150, 10), (0, 0))), None)
    np.testing.assert_allclose(found.bounds, (150, 40, 630, 310), atol=3)
    found = find_aperture(through_circle(FRAMES[0], (300, 80), (640, 360), (50, 50, 50)), None)
    np.testing.assert_allclose(found.bounds, (170, 0, 430, 210), atol=4)


@pytest.mark.parametrize("shape", ["fading", "ragged"])
def test_darkness_around_lit_tissue_is_not_taken_for_a_surround(shape):
    x, y = np.meshgrid(np.arange(480) - 240, np.arange(270) - 135)
    reach = np.hypot(x, y) / (100 if shape == "fading" else 90 + 25 * np.sin(3 * np.arctan2(y, x)))
    light = np.exp(-3 * reach**2) if shape == "fading" else reach < 1
    assert find_aperture(np.uint8(FRAMES[0] * light[..., None] + (1 - light[..., None]) * (30, 8, 8)), None) is None


@pytest.mark.parametrize(
    ("size", "surround", "zoom"),
    [((1280, 720), (2, 2, 2), 1.0), ((640, 480), (58, 55, 66), 1.0), ((960, 540), (0, 0, 0), 0.5)],
)
def test_a_small_circle_is_mapped_in_the_whole_frames_pixels(size, surround, zoom):
    centre = np.array([400, 300])
    scan = scanned(through_circle(frame, centre, size, surround, zoom) for frame in FRAMES)
    assert all(frame.status is Status.TRACKING for frame in scan.frames)
    assert np.median(errors_in_circle(scan, SWEEP, 0, 17, lambda _: (centre, zoom))) < 0.25 / zoom
    np.testing.assert_allclose(scan.to_mosaic(0, [centre]), [centre], atol=0.5)
    assert (painted(scan) @ (1, 0, -1) < 10).mean() < 0.02  # only glare is as grey as the surround


def test_a_picture_that_moves_and_grows_is_followed_and_saved(tmp_path):
    def place(index):
        return np.array([300, 250] if index < 6 else [900, 400]), 1.0 if index < 12 else 2.2

    frames = [through_circle(frame, place(i)[0], zoom=place(i)[1]) for i, frame in enumerate(FRAMES)]
    scan = scanned(frames)
    assert all(frame.placed for frame in scan.frames)
    for later in (8, 17):
        assert np.median(errors_in_circle(scan, SWEEP, 0, later, place)) < 0.4
    assert close_up_of(scan).zoom == pytest.approx(2.2, abs=0.2)
    scan.save(tmp_path / "scan")
    again = Mosaicker.load(tmp_path / "scan")
    assert_same_mosaic(again.mosaic(), scan.mosaic())
    for index in (0, 8, 17):
        np.testing.assert_allclose(again.to_mosaic(index, [place(index)[0]]), scan.to_mosaic(index, [place(index)[0]]))
    assert again.add_frame(frames[-1]).status is Status.TRACKING


@pytest.mark.parametrize("panel", [(20, 60, 70), (0, 0, 0)])
def test_of_a_towers_screen_only_the_live_picture_is_mapped(panel):
    scan, plain = scanned(on_tower(frame, FRAMES[0], i, panel) for i, frame in enumerate(FRAMES)), scanned(FRAMES)
    assert np.median(errors_in_circle(scan, SWEEP, 0, 17, lambda _: (np.array([540, 225]), 1))) < 0.3
    assert len(painted(scan)) / len(painted(plain)) == pytest.approx(0.95, abs=0.05)
    part = scan.mosaic(region=(320, 110, 440, 230))
    assert part.covered.all()
    assert likeness(part.rgb, plain.mosaic(region=(20, 20, 440, 230)).rgb) > 0.8


def test_a_mask_is_of_the_whole_frame():
    (mask := np.zeros((720, 1280), bool))[:, :400] = True
    (scan := Mosaicker()).add_frame(through_circle(FRAMES[0], (400, 300)), mask=mask)
    assert 400 <= scan.mosaic().origin[0] <= 410


def test_of_two_pictures_one_is_kept_to_and_a_mask_chooses_which():
    def pair(index):
        left, right = (through_circle(FRAMES[index], (x, 300), zoom=1 + 0.02 * ((index + x) % 2)) for x in (300, 901))
        return np.maximum(left, right)

    (mask := np.zeros((720, 1280), bool))[:, 640:] = True
    free, masked = Mosaicker(), Mosaicker()
    for index in range(4):
        assert free.add_frame(pair(index)).status == masked.add_frame(pair(index), mask=mask).status == "tracking"
    assert [scan_of(scan).resolution_of(3).window.x > 600 for scan in (free, masked)] == [True, False]


def test_dim_video_is_mapped_whole():
    noise = np.random.default_rng(0).normal
    scan = scanned(np.uint8(np.clip(0.13 * frame + noise(0, 1, frame.shape), 0, 255)) for frame in FRAMES)
    assert len(painted(scan)) / len(painted(scanned(FRAMES))) > 0.98
    assert np.median(transfer_errors(scan, SWEEP, 0, 17)) < 0.5


def menu():
    screen = np.full((270, 480, 3), (40, 40, 140), np.uint8)
    screen[:, 160:320], screen[90:180] = (200, 200, 200), (90, 140, 200)
    return cv2.putText(screen, "Connect the camera head", (20, 140), cv2.FONT_HERSHEY_SIMPLEX, 1, (255,) * 3, 2)


@pytest.mark.parametrize(
    ("leader", "reason"),
    [
        (colour_bars(), "colour bars"),
        (colour_bars(noise=3), "colour bars"),
        (menu(), "menu"),
        (np.random.default_rng(0).integers(8, 26, (270, 480, 3), np.uint8), "only noise"),
    ],
    ids=["bars", "noisy bars", "message", "noise"],
)
def test_what_the_camera_did_not_see_is_not_mapped(leader, reason):
    scan = scanned([leader] * 3 + list(FRAMES[:4]) + [leader] + list(FRAMES[4:6]))
    assert [frame.index for frame in scan.frames if not frame.placed] == [0, 1, 2, 7]
    assert reason in scan.frames[0].reason
    assert len(scan.patches()) == 1
    np.testing.assert_allclose(scan.to_mosaic(3, [(50, 60)]), [(50, 60)], atol=0.1)


def test_tissue_of_one_pure_colour_is_not_a_test_picture():
    (blood := replace(SWEEP, glare=False).frame(0))[..., 1:] = 0
    assert Mosaicker().add_frame(blood).placed
