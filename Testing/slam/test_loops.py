"""Alignment to the map, its correction, patches, and refinement."""

from dataclasses import replace
from unittest import mock

import cv2
import numpy as np
import pytest

from NonRigidMosaicLib.geometry.meshes.mesh import Grid
from NonRigidMosaicLib.mosaicker import Mosaicker
from NonRigidMosaicLib.phantom.scope import Phantom
from NonRigidMosaicLib.running.live_image import LiveImage
from NonRigidMosaicLib.slam.loops import flattening
from NonRigidMosaicLib.slam.optimisation import camera_plane
from Testing.support.known_failures import known_failure
from Testing.support.scans import (
    LOOP,
    SWEEP,
    changed,
    frames_of,
    lanes,
    likeness,
    probes,
    scan_of,
    scanned,
    seen_from,
    shape_error,
    shift_keys,
    state_of,
    transfer_errors,
)


def test_aligning_to_the_map_is_sub_pixel_and_beats_tracking_alone(sweep_scan):
    chained = scanned(frames_of(SWEEP), changed(tracking={"align_to_map": False}))
    aligned, alone = (np.median(transfer_errors(scan, SWEEP, 0, 30)) for scan in (sweep_scan, chained))
    assert aligned < min(0.25, alone / 2)


def test_a_loop_is_closed_live_and_refined_so_that_no_tissue_appears_twice():
    frames, clean = frames_of(LOOP), replace(LOOP, glare=False)
    open_loop = scanned(frames, changed(loops={"close": False}))
    apart = open_loop.to_mosaic(120, [(240, 135)]) - open_loop.to_mosaic(0, [(240, 135)])
    assert np.linalg.norm(apart) > 25

    scan = scanned(frames)
    assert np.median(transfer_errors(scan, LOOP, 0, 120)) < 1.0
    assert likeness(seen_from(scan, 0, LOOP.size), clean.frame(0)) > 0.85
    live_shape = shape_error(scan, LOOP)
    scan.refine()
    assert np.median(transfer_errors(scan, LOOP, 0, 120)) < 0.4
    assert shape_error(scan, LOOP) < min(0.03, live_shape)
    assert min(likeness(seen_from(scan, index, LOOP.size), clean.frame(index)) for index in (0, 63, 121)) > 0.88


@pytest.fixture(scope="module")
def tilted_shapes():
    """The errors of shape before refining and after."""
    tilted = Phantom(frames=70, tilt=0.4, path=lambda index: complex(-380 + 10 * index))
    with mock.patch.object(flattening, "_DRIFT", np.inf):  # else most of it is undone live
        drifted = shape_error(scan := scanned(tilted), tilted)
        scan.refine()
    return drifted, shape_error(scan, tilted)


def test_refining_undoes_the_scale_drift_of_a_tilted_scope(tilted_shapes):
    assert tilted_shapes[1] < tilted_shapes[0] / 3


@known_failure("3.9%; from 2 to 4% on paths a few pixels apart, as the fit swings between a lens and a dome")
def test_a_tilted_scopes_refined_shape_is_within_three_percent(tilted_shapes):
    assert tilted_shapes[1] < 0.03


def test_refining_does_not_take_a_beat_under_a_fixed_scope_for_tilt():
    still = Phantom(frames=1, tilt=0, glare=False).frame(0)
    pixels = np.indices((270, 480), np.float32)[::-1].transpose(1, 2, 0)
    swelling = np.exp(-((pixels - np.float32([330, 150])) ** 2).sum(axis=2, keepdims=True) / 170**2)
    beats = (pixels + swelling * np.float32([22, 9]) * np.float32(np.sin(index / 4)) for index in range(70))
    scan = scanned(cv2.remap(still, beat, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT) for beat in beats)
    scan.refine()
    assert np.abs(scan.to_mosaic(0, probes((480, 270))) - probes((480, 270))).max() < 15


def test_each_lane_is_held_to_the_one_before_while_scanning():
    raster = Phantom(frames=330, tilt=0.3, path=lambda index: lanes(index, length=700, speed=8) + 850j)
    scan = scanned(raster)
    for first, second in ((20, 176), (50, 146), (80, 116), (130, 284), (160, 254)):
        assert np.median(transfer_errors(scan, raster, first, second)) < 0.5


@pytest.mark.parametrize("shift", [2, 30])
def test_a_correction_leaves_no_hole_while_it_is_repainted(shift):
    scan = scanned(frames_of(SWEEP)[:20])
    shown, canvas = scan.mosaic(), scan_of(scan).painter.canvas
    shift_keys(scan, state_of(scan).atlas.keys, shift)
    LiveImage(scan_of(scan))
    assert state_of(scan).picture.moved
    while scan_of(scan).paint_backlog():
        assert sum((tile.weight > 0).sum() for tile in canvas.tiles.values()) > 0.99 * shown.covered.sum()
    assert abs(scan.mosaic().origin[0] - shown.origin[0] - shift) <= 1
    assert likeness(seen_from(scan, 10, SWEEP.size), replace(SWEEP, glare=False).frame(10)) > 0.9


def test_a_level_sweep_is_not_squeezed_along_its_way():
    level = Phantom(frames=120, tilt=0, breathing=0, extent=(2400, 500), path=lambda index: complex(-700 + 7 * index))
    ends = np.array([(40.0, 135), (440, 135)])
    scan = scanned(level)
    first, last = (
        np.linalg.norm(np.diff(scan.to_mosaic(i, ends), axis=0) / abs(np.diff(level.truth(i, ends)))) for i in (0, 119)
    )
    assert abs(last / first - 1) < 0.05


def test_a_look_alike_spot_on_other_tissue_closes_no_loop():
    frames, other = (
        list(frames_of(SWEEP)),
        Phantom(frames=14, seed=5, extent=(1200, 400), path=lambda index: complex(6 * index)),
    )
    for index, frame in enumerate(other):
        frame[80:180, 250 - 6 * index : 370 - 6 * index] = frames[5][80:180, 150:270]
        frames.append(frame)
    scan = scanned(frames)
    scan.refine()
    assert len(scan.patches()) == 2
    assert np.median(transfer_errors(scan, SWEEP, 0, 30)) < 0.3


@pytest.mark.parametrize("returns", [True, False])
def test_new_tissue_after_a_loss_is_a_patch_that_joins_when_it_overlaps(returns):
    jumping = Phantom(
        frames=75 if returns else 27,
        path=lambda index: complex(-400 + 8 * index if index < 20 else 430 - 11 * (index - 20)),
    )
    scan = Mosaicker()
    assert [scan.add_frame(frame).status for frame in jumping][20:24] == ["lost", "lost", "new_patch", "tracking"]
    assert np.median(transfer_errors(scan, jumping, 20, 25)) < 0.5  # the patch has taken in the frames before it
    if returns:
        assert len(scan.patches()) == 1
        assert np.median(transfer_errors(scan, jumping, 15, 72)) < 1.0
    else:
        largest, other = scan.patches()
        assert largest.covered.sum() > other.covered.sum()
        assert scan.mosaic().origin == largest.origin
        column, row = (scan.to_mosaic(25, [(240, 135)])[0] - other.origin).astype(int)
        assert other.covered[row, column]


AS_A_BANNER = pytest.mark.xfail(strict=True, reason="the faint part is left out in places, as a translucent banner")


@pytest.mark.parametrize("fixed_pattern", [pytest.param(True, marks=AS_A_BANNER), False])
def test_uncertainty_is_about_the_true_error_and_larger_where_that_is(fixed_pattern):
    frames = [frame.copy() for frame in frames_of(SWEEP)]
    random = np.random.default_rng(0)
    for frame in frames:  # the lower part of the view is noisy and faint
        faint = 0.25 * frame[170:] + 0.75 * np.array([170, 90, 85]) + random.normal(0, 4, frame[170:].shape)
        frame[170:] = faint.clip(0, 255)
    scan, points = scanned(frames, changed(cleaning={"fixed_pattern": fixed_pattern})), probes(SWEEP.size)
    points = points[points[:, 0] > 200]
    mosaic, homes = scan.mosaic(), scan.to_mosaic(5, points)
    errors = [abs(SWEEP.truth(i, scan.to_frame(i, homes)) - SWEEP.truth(5, points)) for i in range(8, 30, 3)]
    actual, claimed = (
        np.sqrt(np.mean(np.square(errors), axis=0)),
        mosaic.uncertainty[*(homes - mosaic.origin).astype(int).T[::-1]],
    )
    assert 0.5 < np.median(claimed / actual) < 2
    assert np.median(claimed[points[:, 1] > 200]) > 1.5 * np.median(claimed[points[:, 1] < 130])


def test_the_cameras_slopes_are_those_of_their_errors():
    random, grid = np.random.default_rng(0), Grid.covering(480, 270, 20)
    here, there = random.uniform(0, 270, (2, 30, 2)) @ [1, 1j]
    observations = camera_plane._Sample(grid, here, there, np.array([[0, 1], [2, 1], [1, 2]] * 10))
    poses, step = (random.normal(size=(2, 3, 3, 2)) @ [1, 1j]) * [30, 0.2, 0.2]
    errors, jacobian = observations.linearise(poses)
    moved = (observations.linearise(poses + 1e-6 * step)[0] - errors) / 1e-6
    np.testing.assert_allclose(jacobian @ step.view(float).ravel(), moved.view(float), atol=0.02)
