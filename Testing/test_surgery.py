"""What real footage does to a scan, staged on the phantom."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from NonRigidMosaicLib import Mosaicker, Settings
from NonRigidMosaicLib.phantom.scope import Phantom
from Testing.support.scans import (
    SWEEP,
    changed,
    frames_of,
    likeness,
    live_then_refined,
    scanned,
    seen_from,
    state_of,
    transfer_errors,
)

CLEAN = replace(SWEEP, glare=False)


def staged(effect, phantom=CLEAN):
    return [
        np.clip(effect(index, frame.copy()), 0, 255).astype(np.uint8) for index, frame in enumerate(frames_of(phantom))
    ]


def refined(frames, settings=None):
    scan = scanned(frames, settings)
    scan.refine()
    return scan


def assert_true_and_clean(scan, where=np.s_[40:-40, 100:-100], error=0.35, least=0.9):
    assert all(frame.placed for frame in scan.frames)
    assert np.median(transfer_errors(scan, CLEAN, 5, 30)) < error
    assert likeness(seen_from(scan, 20, CLEAN.size), CLEAN.frame(20), where) > least


def test_glare_stays_out_of_the_mosaic():
    assert frames_of(SWEEP)[20].min(axis=2).max() == 255
    scan = refined(frames_of(SWEEP))
    assert seen_from(scan, 20, SWEEP.size)[60:-60, 140:-140].min(axis=2).max() < 170
    assert_true_and_clean(scan)


@pytest.mark.parametrize("settings", [Settings(), Settings.paper()], ids=["default", "paper"])
def test_a_rim_that_moves_and_grows_is_never_painted(settings):
    def rim(index, frame):
        inside = cv2.circle(np.zeros((270, 480, 1), np.uint8), (225 + index, 135), 170 + index, 1, -1)
        return cv2.putText(frame * inside, "REC", (4, 16), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (0, 255, 0), 1)

    mosaic = scanned(staged(rim), settings).mosaic()
    assert mosaic.rgb[mosaic.covered][:, 0].min() > 45
    assert mosaic.covered.sum() > 120_000


def test_burnt_in_text_steers_nothing_and_is_painted_over():
    scan = refined(
        staged(
            lambda _, frame: cv2.putText(
                frame, "CAM 1 12:07", (150, 60), cv2.FONT_HERSHEY_SIMPLEX, 0.8, (255, 60, 20), 2
            )
        )
    )
    assert_true_and_clean(scan, np.s_[35:70, 150:320], least=0.85)


@pytest.fixture(scope="module")
def through_fibres():
    patterns = (np.random.default_rng(seed).normal(0, 0.09, (270, 480)) for seed in range(3))
    gains = (1 + cv2.GaussianBlur(pattern, (0, 0), 0.9)[..., None] for pattern in patterns)
    return [refined(staged(lambda _, frame, gain=gain: (0.45 * frame + 110) * gain)) for gain in gains]


def test_a_fibre_pattern_does_not_hold_faint_tissue_still(through_fibres):
    for scan in through_fibres:
        assert_true_and_clean(scan, error=3.0, least=0.85)
        assert np.median(transfer_errors(scan, CLEAN, 20, 39)) < 0.35


def test_the_frames_before_a_fibre_pattern_is_known_are_placed_truly(through_fibres):
    errors = [np.median(transfer_errors(scan, CLEAN, 5, 30)) for scan in through_fibres]
    assert max(errors) < 1.0, errors
    assert max(np.median(transfer_errors(scan, CLEAN, 0, 30)) for scan in through_fibres) < 0.5


def with_instrument(index, frame):
    tip = (200 + 2 * index, 140 - 2 * index)
    cv2.line(frame, tip, (tip[0] + 330, tip[1] + 260), (70, 72, 75), 44)
    for step in range(0, 200, 14):
        cv2.circle(frame, (tip[0] + step, tip[1] + round(step * 26 / 33)), 5, (175, 178, 180), -1)
    return frame


def test_a_moving_instrument_steers_nothing_and_is_left_out():
    scan = refined(staged(with_instrument))
    assert_true_and_clean(scan, np.s_[110:200, 200:330], least=0.85)
    assert np.percentile(transfer_errors(scan, CLEAN, 2, 38), 90) < 1.5


def test_a_pale_organ_coming_into_view_is_not_taken_for_an_instrument():
    pixels, scan = np.dstack(np.meshgrid(np.arange(480.0), np.arange(270.0))).reshape(-1, 2), Mosaicker()
    for index, frame in enumerate(frames_of(CLEAN)[:24]):
        pale = (CLEAN.truth(index, pixels[:480]).real > 100)[None, :, None]
        scan.add_frame(np.where(pale, frame.mean(axis=2, keepdims=True), frame).astype(np.uint8))
        assert state_of(scan).atlas.last.view.instruments is None
    assert np.median(transfer_errors(scan, CLEAN, 5, 23)) < 0.3


@pytest.mark.parametrize("size", [(480, 270), (1280, 720)])
def test_a_callers_mask_is_never_painted(size):
    scan, mask = Mosaicker(), np.zeros(size[::-1], bool)
    mask[101:163, 203:266] = True
    for frame in replace(CLEAN, frames=6, size=size):
        frame[mask] = 0, 0, 255
        assert scan.add_frame(frame, mask=mask).placed
    for _ in live_then_refined(scan):
        rgb = scan.mosaic().rgb.astype(int)
        assert (rgb[..., 2] - rgb[..., 0]).max() < 30
        assert np.isfinite(scan.to_mosaic(3, [(230, 130)])).all()


@pytest.mark.parametrize(
    "spoil",
    [lambda frame: cv2.GaussianBlur(frame, (0, 0), 2.5), lambda frame: 0.35 * frame + 130],
    ids=["blur", "smoke"],
)
def test_spoilt_frames_are_placed_but_not_painted(spoil):
    scan = scanned(staged(lambda index, frame: spoil(frame) if 18 <= index < 24 else frame))
    assert ["blurred or smoky" in frame.reason for frame in scan.frames] == [18 <= index < 24 for index in range(40)]
    assert_true_and_clean(scan, error=0.5)


def test_smoother_tissue_is_not_taken_for_blur():
    crossing = Phantom(frames=36, glare=False, path=lambda index: complex(-450 + 22 * index))
    top_row = np.column_stack([np.arange(480.0), np.zeros(480)])

    def fade(index, frame):
        kept = np.interp(crossing.truth(index, top_row).real, (-200, -150), (1, 0.2))[:, None]
        return kept * frame + (1 - kept) * cv2.GaussianBlur(frame, (0, 0), 12)

    assert {frame.reason for frame in scanned(staged(fade, crossing)).frames} == {"following the tissue"}


def test_fast_blurred_motion_is_followed_with_a_warning():
    dash = Phantom(frames=20, glare=False, path=lambda index: complex(-300 + 5 * index + 27 * np.clip(index - 6, 0, 6)))
    scan = scanned(staged(lambda index, frame: cv2.blur(frame, (9, 1)) if 6 < index <= 12 else frame, dash))
    assert [frame.status for frame in scan.frames[7:13]] == ["too_fast"] * 6
    assert "more slowly" in scan.frames[8].reason
    assert np.median(transfer_errors(scan, dash, 3, 18)) < 1.0


def test_a_touched_lens_gets_no_place_and_the_scan_goes_on():
    scan = scanned(
        staged(lambda index, frame: cv2.GaussianBlur(frame, (0, 0), 40) * (1, 0.3, 0.3) if 15 <= index < 25 else frame)
    )
    assert [frame.placed for frame in scan.frames] == [not 15 <= index < 25 for index in range(40)]
    assert np.isnan(scan.to_mosaic(20, [(1, 1)])).all()
    assert np.median(transfer_errors(scan, CLEAN, 5, 30)) < 0.35


def test_a_start_on_black_and_in_the_trocar_begins_at_the_first_usable_frame():
    radius = np.hypot(*(np.indices((270, 480)) - np.array([135, 240])[:, None, None]))[..., None]

    def entering(index, frame):
        wall = 70 + 25 * np.sin(radius / 5 - index)
        return frame * 0 if index < 3 else np.where(radius < 8 * index, frame, wall) if index < 9 else frame

    scan = refined(staged(entering))
    assert [frame.placed for frame in scan.frames] == [index >= 9 for index in range(40)]
    np.testing.assert_allclose(scan.to_mosaic(9, [(240, 135)]), [(240, 135)], atol=8)


def test_vignetting_and_exposure_steps_leave_no_seams():
    falloff = (
        1 - 0.45 * (np.hypot(*(np.indices((270, 480)) - np.array([135, 240])[:, None, None])) / 275)[..., None] ** 2
    )
    frames = staged(lambda index, frame: frame * falloff * (1.0 if index // 10 % 2 else 0.7))
    plain = seen_from(refined(frames_of(CLEAN)), 20, CLEAN.size)

    def unevenness(settings):
        ratio = seen_from(refined(frames, settings), 20, CLEAN.size)[20:-20, :, 0] / plain[20:-20, :, 0].clip(1)
        return cv2.blur(ratio, (9, 9)).std() / ratio.mean()

    assert unevenness(Settings()) < min(0.04, 0.7 * unevenness(changed(painting={"even_lighting": False})))


def test_closer_views_win_over_distant_ones():
    receding = Phantom(frames=50, glare=False, path=lambda _: 0j, zoom=lambda index: 1.5 * 0.98**index)
    frames = frames_of(receding)
    weighted, averaged = (
        scanned(frames, changed(painting={"blending": blending})) for blending in ("weighted", "average")
    )
    misfit = [1 - likeness(seen_from(scan, 0, receding.size), frames[0]) for scan in (weighted, averaged)]
    assert misfit[0] < 0.75 * misfit[1]


def test_repeated_frames_change_nothing():
    shown = [index // 2 for index in range(60)]
    scan = scanned([frames_of(SWEEP)[index] for index in shown])
    assert np.median(transfer_errors(scan, SWEEP, 0, 59, shown)) < 0.3


def test_noise_starts_no_patches():
    scan = scanned(np.random.default_rng(0).integers(0, 256, (12, 270, 480, 3), np.uint8))
    assert sum(frame.placed for frame in scan.frames) <= 1
