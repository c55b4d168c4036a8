"""The public contract."""

import inspect
from dataclasses import replace

import numpy as np
import pytest

import NonRigidMosaicLib
from NonRigidMosaicLib import InputError, Mosaicker, Settings
from NonRigidMosaicLib.phantom.scope import Phantom
from Testing.support.scans import (
    LOOP,
    SWEEP,
    assert_same_mosaic,
    changed,
    frames_of,
    likeness,
    probes,
    scan_of,
    scanned,
    seen_from,
    state_of,
    transfer_errors,
)

FRAME = np.full((270, 480, 3), 90, np.uint8)


def test_the_released_names_and_arguments_stay():
    released = {
        "Mosaicker",
        "Settings",
        "Status",
        "FrameResult",
        "Mosaic",
        "MosaicError",
        "InputError",
        "emdq",
        "read_frames",
    }
    assert all(getattr(NonRigidMosaicLib, name) for name in released)
    for function, arguments in {
        Mosaicker: ["settings"],
        Mosaicker.add_frame: ["self", "rgb", "mask", "timestamp"],
        Mosaicker.to_mosaic: ["self", "index", "xy"],
        Mosaicker.to_frame: ["self", "index", "xy"],
        Mosaicker.mosaic: ["self", "region", "zoom"],
        Mosaicker.refine: ["self", "progress"],
        NonRigidMosaicLib.emdq: ["source", "target", "image_size"],
        NonRigidMosaicLib.read_frames: ["source", "start", "end", "stride", "eye", "frame_rate"],
    }.items():
        assert list(inspect.signature(function).parameters)[: len(arguments)] == arguments


@pytest.mark.parametrize("size", [(480, 270), (1280, 720), (333, 401), (97, 61)])
def test_the_first_frame_is_the_mosaic_pixel_for_pixel(size):
    frame = Phantom(size=size, glare=False).frame(0)
    scan = scanned([frame])
    mosaic = scan.mosaic()
    assert mosaic.origin == (0, 0)
    assert mosaic.covered.all()
    assert (mosaic.rgb.dtype, mosaic.uncertainty.dtype) == (np.uint8, np.float32)
    np.testing.assert_array_equal(mosaic.rgb, frame)
    np.testing.assert_allclose(scan.to_mosaic(0, probes(size)), probes(size), atol=1e-3)


@pytest.mark.parametrize("size", [(1280, 720), (401, 533), (200, 120)])
def test_other_sizes_are_tracked_and_painted_at_their_own_resolution(size):
    phantom = replace(SWEEP, frames=16, size=size, glare=False)
    scan = scanned(phantom)
    scan.refine()
    assert np.median(transfer_errors(scan, phantom, 1, 14)) < 0.5
    assert likeness(seen_from(scan, 8, size), phantom.frame(8)) > 0.85


def test_to_frame_undoes_to_mosaic(sweep_scan):
    points = probes(SWEEP.size)
    np.testing.assert_allclose(sweep_scan.to_frame(17, sweep_scan.to_mosaic(17, points)), points, atol=1e-3)


def test_uncertainty_is_known_exactly_where_the_mosaic_is_covered(sweep_scan):
    mosaic = sweep_scan.mosaic()
    assert (mosaic.uncertainty[mosaic.covered] > 0).all()
    assert np.isnan(mosaic.uncertainty[~mosaic.covered]).all()
    assert not mosaic.rgb[~mosaic.covered].any()


@pytest.mark.parametrize("settings", [Settings(), Settings.paper()], ids=["default", "paper"])
def test_the_same_frames_give_the_same_scan_even_from_a_reused_buffer(settings):
    frames = frames_of(LOOP)[:: 1 if settings == Settings() else 10]
    second, buffer = Mosaicker(settings), np.empty((270, 480, 3), np.uint8)
    for frame in frames:
        buffer[:] = frame
        second.add_frame(buffer)
    first = scanned(frames, settings)
    assert_same_mosaic(first.mosaic(), second.mosaic())
    first.refine()
    second.refine()
    assert_same_mosaic(first.mosaic(), second.mosaic())


def test_frames_can_be_added_after_refining():
    scan = scanned(frames_of(SWEEP)[:20])
    scan.refine()
    assert all(scan.add_frame(frame).status == "tracking" for frame in frames_of(SWEEP)[20:])
    assert np.median(transfer_errors(scan, SWEEP, 10, 35)) < 0.3


def test_a_hovering_scope_adds_only_a_few_key_frames():
    scan = scanned(Phantom(frames=120, size=(320, 180), path=lambda index: 4 * np.exp(0.3j * index)))
    assert len(state_of(scan).atlas.keys) <= 10


def test_a_full_canvas_keeps_its_mosaic_and_says_so():
    scan = scanned(frames_of(SWEEP), changed(painting={"memory_limit_mb": 3}))
    assert len(scan_of(scan).painter.canvas.tiles) * 128 * 128 * 16 <= 3 * 2**20
    assert "memory_limit_mb" in scan.frames[-1].reason
    assert scan.mosaic().covered.sum() > 0.95 * 480 * 270


def test_an_empty_scan_answers_every_call():
    scan = Mosaicker()
    scan.refine()
    assert scan.mosaic().rgb.shape == (0, 0, 3)
    result = scan.add_frame(np.zeros_like(FRAME))
    assert (result.status, result.placed, result.reason) == ("unusable", False, "the view is dark or masked")
    scan.refine()
    assert scan.patches() == []
    assert np.isnan(scan.to_frame(0, [(1, 2)])).all()
    with pytest.raises(IndexError, match="no frame 1"):
        scan.to_mosaic(1, [(1, 2)])


@pytest.mark.parametrize(
    ("frame", "options", "cause"),
    [
        (FRAME[..., 0], {}, r"shape \(height, width, 3\)"),
        (FRAME.astype(float), {}, "not float64"),
        ([1, 2], {}, "not list"),
        (FRAME[:100], {}, "480 x 100, but this scan's are 480 x 270"),
        (FRAME, {"mask": np.zeros((5, 5))}, "the mask has shape"),
        (FRAME, {"timestamp": "noon"}, "timestamp"),
    ],
)
def test_a_bad_frame_is_named_and_changes_nothing(frame, options, cause):
    scan = scanned(frames_of(SWEEP)[:2])
    with pytest.raises(InputError, match=cause):
        scan.add_frame(frame, **options)
    assert scan.add_frame(frames_of(SWEEP)[2]).index == 2


@pytest.mark.parametrize("shape", [(10, 10, 3), (9000, 9000, 3), (50, 1000, 3)])
def test_frames_of_impossible_size_are_refused(shape):
    with pytest.raises(InputError, match="each side must be 48 to 8192"):
        Mosaicker().add_frame(np.broadcast_to(np.uint8(0), shape))
