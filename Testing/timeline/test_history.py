from dataclasses import replace

import numpy as np
import pytest

from NonRigidMosaicLib import InputError, Mosaicker, Settings
from NonRigidMosaicLib.phantom.scope import Oval, Phantom
from Testing.data.make_version_files import TINY
from Testing.support.operation import CUT_AT, OPERATION, RATE, operated, pixels_showing, refined_operation, warped_back
from Testing.support.scans import assert_same_mosaic, changed, frames_of, likeness, scanned, state_of
from Testing.support.system import DATA

STILL = Phantom(frames=110, breathing=2, path=lambda _: 0j, tilt=0)


def kept(scan):
    scan.mosaic()
    return [layer.frame for layer in state_of(scan).picture.history.layers]


def likeness_at_the_cut(scan, mosaic, index):
    x, y = pixels_showing(OPERATION, index, [OPERATION.cut.centre])[0].round().astype(int)
    seen = warped_back(scan, mosaic, index, OPERATION.size)
    return likeness(seen, replace(OPERATION, glare=False).frame(index), np.s_[y - 35 : y + 35, x - 50 : x + 50])


def test_an_earlier_picture_shows_the_tissue_before_the_cut_on_todays_map():
    scan = refined_operation()
    before, now = scan.mosaic(time=9.0), scan.mosaic()
    assert likeness_at_the_cut(scan, before, 40) > 0.85
    assert likeness_at_the_cut(scan, now, 40) < 0.3
    assert likeness_at_the_cut(scan, now, 120) > 0.85
    assert before.warnings == ()


def test_every_time_has_a_view_from_the_five_seconds_before_it_and_none_from_after():
    scan = refined_operation()
    ages = [time - scan.mosaic(time=time, zoom=0.25).last_seen.max() / RATE for time in np.arange(0.5, 32, 2.1)]
    assert 0 <= min(ages) <= max(ages) <= 5


def test_the_ends_of_time_give_nothing_and_todays_mosaic():
    scan = refined_operation()
    assert scan.mosaic(time=-1).rgb.size == 0
    assert not scan.mosaic(time=-1, region=(0, 0, 40, 30)).covered.any()
    assert_same_mosaic(scan.mosaic(time=1e9), scan.mosaic())
    assert Mosaicker().mosaic(time=3).rgb.size == 0
    for bad in (np.nan, "9"):
        with pytest.raises(InputError, match="time must be a number"):
            scan.mosaic(time=bad)


def test_a_region_of_an_earlier_picture_is_part_of_the_whole():
    whole = (scan := refined_operation()).mosaic(time=9.0)
    part = scan.mosaic(time=9.0, region=(whole.origin[0] + 200, whole.origin[1] + 60, 90, 70))
    np.testing.assert_array_equal(part.rgb, whole.rgb[60:130, 200:290])


def test_the_history_comes_back_from_a_file(tmp_path):
    (scan := refined_operation()).save(tmp_path / "scan")
    first, second = scan.mosaic(time=9.0), Mosaicker.load(tmp_path / "scan").mosaic(time=9.0)
    assert first.origin == second.origin
    assert np.abs(first.rgb.astype(int) - second.rgb).mean() < 0.5


def test_looking_back_meanwhile_changes_nothing_and_is_not_stale():
    frames, watched = frames_of(OPERATION)[:30], Mosaicker()
    for index, frame in enumerate(frames):
        watched.add_frame(frame, timestamp=index / RATE)
        if index % 10 == 5:
            assert index - 12 <= watched.mosaic(time=(index - 4) / RATE).last_seen.max() <= index - 4
    assert_same_mosaic(watched.mosaic(), operated(frames=frames).mosaic())


def test_quiet_tissue_is_kept_once_and_again_soon_after_a_small_cut_or_a_dye():
    assert len(kept(operated(frames=frames_of(STILL)))) <= 2
    cut = replace(STILL, cut=Oval(40 + 0j, (30, 22)), cut_at=45)
    dyed = [np.uint8(frame * (0.55, 1, 0.8)) if at >= 45 else frame for at, frame in enumerate(frames_of(STILL))]
    for frames in (cut, dyed):
        later = [frame for frame in kept(operated(frames=frames)) if frame >= 45]
        assert 1 <= len(later) <= 2
        assert later[0] < 45 + 5 * RATE


def test_at_its_limit_the_history_thins_all_through_and_says_so():
    scan = operated(changed(painting={"history_limit_mb": 1}))
    layers, frames = state_of(scan).picture.history.layers, kept(scan)
    assert sum(len(layer.image.jpeg) + layer.image.penalty.nbytes for layer in layers) <= 2**20
    assert 5 < len(frames) < len(kept(refined_operation()))
    assert frames[0] == 0
    assert np.diff(frames).max() < OPERATION.frames / 2
    assert "history_limit_mb" in scan.mosaic(time=CUT_AT / RATE).warnings[0]
    assert kept(operated(changed(painting={"history_limit_mb": 0}), frames_of(OPERATION)[:9])) == []


@pytest.mark.parametrize("version", [1, 6, 9])
def test_an_older_scan_gives_what_it_has_and_says_so(version):
    scan = Mosaicker.load(DATA / f"scan-v{version}.nrmscan")
    assert "earlier release" in (then := scan.mosaic(time=0.2)).warnings[0]
    assert 0 <= then.last_seen.max() <= 6
    assert scan.panoramas()[0].covered.any()


def test_a_blend_says_that_it_keeps_no_history():
    assert "blends its frames" in scanned(TINY, Settings.paper()).mosaic(time=0.1).warnings[0]


def test_without_timestamps_a_time_is_an_index_and_it_says_so():
    scan = Mosaicker()
    for frame in TINY:
        scan.add_frame(frame)
    assert (then := scan.mosaic(time=4)).last_seen.max() == 3
    assert "a frame's index" in then.warnings[0]
