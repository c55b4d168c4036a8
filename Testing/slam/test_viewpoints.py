"""Tissue seen obliquely, from another distance, or from inside a tube."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from NonRigidMosaicLib import Mosaicker
from NonRigidMosaicLib.geometry.cameras.tilt import flat_view, project, rectify, within_limit
from NonRigidMosaicLib.geometry.meshes.folds import is_sound
from NonRigidMosaicLib.geometry.meshes.mesh import Grid, Mesh
from NonRigidMosaicLib.imaging.matching.detail_kernels import MASKED
from NonRigidMosaicLib.imaging.matching.patches import PatchMatcher
from NonRigidMosaicLib.io.results.writing import Extras, write_results
from NonRigidMosaicLib.model.atlas import Atlas
from NonRigidMosaicLib.model.frames import Observation
from NonRigidMosaicLib.phantom.scope import Phantom
from NonRigidMosaicLib.preprocessing.view import look_at
from NonRigidMosaicLib.slam.loops import flattening
from NonRigidMosaicLib.slam.loops.block_search import best_shifts
from NonRigidMosaicLib.slam.loops.wide_search import loose_blocks, search_widely
from NonRigidMosaicLib.slam.optimisation.camera_plane import fit_cameras
from NonRigidMosaicLib.slam.registration import register, register_outward
from NonRigidMosaicLib.slam.tracking import tubes
from NonRigidMosaicLib.steps import finished
from Testing.support.scans import (
    PIVOTING,
    SWEEP,
    error_between_lanes,
    frames_of,
    scan_of,
    scanned,
    shape_error,
    state_of,
    transfer_errors,
)
from Testing.support.tube import Tube

SHIFT = -33 + 21j


@pytest.fixture(scope="module")
def pivoting_shapes():
    """The live map's errors of shape, with flattening and without."""
    flattened = shape_error(scanned(frames_of(PIVOTING)), PIVOTING)
    with mock.patch.object(flattening, "_DRIFT", np.inf):
        return flattened, shape_error(scanned(frames_of(PIVOTING)), PIVOTING)


@pytest.fixture(scope="module")
def errors_between_lanes():
    return [error_between_lanes(replace(PIVOTING, seed=seed)) for seed in range(7)]


def test_under_a_pivoting_scope_a_new_lane_is_always_tied(errors_between_lanes):
    assert np.isfinite(errors_between_lanes).all()


@pytest.mark.parametrize("of_all", [np.median, max])
def test_under_a_pivoting_scope_corrections_keep_up_with_a_new_lane(errors_between_lanes, of_all):
    assert of_all(errors_between_lanes) < 1.5


def test_under_a_pivoting_scope_flattening_undoes_most_of_the_fanning_out(pivoting_shapes):
    assert pivoting_shapes[0] < 0.4 * pivoting_shapes[1]


@pytest.mark.parametrize(("scatter", "is_flattened"), [(0.25, True), (0.9, False)])
def test_a_map_is_flattened_only_if_its_cameras_clearly_lean_one_way(scatter, is_flattened):
    def scattered(keys):
        layout = yield from fit_cameras(keys)
        lean = np.mean([*layout.tilts.values()])
        return layout._replace(tilts={n: lean * (1 + scatter * 1j**n) for n in layout.tilts})

    keys = state_of(scanned(frames_of(PIVOTING)[:70])).atlas.keys
    with mock.patch.object(flattening, "fit_cameras", scattered):
        assert (finished(flattening.flatten(keys)) is not None) == is_flattened


def test_drift_that_was_judged_before_saving_is_not_judged_anew_after_loading(tmp_path):
    with mock.patch.object(flattening, "_CLEAR_LEAN", np.inf):
        scanned(frames_of(PIVOTING)).save(tmp_path / "scan")
    atlas = state_of(Mosaicker.load(tmp_path / "scan")).atlas
    assert flattening.has_drifted(replace(atlas, flattened_at=Atlas().flattened_at))
    assert not flattening.has_drifted(atlas)


@pytest.mark.parametrize("seed", [3007, 3025, 3072])
def test_a_lane_stays_tied_where_a_link_is_first_found_in_one_corner(seed):
    """Left to that corner, these three drift by over 14 pixels."""
    assert error_between_lanes(replace(PIVOTING, seed=seed)) < 1.5


def test_under_a_pivoting_scope_lanes_are_tied_at_the_bend_and_all_along_once_refined():
    scan = scanned(frames_of(PIVOTING))
    assert np.median(transfer_errors(scan, PIVOTING, 40, 80)) < 1.5
    scan.refine()
    assert np.median(transfer_errors(scan, PIVOTING, 25, 95)) < 0.5


@given(st.complex_numbers(max_magnitude=5))
def test_no_tilt_magnifies_a_corner_more_than_a_mesh_can_hold(tilt):
    grid = Grid.covering(480, 270, 20)
    assert is_sound(flat_view(grid, complex(within_limit(grid, np.array(tilt)))))
    assert within_limit(grid, np.array(0.4 - 0.6j)) == 0.4 - 0.6j


def test_projecting_undoes_rectifying(sweep_scan):
    grid = scan_of(sweep_scan).resolution.grid
    np.testing.assert_allclose(project(grid, rectify(grid, grid.vertices, 0.3 - 0.4j), 0.3 - 0.4j), grid.vertices)


@pytest.mark.parametrize("zoom", [2.0, 2.8, 1 / 2.0, 1 / 2.6])
def test_a_place_is_recognised_from_another_distance(zoom):
    first = 0.6 if zoom > 1 else 1.6
    jumping = Phantom(frames=5, density=2, path=lambda i: complex(4 * i), zoom=lambda i: first * (zoom if i > 3 else 1))
    scan = scanned(jumping)
    assert scan.frames[4].placed
    close, far = (4, 2) if zoom > 1 else (2, 4)
    assert np.median(transfer_errors(scan, jumping, close, far)) < 1.0


def two_views(scan, related):
    """The second shows the first's tissue moved by SHIFT, or other tissue."""
    frame = frames_of(SWEEP)[0]
    shifted = np.roll(frame, (int(SHIFT.imag), int(SHIFT.real)), axis=(0, 1))
    frames = frame, shifted if related else replace(SWEEP, seed=4).frame(0)
    own, other = (look_at(Observation(rgb), state_of(scan)).template.detail for rgb in frames)
    return PatchMatcher(own), other


@pytest.mark.parametrize("related", [True, False])
def test_a_wide_search_finds_tissue_that_is_far_off_and_no_other(sweep_scan, related):
    guess = Mesh.identity(scan_of(sweep_scan).resolution.grid)
    found = search_widely(*two_views(sweep_scan, related), guess, loose_blocks(guess, np.empty(0, complex)))
    assert found is None if not related else np.median(abs(found.there - found.here - SHIFT)) < 0.2


@pytest.mark.parametrize("related", [True, False])
def test_a_guess_that_holds_at_one_side_only_is_carried_across_the_overlap(sweep_scan, related):
    (matcher, other), grid = two_views(sweep_scan, related), scan_of(sweep_scan).resolution.grid
    guess = Mesh(grid, grid.vertices + SHIFT + 40j * (grid.vertices.real / grid.width) ** 2)
    once, outward = register(matcher, other, guess, (1,)), register_outward(matcher, other, guess, 1)
    if related:
        assert once.agreeing.mean() < 0.7 < 0.9 < outward.agreeing.mean()
        assert np.abs(outward.evidence.there - outward.evidence.here - SHIFT).max() < 1.5
    else:
        assert not outward.holds(20, 0.2)


@given(st.integers(-26, 26), st.integers(-26, 26), st.integers(0, 1000))
def test_blocks_are_found_at_any_shift_within_reach_unless_they_are_masked(x, y, seed):
    other = np.random.default_rng(seed).integers(-60, 60, (135 + 52, 240 + 60))
    own = other[26 + y :, 26 + x :][:135, :240].astype(np.int8)
    own[:24, :24] = MASKED
    centres = np.array([12 + 12j, 36 + 12j, 48 + 24j, 228 + 120j])
    here, shifts = best_shifts(own, other.astype(np.float32), centres)
    assert (list(here), list(shifts)) == (list(centres[1:]), [complex(x, y)] * 3)


@pytest.mark.parametrize("tube", [Tube(frames=45), Tube(frames=45, speed=4), Tube(frames=60, falloff=0)], ids=str)
def test_a_tube_does_not_swell_the_canvas_and_is_named(tube, tmp_path):
    scan = scanned(tube)
    assert sum(patch.covered.sum() for patch in scan.patches()) < 8 * 480 * 270
    assert (scan.frames[-1].placed, "tubular organ" in scan.frames[-1].reason) == (False, True)
    assert "tubular organ cannot be mapped flat" in write_results(tmp_path, scan_of(scan), Extras())["warnings"][0]


def test_mapping_goes_on_after_a_tube():
    scan = scanned([*Tube(frames=25), *replace(SWEEP, frames=24)])
    assert (scan.frames[24].placed, scan.frames[-1].placed) == (False, True)


def test_mapping_goes_on_after_a_tube_though_the_scope_never_stops_nearing_and_leaving():
    restless = Phantom(frames=30, path=lambda _: 0j, zoom=lambda index: 1.02 ** abs(index % 12 - 6))
    scan = scanned([*Tube(frames=25), *restless])
    assert (scan.frames[24].placed, scan.frames[-1].placed) == (False, True)


def test_the_errors_of_a_long_scan_over_one_place_do_not_add_up_to_a_tube(monkeypatch):
    """With a short memory, and errors to suit it, so that a short scan stands for a long one."""
    monkeypatch.setattr(tubes, "_MEMORY", 30)
    monkeypatch.setattr(tubes, "_magnifications", lambda *_: (0.0, 0.055))
    scan = scanned(Phantom(frames=80, path=lambda _: 0j, zoom=lambda index: 1.01 ** abs(index % 12 - 6)))
    assert all(frame.placed for frame in scan.frames)


def test_closing_in_on_a_dark_spot_is_no_tube():
    scan, closing = Mosaicker(), Phantom(frames=45, density=2, path=lambda _: 0j, zoom=lambda i: 0.6 * 1.026**i)
    pixels = np.indices((480, 270)).T.reshape(-1, 2).astype(float)
    for index, frame in enumerate(closing):
        shade = 1 - 0.6 * np.exp(-(abs(closing._trace(index, (pixels @ [1, 1j]).reshape(270, 480))[0]) ** 2) / 60**2)
        assert scan.add_frame(np.uint8(frame * shade[..., None])).placed
