"""Frames that do not follow from one another: lost ones that are placed later, and patches that refining joins."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from NonRigidMosaicLib import Mosaicker, Status
from NonRigidMosaicLib.phantom.scope import Phantom, ring
from NonRigidMosaicLib.slam.loops import lost_frames
from Testing.support.scans import (
    SWEEP,
    assert_same_mosaic,
    changed,
    frames_of,
    likeness,
    live_then_refined,
    scanned,
    seen_from,
    state_of,
    transfer_errors,
)

RING = Phantom(frames=12, path=lambda index: ring(20 * index))
ROW = Phantom(frames=4, path=lambda index: complex(-375 + 250 * index, 0))


def test_photographs_in_any_order_make_one_mosaic_with_its_loop_closed():
    order = [0, 6, 3, 9, 7, 1, 4, 10, 8, 2, 5, 11]
    scan = scanned(frames_of(RING)[index] for index in order)
    scan.refine()
    assert all(frame.placed for frame in scan.frames)
    assert len(scan.patches()) == 1
    for index in range(12):
        errors = transfer_errors(scan, RING, order.index(index), order.index((index + 1) % 12), order)
        assert np.median(errors) < 0.5


def test_photographs_may_be_upside_down():
    scan = scanned([ROW.frame(0), ROW.frame(3), ROW.frame(2)[::-1, ::-1], ROW.frame(1)])
    scan.refine()
    assert all(frame.placed for frame in scan.frames)
    seen_at = scan.to_frame(2, scan.to_mosaic(1, [(100, 135)]))
    assert abs(ROW.truth(2, (479, 269) - seen_at) - ROW.truth(3, np.array([(100, 135)])))[0] < 1


def test_a_lost_frame_is_placed_and_painted_once_the_sweep_reaches_it():
    sweep = Phantom(frames=36, path=lambda index: complex(-300 + 12 * index, 0) if index != 2 else 220 + 60j)
    scan = Mosaicker()
    told = [scan.add_frame(frame) for frame in sweep]
    assert (told[2].status, scan.frames[2].status) == (Status.LOST, Status.RELOCALISED)
    assert np.median(transfer_errors(scan, sweep, 2, 35)) < 0.6
    beyond_the_sweep = np.s_[150:255, 390:465]
    assert likeness(seen_from(scan, 2, sweep.size), sweep.frame(2), beyond_the_sweep) > 0.85


def test_frames_too_noisy_for_features_are_joined_by_refining():
    noise = np.random.default_rng(0).normal
    grey = [frame.mean(axis=2) + cv2.GaussianBlur(noise(0, 29, (270, 480)), (0, 0), 0.6) for frame in ROW]
    scan = scanned(np.uint8(np.clip(np.dstack([frame] * 3), 0, 255)) for frame in grey)
    assert not scan.frames[2].placed
    scan.refine()
    assert all(np.median(transfer_errors(scan, ROW, index, index + 1)) < 1.5 for index in (1, 2))


def with_furniture(frame):
    """The same instrument and caption, wherever the scope is."""
    frame = frame.copy()
    frame[190:, 260:370] = cv2.resize(np.random.default_rng(1).integers(60, 200, (12, 18, 3), np.uint8), (110, 80))
    return cv2.putText(frame, "CAM 1  REC", (90, 50), cv2.FONT_HERSHEY_SIMPLEX, 1.0, (230, 230, 60), 2)


@pytest.mark.parametrize("dress", [np.asarray, with_furniture])
def test_unrelated_tissue_is_never_joined(dress):
    organs = [replace(ROW, seed=seed, rim=True) for seed in (1, 2, 3)]
    frames = [organ.frame(index) for index in (0, 3) for organ in organs]
    scan = scanned(map(dress, [*frames, *(frame[::-1].copy() for frame in frames)]))
    for _ in live_then_refined(scan):
        assert [frame.index for frame in scan.frames if frame.placed] == [0]


def test_lost_frames_that_overlap_only_one_another_become_a_patch_if_that_is_allowed():
    other = replace(ROW, seed=5)
    frames = [ROW.frame(0), ROW.frame(1), other.frame(0), other.frame(3), other.frame(1)]
    scan, strict = scanned(frames), scanned(frames, changed(loops={"separate_patches": False}))
    scan.refine()
    strict.refine()
    assert [frame.placed for frame in scan.frames] == [True, True, True, False, True]
    assert (len(scan.patches()), len(strict.patches())) == (2, 1)


def test_lost_frames_survive_saving_and_a_cancelled_refine(tmp_path):
    scan = scanned(ROW.frame(index) for index in (0, 3, 2, 1))
    before, results = scan.mosaic(), scan.frames
    assert not results[1].placed
    scan.refine(progress=lambda share: share < 0.6)
    assert scan.frames == results
    assert np.isnan(scan.to_mosaic(1, [(0, 0)])).all()
    assert_same_mosaic(scan.mosaic(), before)
    scan.save(tmp_path / "scan")
    for each in (scan, Mosaicker.load(tmp_path / "scan")):
        each.refine()
        assert np.median(transfer_errors(each, ROW, 1, 2, (0, 3, 2, 1))) < 0.5
        each.save(tmp_path / "refined")
        assert all(frame.placed for frame in Mosaicker.load(tmp_path / "refined").frames)


def test_only_so_many_lost_frames_are_kept_spread_over_time(monkeypatch):
    monkeypatch.setattr(lost_frames, "MOST_LOST_FRAMES", 4)
    elsewhere = [frame[::-1].copy() for frame in frames_of(SWEEP)[:13]]
    scan = scanned([*frames_of(SWEEP)[:3], *elsewhere], changed(loops={"separate_patches": False}))
    kept = [lost.frame for lost in state_of(scan).atlas.lost]
    assert (len(kept), kept[0], kept[-1]) == (4, 3, 15)
    assert np.diff(kept).max() <= 8
