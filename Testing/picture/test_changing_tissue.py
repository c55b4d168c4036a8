"""The picture shows the tissue as it now is, and only the tissue."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from NonRigidMosaicLib import Mosaicker
from NonRigidMosaicLib.io.storage.journal import JournalFile
from NonRigidMosaicLib.phantom.scope import Oval, Phantom
from Testing.support.scans import (
    SWEEP,
    changed,
    frames_of,
    likeness,
    live_then_refined,
    scan_of,
    scanned,
    seen_from,
    state_of,
)

HOVER = Phantom(frames=70, glare=False, breathing=2, path=lambda index: 10 * np.exp(0.1j * index))
CUT = replace(HOVER, cut=Oval(0j, (90, 60)), cut_at=30)
MIDDLE = np.s_[95:165, 175:285]


def colour_error(scan, index, frame, where=MIDDLE):
    """In grey levels, with the brightness matched."""
    shown, true = (cv2.blur(np.float32(rgb), (5, 5))[where] for rgb in (seen_from(scan, index, (480, 270)), frame))
    return np.abs(shown * true.mean() / shown.mean() - true).mean()


def assert_shows(scan, index, frame):
    assert likeness(seen_from(scan, index, (480, 270)), frame, MIDDLE) > 0.9
    assert colour_error(scan, index, frame) < 4


def test_a_cut_shows_within_a_second_and_the_old_tissue_never_returns(tmp_path):
    leaving = replace(CUT, frames=100, path=lambda index: CUT.path(min(index, 60)) + 11 * max(index - 60, 0))
    frames = frames_of(leaving)
    scan = scanned(frames[:60])
    assert_shows(scan, 59, frames[59])
    for frame in frames[60:]:
        scan.add_frame(frame)
    assert_shows(scan, 59, frames[59])
    JournalFile(tmp_path / "to repaint").store(scan_of(scan).snapshot(canvas=False))
    loaded = Mosaicker.load(tmp_path / "to repaint")
    assert_shows(loaded, 59, frames[59])
    loaded.refine()
    assert_shows(loaded, 59, frames[59])


def test_pale_new_tissue_is_followed_though_it_could_be_smoke():
    frames = []
    for plain, cut in zip(frames_of(HOVER), frames_of(CUT), strict=True):
        is_cut = cv2.erode((plain != cut).any(axis=2).view(np.uint8), np.ones((3, 3)))[..., None] > 0
        frames.append(np.where(is_cut, (cut.mean(axis=2, keepdims=True) * (1.9, 1.8, 1.6)).clip(0, 225), cut))
    frames = [np.uint8(frame) for frame in frames]
    scan = scanned(frames + frames[:54:-1])
    for _ in live_then_refined(scan):
        assert_shows(scan, 69, frames[69])
        assert colour_error(scan, 69, frames[69], np.s_[60:200, 130:330]) < 2


def with_red_disc(frame, index):
    return cv2.circle(frame.copy(), (14 * index - 200, 135), 22, (120, 20, 25), -1) if index > 15 else frame


def with_shadow(frame, index):
    shadow = cv2.GaussianBlur(cv2.circle(np.zeros((270, 480)), (230, 130), 30, 1, -1), (0, 0), 3)[..., None]
    return np.uint8(frame * (1 - 0.5 * shadow)) if 24 < index < 37 else frame


def with_smoke(frame, index):
    rows, columns = np.indices((270, 480))
    cloud = 0.55 * np.exp(-((columns - 220 - index / 2) ** 2 + (rows - 135) ** 2) / 110**2)[..., None]
    return np.uint8(frame + cloud * (190 - frame.astype(float))) if 15 < index < 45 else frame


@pytest.mark.parametrize("spoil", [with_red_disc, with_shadow, with_smoke])
def test_what_passes_is_shown_as_it_was_seen_and_leaves_no_trace(spoil):
    frames, scan = [spoil(frame, index) for index, frame in enumerate(frames_of(HOVER))], Mosaicker()
    for index, frame in enumerate(frames):
        scan.add_frame(frame)
        if index in (30, 33):
            assert colour_error(scan, index, frame) < (3 if spoil is with_shadow else 4)
    for _ in live_then_refined(scan):
        assert_shows(scan, 69, frames[69])


def test_a_white_clip_is_not_painted_out_as_glare():
    still = replace(HOVER, frames=130, path=lambda index: 0j, breathing=0)
    scan = scanned(
        cv2.rectangle(frame.copy(), (220, 125), (250, 135), (250, 250, 250), -1) if index > 20 else frame
        for index, frame in enumerate(still)
    )
    assert seen_from(scan, 129, still.size)[127:133, 224:246].min() > 230


def test_hue_does_not_drift_along_a_sweep_when_the_lens_tints_its_rim():
    sweep = replace(SWEEP, glare=False, frames=60, path=lambda index: complex(-300 + 10 * index))
    rim = (np.linspace(-1, 1, 480) ** 2)[:, None]
    frames = [np.uint8((frame * (1 + rim * (-0.2, 0, 0.2))).clip(0, 255)) for frame in sweep]
    scan = scanned(frames)
    for _ in live_then_refined(scan):
        shown, true = (rgb[MIDDLE].mean(axis=(0, 1)) for rgb in (seen_from(scan, 55, (480, 270)), frames[55]))
        assert np.ptp(np.log(shown / true)) < 0.12


@pytest.mark.parametrize("colour", [(150, 150, 155), (42, 30, 30)], ids=["steel", "black"])
def test_an_instrument_that_rests_stays_out(colour):
    scan = scanned(
        cv2.line(frame.copy(), (230, 130), (520, 300), colour, 40) if index > 10 else frame
        for index, frame in enumerate(frames_of(HOVER))
    )
    for _ in live_then_refined(scan):
        assert_shows(scan, 5, frames_of(HOVER)[5])


def test_a_sliding_lobe_has_one_edge():
    sliding = replace(HOVER, frames=58, lobe=Oval(-170 + 0j, (170, 400)), slide=16 + 0j)
    scan, edge = scanned(frames_of(sliding)), np.s_[40:-40, 190:300]
    for _ in live_then_refined(scan):
        assert max(likeness(seen_from(scan, i, (480, 270)), sliding.frame(i), edge) for i in (54, 57)) > 0.85


def test_last_seen_is_about_when_the_tissue_left_the_view(sweep_scan):
    mosaic = sweep_scan.mosaic()
    assert mosaic.last_seen.dtype == np.int32
    np.testing.assert_array_equal(mosaic.last_seen >= 0, mosaic.covered)
    for index in (0, 10, 20, 39):
        columns, rows = (
            (sweep_scan.to_mosaic(index, [(100, y) for y in range(80, 200, 10)]) - mosaic.origin).astype(int).T
        )
        seen_until = min(index + 100 / 6, SWEEP.frames - 1)
        assert index - 6 <= np.median(mosaic.last_seen[rows, columns]) <= seen_until


def test_evening_out_the_light_burns_nothing_out():
    brightening = replace(SWEEP, glare=False, frames=50, path=lambda index: complex(-300 + 12 * index))
    row = np.column_stack([np.arange(480.0), np.zeros(480)])
    frames = []
    for index, frame in enumerate(brightening):  # the camera's exposure hides that the tissue gets brighter
        frame = frame * np.exp(brightening.truth(index, row).real / 700)[:, None]
        frames.append(np.uint8(np.clip(frame * 235 / np.percentile(frame, 99.9), 0, 255)))
    mosaic = scanned(frames).mosaic()
    assert (mosaic.rgb[mosaic.covered].max(axis=1) > 250).mean() < 0.002


@pytest.mark.parametrize("interval", [1, 4])
def test_one_frame_in_every_interval_is_taken(interval):
    scan = scanned(frames_of(HOVER)[:14], changed(painting={"interval": interval}))
    assert scan.mosaic().last_seen.max() == 13 // interval * interval
    assert set(np.diff([layer.frame for layer in state_of(scan).picture.layers[-4:]])) == {interval}
