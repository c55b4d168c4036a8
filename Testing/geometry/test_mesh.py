import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from NonRigidMosaicLib.geometry.meshes import banded
from NonRigidMosaicLib.geometry.meshes.folds import is_sound, unfold
from NonRigidMosaicLib.geometry.meshes.mesh import Grid, Mesh
from NonRigidMosaicLib.geometry.meshes.mesh_fit import fit_mesh
from NonRigidMosaicLib.geometry.meshes.stiffness import Stiffness

GRID = Grid.covering(480, 270, 20)
seeds = st.integers(0, 2**31)


def wavy(seed):
    random = np.random.default_rng(seed)
    turn, shift, phase = (
        random.uniform(0.4, 2.5) * np.exp(2j * np.pi * random.random()),
        random.normal(0, 3000),
        random.random(),
    )
    return lambda z: turn * (z + 8 * np.sin(z.imag / 60 + phase) + 6j * np.sin(z.real / 80)) + shift


def scattered(seed, count, margin=0):
    return np.random.default_rng(seed).uniform((-margin, -margin), (479 + margin, 269 + margin), (count, 2)) @ [1, 1j]


@given(seeds)
def test_the_inverse_undoes_the_mesh_inside_and_outside_the_frame(seed):
    mesh, points = Mesh(GRID, wavy(seed)(GRID.vertices)), scattered(seed, 100, margin=400)
    np.testing.assert_allclose(mesh.inverse(mesh(points)), points, atol=1e-3)


def test_nan_stays_nan():
    mesh, point = Mesh.identity(GRID), np.array([complex(np.nan, 1)])
    assert np.isnan(mesh(point)).all()
    assert np.isnan(mesh.inverse(point)).all()


@given(seeds)
def test_the_band_solver_agrees_with_a_dense_one(seed):
    random = np.random.default_rng(seed)
    size, width = 2 * random.integers(4, 60), random.integers(1, 40)
    upper = np.triu(np.tril(random.normal(size=(size, size)), width - 1), 1)
    matrix, right = upper + upper.T + 25 * np.eye(size), random.normal(size=size)
    band, solution = banded.empty_band(size, width), right.copy()
    for i in range(size):
        band[i, : min(width, size - i)] = matrix[i, i : i + width]
    factors = banded.room_for_factor(band, 1)
    banded.factorise(band, factors[0])
    banded.solve(factors, solution)
    np.testing.assert_allclose(solution, np.linalg.solve(matrix, right), atol=1e-6)


@given(seeds)
def test_a_fit_finds_the_warp_despite_outliers(seed):
    warp, sites = wavy(seed), scattered(seed, 1500)
    targets = warp(sites + (np.arange(1500) < 200) * (scattered(seed + 1, 1500) - sites) / 8)
    guess = Mesh(GRID, warp(GRID.vertices + 1.5))
    mesh, miss = fit_mesh(guess, sites, targets, np.tile([20.0, 0, 20.0], (1500, 1)), Stiffness(4.0), (2.5, 0.8))
    assert np.median(abs(mesh.points - warp(GRID.vertices))) / mesh.scale < 0.15
    assert np.median(miss[:200]) > 5


def test_a_measurement_along_an_edge_moves_nothing_along_it():
    sites, across_only = scattered(0, 500), np.tile([20.0, 0, 0], (500, 1))
    mesh, _ = fit_mesh(Mesh.identity(GRID), sites, sites + 1 + 5j, across_only, Stiffness(4.0), (3.0,))
    np.testing.assert_allclose(mesh.points - GRID.vertices, 1, atol=0.01)


@given(seeds)
def test_a_fold_is_ironed_out_where_it_is(seed):
    points, random = GRID.vertices.copy(), np.random.default_rng(seed)
    points[random.integers(0, GRID.rows), random.integers(1, 6)] += 45
    assert not is_sound(Mesh(GRID, points))
    mended = unfold(Mesh(GRID, points))
    assert is_sound(mended)
    np.testing.assert_array_equal(mended.points[:, 14:], GRID.vertices[:, 14:])


def test_wild_meshes_are_refused_and_sound_ones_untouched():
    for points in (GRID.vertices.conj(), 50 * GRID.vertices, GRID.vertices / 50, GRID.vertices * np.nan):
        assert not is_sound(Mesh(GRID, points))
    mesh = Mesh(GRID, wavy(1)(GRID.vertices))
    assert unfold(mesh) is mesh
