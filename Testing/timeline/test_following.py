from dataclasses import replace

import numpy as np
import pytest

from NonRigidMosaicLib import InputError, read_frames
from NonRigidMosaicLib.geometry.points import as_xy
from NonRigidMosaicLib.phantom.scope import Oval, Phantom
from NonRigidMosaicLib.timeline.past import Past
from Testing.support.operation import CUT_AT, OPERATION, outcomes, pixels_showing, refined_operation
from Testing.support.scans import SWEEP, frames_of, scan_of, scanned

LOBED = Phantom(
    frames=60, breathing=0, lobe=Oval(0j, (90, 70)), slide=9 + 3j, path=lambda index: complex(index - 30, 0)
)
RING = np.exp(2j * np.pi * np.arange(12) / 12)


def test_a_point_is_visible_only_where_its_tissue_is():
    truth, visibility, confidence = outcomes(refined_operation(), OPERATION, 35)
    assert min((truth == "covered").sum(), (truth == "cut").sum()) > 100
    assert (visibility[truth == "covered"] == "instrument").mean() > 0.95
    assert (visibility[truth == "cut"] != "visible").mean() > 0.98
    assert (visibility[truth == "there"] == "visible").mean() > 0.85
    assert (truth[confidence > 0.9] == "there").mean() > 0.99


def test_beside_a_sliding_lobe_the_confidence_still_ranks_the_points():
    truth, _, confidence = outcomes(scanned(frames_of(LOBED)), LOBED, 0)
    assert (truth[confidence > 0.99] == "there").mean() > 0.98
    assert np.median(confidence[truth != "there"]) < 0.9 < np.median(confidence[truth == "there"])


def test_an_outline_is_not_recognised_once_its_tissue_is_cut_away():
    outline = pixels_showing(OPERATION, 35, OPERATION.cut.centre + 35 * RING)
    track = refined_operation().follow(outline, frame=35, video=frames_of(OPERATION))
    assert set(track.visibility[20:CUT_AT]) == {"visible"}
    assert set(track.visibility[CUT_AT:140]) - {"glare"} == {"unrecognised"}
    assert np.isnan(track.area[CUT_AT:]).all()
    assert np.abs(OPERATION.truth(70, track.xy[70]) - OPERATION.truth(35, outline)).max() < 1


def test_the_scopes_pan_and_zoom_are_not_the_tissues_motion_or_growth():
    phantom = Phantom(
        frames=50, breathing=0, path=lambda index: complex(2 * index, 0), zoom=lambda index: 1 + index / 70
    )
    track = scanned(frames_of(phantom)).follow(as_xy(290 + 135j + 35 * RING), video=frames_of(phantom))
    assert np.abs(track.xy[-1] - track.xy[0]).max() > 50
    assert np.hypot(*track.motion.T).max() < 2
    np.testing.assert_allclose(track.area, 3 * 35**2, rtol=0.06)


def test_a_lobes_sliding_is_its_own_motion():
    outline = as_xy(270 + 135j + 45 * RING)
    motion = scanned(frames_of(LOBED)).follow(outline, video=frames_of(LOBED)).motion @ [1, 1j]
    true = LOBED.slide * np.sin(2 * np.pi * np.arange(LOBED.frames) / 45)
    assert np.abs(motion - true).std() < 0.25 * np.abs(true).max()
    assert np.vdot(true, motion).real / np.vdot(true, true).real == pytest.approx(1, abs=0.25)


def test_a_regions_colour_follows_a_dye_and_leaves_out_an_instrument():
    clear = Phantom(frames=50, breathing=3, glare=False, path=lambda index: complex(2 * index - 50, 0))
    tools = replace(clear, instrument=lambda index: 235 + 150j if 30 <= index < 40 else None)
    pixels, patch = np.dstack(np.meshgrid(np.arange(480.0), np.arange(270.0))).reshape(-1, 2), Oval(0j, (70, 70))

    def tissue(index):
        return np.concatenate([clear.truth(index, part) for part in np.split(pixels, 5)])

    def dyed(phantom, index):
        inflow = 90 * index / 50 * patch.cover(tissue(index)).reshape(270, 480) * ~phantom.instrument_mask(index)
        return np.clip(phantom.frame(index) + inflow[..., None] * (0, 1, 0), 0, 255).astype(np.uint8)

    frames = [dyed(tools, index) for index in range(50)]
    track = scanned(frames).follow(pixels_showing(clear, 0, 50 * RING), video=frames)
    for index in (0, 20, 35, 49):
        true = dyed(clear, index).reshape(-1, 3)[np.abs(tissue(index)) < 49].mean(axis=0)
        np.testing.assert_allclose(track.rgb[index], true, atol=5 if index == 35 else 1.5)
    assert track.seen[35] < 0.8 < 0.95 < track.seen[20]
    assert track.brightness[49] > track.brightness[0] + 30


def test_without_the_video_only_kept_frames_are_judged(sweep_scan):
    track, whole = (sweep_scan.follow([(300, 120)], video=video) for video in (None, frames_of(SWEEP)))
    judged = np.flatnonzero(track.visibility != "unchecked")
    assert list(judged) == [layer.frame for layer in Past(scan_of(sweep_scan)).layers]
    np.testing.assert_allclose(track.confidence[judged], whole.confidence[judged], atol=0.15)
    assert np.isnan(track.confidence[track.visibility == "unchecked"]).all()


def test_lost_frames_and_tissue_out_of_view_are_told_apart():
    frames = [np.zeros_like(frame) if at == 5 else frame for at, frame in enumerate(frames_of(SWEEP)[:25])]
    track = scanned(frames).follow([(60, 120)], video=frames)
    assert list(track.visibility[[4, 5, 24]]) == ["visible", "lost", "outside"]


def test_a_file_can_be_followed_by_its_path_or_by_a_function(sweep_video):
    scan = scanned(frame.rgb for frame in read_frames(sweep_video, end=0.4))
    for video in (sweep_video, lambda: read_frames(sweep_video)):
        assert set(scan.follow([(300, 120)], frame=3, video=video).visibility) == {"visible"}


@pytest.mark.parametrize(
    ("xy", "options", "message"),
    [
        ([(1, 2), (3, 4)], {}, "one point or an outline"),
        ([(900, 2)], {}, "outside the picture of a 480 x 270 frame"),
        ([(90, 20)], {"frame": 77}, "there is no frame 77"),
        ([(90, 90), (200, 200), (200, 90), (90, 200)], {}, "crosses itself"),
        ([(90, 20)], {"video": iter([])}, "read twice"),
        ([(90, 20)], {"video": []}, "ends before frame 0"),
        ([(90, 20)], {"video": [np.zeros((50, 60, 3), np.uint8)]}, "is 60 x 50"),
        ([(90, 20)], {"video": [SWEEP.frame(9)]}, "is not the scan's"),
    ],
)
def test_what_cannot_be_followed_is_refused_with_the_cause(sweep_scan, xy, options, message):
    with pytest.raises(InputError, match=message):
        sweep_scan.follow(xy, **options)
