"""What a scan keeps follows the tissue that it has seen, not its length."""

import gc
import weakref
from dataclasses import replace
from itertools import cycle, islice
from unittest import mock

import numpy as np
import pytest

from NonRigidMosaicLib import Mosaicker
from NonRigidMosaicLib.geometry.meshes.mesh import Mesh
from NonRigidMosaicLib.model.lookups import links_of
from NonRigidMosaicLib.phantom.scope import Oval, Phantom
from NonRigidMosaicLib.picture.thinning import thinned
from NonRigidMosaicLib.slam.loops import loop_closer
from NonRigidMosaicLib.slam.loops.correction import LOCAL_GAP, correct
from NonRigidMosaicLib.slam.map import culling
from NonRigidMosaicLib.slam.map.finding import RECENT, next_number
from NonRigidMosaicLib.slam.map.links import gap
from NonRigidMosaicLib.slam.map.placing import moved
from NonRigidMosaicLib.steps import finished
from Testing.support.known_failures import known_failure
from Testing.support.scans import likeness, probes, scanned, seen_from, shift_keys, state_of, transfer_errors

WORKING = Phantom(frames=260, glare=False, path=lambda index: 30 * np.exp(0.07j * index))


def operated_on(index):
    """The middle of the view changes all the time."""
    return replace(WORKING, cut=Oval(45 * np.exp(1j * (min(index, 235) // 8)), (150, 95))).frame(index)


def few_key_frames():
    """With room for few, a short scan stands for a long one."""
    return mock.patch.multiple(culling, _FEW_KEYS=8, _MOST_RIVALS=8)


@pytest.fixture(scope="module")
def history():
    with few_key_frames():
        scan, places, counts = Mosaicker(), [], []
        for index in range(WORKING.frames):
            scan.add_frame(operated_on(index))
            places.append(scan.to_mosaic(index, probes(WORKING.size)))
            counts.append((len(state_of(scan).atlas.keys), len(state_of(scan).picture.layers)))
    return scan, places, np.array(counts)


def test_key_frames_and_layers_stop_growing(history):
    scan, _, counts = history
    assert next_number(state_of(scan).atlas.keys) > 2 * counts[:, 0].max()
    assert counts[-60:, 0].max() <= counts[80:140, 0].max() + 4
    assert counts[:, 1].max() <= 28  # of 87 painted; 640 frames leave no more


@pytest.fixture(scope="module")
def releases():
    """After each frame, how often frames have been tied anew so far."""
    scan, counts = Mosaicker(), []
    with few_key_frames(), mock.patch.object(loop_closer, "release", wraps=culling.release) as release:
        for frame in islice(cycle(map(operated_on, range(240))), 641):
            scan.add_frame(frame)
            counts.append(release.call_count)
    return counts


def test_the_work_of_retiring_does_not_grow_with_the_scan(releases):
    """Corrections wait meanwhile, so the map would bend."""
    *_, earlier, latest = np.diff(releases[::160])
    assert 0 < latest < 1.2 * earlier


@known_failure("about four times, since a frame stays with the key frames of its own second while any are left")
def test_a_frame_is_tied_anew_under_three_times(releases):
    assert 0.5 < (releases[479] - releases[319]) / 160 < 3


def test_layers_stop_growing_under_a_scope_so_fast_that_most_are_needed_at_first(sweep_scan):
    first, layers, counts = state_of(sweep_scan).picture.layers[0], (), []
    for index in range(2000):
        place = 260 * np.sin(index / 3.1) + 150j * np.sin(index / 4.9)
        mesh = Mesh(first.mesh.grid, place + (1 + 0.15 * np.sin(index / 3.7)) * first.mesh.grid.vertices)
        counts.append(len(layers := thinned((*layers, replace(first, frame=index, mesh=mesh)))))
    assert max(counts[-500:]) < 1.1 * max(counts[300:800])


def test_a_wide_slip_of_the_latest_key_frames_leaves_an_earlier_pass_alone():
    scan = scanned(Phantom(frames=200, path=lambda index: 170 * np.exp(0.09j * index)))
    before = state_of(scan).atlas.keys
    shift_keys(scan, slipped := list(before)[-3:], 60)
    keys = state_of(scan).atlas.keys
    causes = [link for link in links_of(keys.values()) if gap(link, keys) > LOCAL_GAP]
    after = moved(keys, finished(correct(keys, causes)).meshes)
    moves = {number: np.abs(after[number].mesh.points - key.mesh.points).mean() for number, key in before.items()}
    earlier = [move for number, move in moves.items() if number <= slipped[0] - RECENT]
    assert (len(earlier) > RECENT, max(earlier)) == (True, 0)
    assert max(moves.values()) < 3


@few_key_frames()
def test_what_is_retired_is_freed_without_the_cycle_collector():
    """It seldom runs in a large process, so an hour's key frames would pile up."""
    scan, made = Mosaicker(), weakref.WeakSet()
    gc.disable()
    try:
        for index in range(170):
            scan.add_frame(operated_on(index))
            state = state_of(scan)
            made.update([*(key.template for key in state.atlas.keys.values()), *state.picture.layers])
        before = len(made)
        gc.collect()
    finally:
        gc.enable()
    assert next_number(state_of(scan).atlas.keys) > 1.5 * len(state_of(scan).atlas.keys)
    assert len(made) == before


def test_every_past_frame_keeps_its_place(history, tmp_path):
    scan, places, _ = history
    scan.save(tmp_path / "scan")
    loaded = Mosaicker.load(tmp_path / "scan")
    for index, place in enumerate(places):
        assert np.median(np.linalg.norm(loaded.to_mosaic(index, probes(WORKING.size)) - place, axis=1)) < 0.5
    loaded.refine()
    assert max(np.median(transfer_errors(loaded, WORKING, 0, index)) for index in range(10, 260, 25)) < 1.0
    assert likeness(seen_from(loaded, 259, WORKING.size), operated_on(259), np.s_[40:-40, 60:-60]) > 0.85


def test_an_old_view_is_still_recognised(history, tmp_path):
    history[0].save(tmp_path / "scan")
    scan = Mosaicker.load(tmp_path / "scan")
    assert not scan.add_frame(Phantom(seed=3).frame(0)).placed
    assert scan.add_frame(operated_on(20)[::-1, ::-1].copy()).status == "relocalised"
    np.testing.assert_allclose(scan.to_mosaic(-1, [(419, 219)]), scan.to_mosaic(20, [(60, 50)]), atol=2)


def test_a_slow_sweep_does_not_eat_its_own_trail():
    scan = scanned(Phantom(frames=90, size=(320, 180), breathing=0, tilt=0, path=lambda index: complex(0.25 * index)))
    scan.refine()
    mosaic = scan.mosaic()
    column, row = (scan.to_mosaic(0, [(4, 90)])[0] - mosaic.origin).astype(int)
    assert column >= 0
    assert mosaic.covered[row, column]
