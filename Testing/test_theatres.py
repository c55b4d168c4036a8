"""What consoles, lamps, dyes and anonymisers do to the scope's picture."""

import json
from dataclasses import replace

import cv2
import numpy as np
import pytest

from NonRigidMosaicLib import Mosaicker, read_frames
from NonRigidMosaicLib.imaging.source_image import HIDDEN
from NonRigidMosaicLib.io.results.verdict import verdict_on
from NonRigidMosaicLib.picture import thinning
from NonRigidMosaicLib.results import A_PANEL
from Testing.support.command_line import command
from Testing.support.media import assert_shows, write_video
from Testing.support.scans import SWEEP, frames_of, scan_of, scanned, transfer_errors

FRAMES = frames_of(SWEEP)


def filmed(path, frames):
    return [frame.rgb for frame in read_frames(write_video(path / "clip.mp4", frames))]


def blue_share(mosaic):
    """The phantom has nothing bluer than it is red, and every panel here has."""
    red, _, blue = mosaic.rgb[mosaic.covered].T.astype(int)
    return np.mean(blue > red + 10)


def banner(index, screen):
    strip = screen[244:266, 130:350]
    strip[:] = 0.3 * strip + 0.7 * np.array((30, 90, 190))
    cv2.putText(screen, "2 SCISSORS", (140, 261), cv2.FONT_HERSHEY_SIMPLEX, 0.45, (240, 240, 240), 1, cv2.LINE_AA)


def late_banner(index, screen):
    if index >= 17:
        banner(index, screen)


def inset(index, screen):
    screen[10:90, 360:470] = 20, 120, 160
    cv2.line(screen, (370 + index, 20), (450, 80 - index), (210, 210, 230), 4, cv2.LINE_AA)


def side_panels(index, screen):
    """Three small views of the same scene, with no gap between them and the large one."""
    small = cv2.resize(FRAMES[index], (120, 90), interpolation=cv2.INTER_AREA)
    screen[:, :120] = np.vstack([small, small[..., [1, 1, 1]] // 2, small[..., ::-1]])


@pytest.mark.parametrize(
    ("draw", "zoom"), [(banner, 1), (banner, 2.5), (late_banner, 1), (inset, 1), (side_panels, 1), (side_panels, 1.5)]
)
def test_what_a_console_draws_over_the_picture_is_left_out_with_a_warning(tmp_path, draw, zoom):
    screens = [frame.copy() for frame in FRAMES]
    for index, screen in enumerate(screens):
        draw(index, screen)
    size = round(480 * zoom), round(270 * zoom) // 2 * 2
    video = write_video(tmp_path / "clip.mp4", [cv2.resize(screen, size) for screen in screens])
    assert command("run", video, "-o", tmp_path, "--no-refine") == 0
    (warning,) = json.loads((tmp_path / "report.json").read_text())["warnings"]
    assert "give a region or a mask" in warning
    mosaic = Mosaicker.load(tmp_path / "scan.nrmscan").mosaic()
    assert blue_share(mosaic) < 0.001
    assert mosaic.covered.sum() > 1.15 * np.prod(size)


def test_a_banner_that_has_gone_hides_no_more_tissue_and_never_comes_back():
    screens = [frame.copy() for frame in FRAMES]
    for index, screen in enumerate(screens[:15]):
        banner(index, screen)
    (scan := scanned(screens)).refine()
    mosaic = scan.mosaic()
    column, row = np.rint(scan.to_mosaic(39, [(240, 255)])[0] - mosaic.origin).astype(int)
    assert (mosaic.covered[row, column], blue_share(mosaic) < 0.001) == (True, True)


@pytest.mark.parametrize("first", range(6, 12))  # a search takes six frames here
def test_a_banner_is_hidden_back_to_the_frame_in_which_it_came(first, monkeypatch):
    monkeypatch.setattr(thinning, "FRESH", len(FRAMES))
    screens = [frame.copy() for frame in FRAMES]
    for index, screen in enumerate(screens[first:]):
        banner(index, screen)
    later = [layer for layer in scan_of(scanned(screens)).state.picture.layers if layer.frame >= first]
    assert later
    assert [layer.frame for layer in later if (layer.image.penalty[123:132, 70:170] != HIDDEN).any()] == []


def test_a_banner_stays_hidden_to_its_end_over_tissue_of_its_own_colour():
    screens = [frame.copy() for frame in FRAMES]
    for index, screen in enumerate(screens):
        banner(index, screen)
        if index >= 15:  # its border is lost there
            screen[230:250, 300:370] = cv2.blur(screen, (1, 21))[230:250, 300:370]
    assert scan_of(scanned(screens)).state.screen.panels.mask[244:266, 130:350].all()


def test_a_frame_that_cannot_be_used_says_why_even_as_a_banner_is_found():
    screens = [frame.copy() for frame in FRAMES]
    for index, screen in enumerate(screens):
        banner(index, screen)
    found_at = [frame.reason for frame in scanned(screens).frames].index(A_PANEL)
    dark = np.zeros_like(screens[0])
    why = scanned([screens[0], dark]).frames[-1].reason
    assert scanned([*screens[:found_at], dark]).frames[-1].reason == f"{why}; {A_PANEL}"


def test_neither_a_rim_nor_an_instrument_is_a_panel():
    phantom = replace(SWEEP, rim=True, instrument=lambda index: 260 + 150j + 0.3 * index)
    assert not any(frame.reason == A_PANEL for frame in scanned(phantom).frames)


def dyed(frame, colour):
    """The vessels glow, over the picture in grey."""
    green = np.log(frame[..., 1].astype(np.float32) + 16)
    glow = np.clip(9 * (cv2.GaussianBlur(green, (0, 0), 10) - cv2.GaussianBlur(green, (0, 0), 1.2)), 0, 1)[..., None]
    return np.uint8(0.7 * frame.mean(axis=2, keepdims=True) * (1 - glow) + glow * colour)


@pytest.mark.parametrize("colour", [(10, 240, 30), (10, 40, 250)], ids=["green", "blue"])
def test_a_spell_of_fluorescence_is_placed_on_the_same_map(colour):
    scan = scanned(dyed(frame, colour) if 12 <= index < 28 else frame for index, frame in enumerate(FRAMES))
    assert (len(scan.patches()), all(frame.placed for frame in scan.frames)) == (1, True)
    assert max(np.median(transfer_errors(scan, SWEEP, 0, later)) for later in (20, 39)) < 1


def test_the_verdict_says_when_fluorescence_and_white_light_are_mixed(sweep_scan):
    def says_so(scan):
        return "fluorescence" in verdict_on(scan_of(scan), scan.mosaic()).text

    glowing = [dyed(frame, (10, 240, 30)) for frame in FRAMES]
    assert [*map(says_so, (sweep_scan, scanned([*FRAMES[:25], *glowing[25:]]), scanned(glowing)))] == [
        False,
        True,
        False,
    ]


@pytest.mark.parametrize(("period", "depth", "rim"), [(20, 0.1, False), (47, 0.1, True), (90, 0.3, False)])
def test_the_rolling_bands_of_a_dimmed_lamp_are_evened_out(tmp_path, period, depth, rim):
    phantom, rows = replace(SWEEP, rim=rim), np.arange(270)[:, None, None]
    waves = [np.tanh(3 * np.sin(2 * np.pi * (rows + 8 * index) / period)) for index in range(40)]
    banded = [np.uint8(frame * (1 + depth / 2 * (wave - 1))) for frame, wave in zip(phantom, waves, strict=True)]
    recording = read_frames(write_video(tmp_path / "clip.mp4", banded))
    scan = scanned(frames := [frame.rgb for frame in recording])
    assert ["rolling bands" in warning for warning in recording.warnings] == [True]
    gains = frames[20][:, 140:340].mean(axis=(1, 2)) / phantom.frame(20)[:, 140:340].mean(axis=(1, 2))
    assert gains.std() < depth / 6
    assert np.percentile(transfer_errors(scan, phantom, 0, 25), 95) < 2


def test_tissue_without_bands_is_left_as_it_is(tmp_path):
    path = write_video(tmp_path / "clip.mkv", FRAMES, "ffv1", "bgr0")
    assert_shows(recording := read_frames(path), FRAMES)
    assert recording.warnings == []


@pytest.mark.parametrize("blocks", [(12, 7), (24, 14), (60, 34)])
def test_pixelated_frames_have_no_place_and_the_scan_goes_on(tmp_path, blocks):
    room = cv2.resize(np.random.default_rng(0).integers(40, 230, (12, 30, 3), np.uint8), (900, 270))
    coarse = [cv2.resize(room[:, 9 * step :][:, :480], blocks, interpolation=cv2.INTER_AREA) for step in range(8)]
    hidden = [cv2.resize(frame, (480, 270), interpolation=cv2.INTER_NEAREST) for frame in coarse]
    scan = scanned(filmed(tmp_path, [*FRAMES[:5], *hidden, *FRAMES[5:10]]))
    assert [frame.placed for frame in scan.frames] == [True] * 5 + [False] * 8 + [True] * 5
    assert "not the scope's view" in scan.frames[8].reason
