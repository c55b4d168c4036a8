"""The parts of the surface's recovery, each against its mathematics."""

from dataclasses import replace
from functools import reduce
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from NonRigidMosaicLib import Mosaicker
from NonRigidMosaicLib.geometry.cameras.optics import USUAL_BARREL
from NonRigidMosaicLib.geometry.meshes.mesh import Grid, Mesh
from NonRigidMosaicLib.geometry.points import as_xy, lattice
from NonRigidMosaicLib.geometry.spline import SplineGrid
from NonRigidMosaicLib.model.lookups import links_of
from NonRigidMosaicLib.slam.map.links import connect, disconnect
from NonRigidMosaicLib.slam.map.placing import moved
from NonRigidMosaicLib.slam.rig.evidence import Evidence
from NonRigidMosaicLib.slam.surface import recovery, reprojection
from NonRigidMosaicLib.slam.surface.bundle import Bundle
from NonRigidMosaicLib.slam.surface.cycles import Cycles, likeliest_rhythm
from NonRigidMosaicLib.slam.surface.layout import unroll
from NonRigidMosaicLib.slam.surface.poses import Port, Poses
from NonRigidMosaicLib.slam.surface.relief import Lattice, Relief
from NonRigidMosaicLib.slam.surface.reprojection import Conditions, Reprojection, Shapes
from NonRigidMosaicLib.slam.surface.sightings import Sightings, guessed_lens
from NonRigidMosaicLib.slam.surface.solving.elimination import Terms
from NonRigidMosaicLib.slam.surface.solving.least_squares import Prior, Solution
from NonRigidMosaicLib.steps import finished
from Testing.support.scans import SWEEP, frames_of, scanned, shift_keys, state_of

SITES = lattice(np.linspace(-300, 300, 41), np.linspace(-200, 200, 31)).ravel()
GRID = SplineGrid.around(SITES, 200, 1)
LATTICE = Lattice(GRID, np.ones(GRID.size))


def relief_of(height):
    return Relief(LATTICE, np.c_[as_xy(GRID.control_sites), height(GRID.control_sites)])


def seen_by(keys):
    """Every point, from every key frame."""
    of_keys, points = (indices.ravel() for indices in np.indices((keys, GRID.size)))
    return Sightings(GRID, np.arange(keys), of_keys, points, 0j * points, 0j * points, np.ones(len(points)))


@given(st.integers(0, 10**6), st.integers(20, 300))
def test_a_spline_covers_its_points_and_keeps_a_plane_with_its_slopes(seed, most):
    random = np.random.default_rng(seed)
    points = random.normal(0, random.uniform(10, 900, 2), (60, 2)) @ [1, 1j] * np.exp(1j * seed)
    grid = SplineGrid.around(points, most, 5)
    controls = grid.fit(points, 2 * points.real - points.imag, np.ones(60), 1)
    assert grid.size <= most
    assert grid.contains(points).all()
    np.testing.assert_allclose(grid.design(points) @ controls, 2 * points.real - points.imag, atol=0.1)
    np.testing.assert_allclose(grid.design(points, 0, 1) @ controls, -1, atol=0.01)


@pytest.mark.parametrize(("doubt", "is_unrolled"), [(0.02, True), (0.6, False)])
def test_a_cylinder_unrolls_without_strain_unless_it_is_in_doubt(doubt, is_unrolled):
    radius, overhead = 500, Poses.level(np.zeros(1, complex), np.full(1, 3000 + 0j))
    relief = relief_of(lambda sites: radius - np.sqrt(radius**2 - sites.real**2))
    bundle = SimpleNamespace(relief=relief, sightings=seen_by(1), conditions=SimpleNamespace(poses=overhead))
    bundle.doubt = lambda: doubt
    first = Mesh.identity(Grid(20, 20, 3, 3))
    true = radius * np.arcsin(SITES.real / radius) + 1j * SITES.imag
    assert np.abs(SITES - true).max() > 20
    assert np.abs(GRID.design(SITES) @ unroll(bundle, [first]) - (true if is_unrolled else SITES)).max() < 2


def test_smoothness_charges_for_a_fold_and_hardly_for_a_dome_whatever_their_size():
    dome = relief_of(lambda sites: 800 - np.sqrt(800**2 - np.abs(sites) ** 2))
    fold = relief_of(lambda sites: 0.3 * np.abs(sites.real))
    of_dome, of_fold, of_small_fold = (
        np.linalg.norm(relief.smoothness(0.002).residuals)
        for relief in (dome, fold, replace(fold, points=fold.points / 3))
    )
    assert 10 * of_dome < of_fold == pytest.approx(of_small_fold)


def test_only_unrest_draws_the_relief_toward_the_mosaic():
    dome = relief_of(lambda sites: np.abs(sites) ** 2 / 1600)
    still, restless = (np.linalg.norm(dome.ties_to_mosaic(unrest)[-1].residuals) for unrest in (0.1, 3))
    assert still < 0.2 < 1 < restless


@given(st.integers(0, 10**6))
def test_the_gauge_holds_every_motion_that_no_view_could_tell(seed):
    shift, turn, growth = np.split(np.random.default_rng(seed).normal(0, 0.01, 7), [3, 6])
    moves = 200 * shift + np.cross(turn, LATTICE.flat) + growth * LATTICE.flat
    assert np.linalg.norm(LATTICE.gauge @ moves.ravel()) > 10 * np.abs(moves).max()


def test_the_slopes_are_those_of_the_misses():
    random, keys = np.random.default_rng(0), 4

    def small(*shape):
        return 1e-6 * random.normal(size=shape)

    poses = Poses(Rotation.from_rotvec(random.normal(0, 0.1, (keys, 3))).as_matrix(), random.normal(0, 50, (keys, 3)))
    relief, sightings = relief_of(lambda sites: 500 + np.abs(sites) ** 2 / 2000), seen_by(keys)
    cycles = Cycles(random.normal(size=(2, 5, 3)), np.zeros((keys, 2)), np.zeros((keys, 2)))
    conditions = Conditions(poses, Port.behind(poses), np.array([0.1, 0.05]), cycles, np.zeros((keys, 1, 2)))
    shapes = Shapes(random.normal(size=(GRID.size, 5)), np.ones((len(sightings.keys), 1)))
    moves, of_poses, timing, lens, port = small(GRID.size, 3), small(keys, 6), small(keys, 2), small(2), small(5)
    stepped = replace(
        conditions, poses=poses.stepped(of_poses), lens=conditions.lens + lens, cycles=replace(cycles, timing=timing)
    )
    seen = Reprojection(conditions, relief.points, sightings, shapes)
    slopes = np.concatenate([seen.by_point, seen.by_pose, seen.by_timing, seen.by_lens], axis=2)
    steps = np.c_[moves[sightings.points], np.c_[of_poses, timing, np.tile(lens, (keys, 1))][sightings.keys]]
    change = Reprojection(stepped, relief.points + moves, sightings, shapes).misses - seen.misses
    np.testing.assert_allclose((slopes @ steps[..., None])[..., 0], change, atol=1e-8)

    misses, by_pose, by_port = conditions.port.linearise(poses)
    change = replace(conditions.port, values=conditions.port.values + port).linearise(stepped.poses)[0] - misses
    np.testing.assert_allclose((by_pose @ of_poses[..., None])[..., 0] + by_port @ port, change, atol=1e-9)

    waves, after = (
        replace(relief, points=points).smoothness(0.002) for points in (relief.points, relief.points + moves)
    )
    np.testing.assert_allclose(waves.slopes @ moves.ravel(), after.residuals - waves.residuals, atol=1e-10)


@given(st.integers(0, 10**6), st.integers(0, 2))
def test_a_step_is_the_least_squares_one_and_its_draws_have_the_posteriors_spread(seed, fields):
    random, keys, rows, own, points, common, motion = np.random.default_rng(seed), 5, 30, 3, 36, 2, 4
    plain, seen, each = 3 * points + common, 8, 2 + seed % 2
    size, terms = plain + fields * motion, []
    slopes, residuals = np.zeros((keys, rows, size + keys * own)), random.normal(size=(keys, rows))
    for key in range(keys):
        sighted, timing = np.sort(random.choice(points, seen * (key > 0), replace=False)), random.normal(size=fields)
        by_own, by_common = random.normal(size=(rows, own)), random.normal(size=(rows, common + motion))
        by_point = random.normal(size=(len(sighted), each, 3))
        terms.append(Terms(residuals[key], by_own, by_common, by_point, sighted, timing, motion))
        for sighting, point in enumerate(sighted):
            slopes[key, rows - each * (seen - sighting) :, 3 * point :][:each, :3] = by_point[sighting]
        slopes[key, :, 3 * points : size] = np.c_[by_common[:, :common], np.kron(timing, by_common[:, common:])]
        slopes[key, :, size + key * own :][:, :own] = by_own
    solution = Solution(terms, [Prior.on(0, np.ones(size), 2.0)], size)

    slopes, prior = slopes.reshape(keys * rows, -1), np.r_[np.full(size, 1 / 4), np.zeros(keys * own)]
    covariance = np.linalg.inv(slopes.T @ slopes + np.diag(prior))
    expected = -covariance @ (slopes.T @ residuals.ravel() + prior)
    np.testing.assert_allclose(np.r_[solution.step, solution.own_steps.ravel()], expected, atol=1e-9)
    errors = solution.errors(np.array([7]))
    assert (errors * np.linalg.solve(covariance[:size, :size], errors)).sum() / size == pytest.approx(1, abs=0.15)
    assert errors[7, 0] ** 2 == pytest.approx(covariance[7, 7])


@given(st.floats(12, 150), st.integers(0, 10**6), st.sampled_from([36, 12]))
def test_a_rhythm_is_found_in_what_a_step_leaves(period, seed, unknowns):
    random = np.random.default_rng(seed)
    frames = np.sort(random.choice(400, 60, replace=False))
    breath, field, terms = np.sin(2 * np.pi * frames / period + seed), random.normal(0, 2, unknowns), []
    for phase in breath:
        slopes = random.normal(size=(40, 1 + unknowns))
        residuals = phase * slopes[:, 1:] @ field + random.normal(size=40)
        terms.append(
            Terms(residuals, np.ones((40, 1)), slopes, np.zeros((0, 2, 3)), np.zeros(0, int), np.zeros(0), unknowns)
        )
    rhythm = likeliest_rhythm(Solution(terms, [], 1), frames, motion=2)
    breath -= breath.mean()  # what never changes is shape
    assert np.linalg.norm(rhythm @ np.linalg.lstsq(rhythm, breath, rcond=None)[0]) > 0.95 * np.linalg.norm(breath)


@pytest.fixture
def organ_keys(organ_files):
    return state_of(Mosaicker.load(organ_files.refined)).atlas.keys


@pytest.fixture
def cut_loose(organ_keys):
    """One key frame keeps its link to the next alone, and the two lie 25 pixels from where they belong."""
    first, second = list(organ_keys)[5:7]
    keys = reduce(disconnect, links_of([organ_keys[first], organ_keys[second]]), organ_keys)
    keys = connect(keys, organ_keys[first].links[second])
    return moved(keys, {n: Mesh(keys[n].mesh.grid, keys[n].mesh.points + 25) for n in (first, second)})


def test_views_that_no_link_joins_are_not_taken_to_show_the_same_points(organ_keys, cut_loose):
    joined, apart = (Sightings.of(keys, guessed_lens(keys), 250) for keys in (organ_keys, cut_loose))
    assert apart.weights[apart.spans[5]].sum() < 0.05 * joined.weights[joined.spans[5]].sum()
    assert apart.weights[apart.spans[8]].sum() > 0.8 * joined.weights[joined.spans[8]].sum()


def test_under_deep_breaths_the_fit_settles_and_does_not_swing_between_two_shapes():
    keys = state_of(scanned(frames_of(replace(SWEEP, frames=30, breathing=14)))).atlas.keys
    bundle = Bundle(Sightings.of(keys, guessed_lens(keys), 500), [key.mesh for key in keys.values()], True)
    strains, waviness = np.transpose([(bundle.step(), bundle.spreads.waviness) for _ in range(14)])
    assert strains[-1] < 0.004
    assert waviness[-1] == pytest.approx(waviness[-2], rel=0.05)


def test_a_strip_that_lies_between_the_points_is_refined_without_a_surface(monkeypatch):
    for most_points in ("_ROUGH_POINTS", "_POINTS"):
        monkeypatch.setattr(recovery, most_points, 12)
    (scan := scanned([frame[:96] for frame in frames_of(SWEEP)])).refine()
    assert not state_of(scan).atlas.surfaces
    assert all(frame.placed for frame in scan.frames)


def test_a_lens_that_gives_no_ray_gives_no_surface(organ_keys):
    assert finished(recovery.recover_surface(organ_keys, Evidence(lambda _frame, pixels: pixels * np.nan))) == (
        organ_keys,
        None,
        (),
    )


@given(st.floats(0, 0.2))
def test_a_guessed_lens_can_be_corrected_to_another_up_to_its_corners(barrel):
    bent = np.linspace(0, 275 / 400, 30)
    true, guessed = (bent * (1 + each * bent**2) for each in (barrel, USUAL_BARREL))
    corrected = true * reprojection._shrinking(true**2, barrel - USUAL_BARREL)[0]
    assert 400 * np.abs(corrected - guessed).max() < 0.5


def test_a_correction_of_the_map_ends_its_surface(organ_files):
    scan = Mosaicker.load(organ_files.refined)
    known = as_xy(np.array([100 + 100j, 200 + 100j])), 1
    for shift, is_kept in ((0.5, True), (9, False)):
        shift_keys(scan, [3], shift)
        assert scan.length(known[0], known=known).on_surface == is_kept
