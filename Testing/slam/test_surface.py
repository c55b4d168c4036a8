"""The parts of the surface's recovery, each against its mathematics."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.transform import Rotation

from NonRigidMosaicLib import Mosaicker
from NonRigidMosaicLib.geometry.points import as_xy, lattice
from NonRigidMosaicLib.geometry.spline import SplineGrid
from NonRigidMosaicLib.slam.surface import normal_equations
from NonRigidMosaicLib.slam.surface.cycles import Cycles
from NonRigidMosaicLib.slam.surface.least_squares import Prior, Solution
from NonRigidMosaicLib.slam.surface.normal_equations import Jacobian
from NonRigidMosaicLib.slam.surface.poses import Port, Poses
from NonRigidMosaicLib.slam.surface.ray_pairs import RayPairs
from NonRigidMosaicLib.slam.surface.relief import Relief
from NonRigidMosaicLib.slam.surface.reprojection import Cavity, Reprojection
from Testing.support.scans import shift_keys

SITES = lattice(np.linspace(-300, 300, 41), np.linspace(-200, 200, 31)).ravel()


def relief_of(heights):
    grid = SplineGrid.around(SITES, 200, 1)
    return Relief(grid, grid.fit(SITES, heights, np.ones(len(SITES)), 1e-6))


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


def test_a_cylinder_has_its_bending_energy_and_unrolls_without_strain():
    radius = 400
    relief = relief_of(radius - np.sqrt(radius**2 - SITES.real**2))
    middles = relief.grid.sites()
    inner = np.abs(middles.real) < 250
    energy = ((relief.curvature() @ relief.heights).reshape(3, -1) ** 2).sum(axis=0)[inner]
    area = relief.grid.spacing**2 * radius / np.sqrt(radius**2 - middles.real[inner] ** 2)
    np.testing.assert_allclose(energy, area / radius**2, rtol=0.08)
    true, found = radius * np.arcsin(SITES.real / radius) + 1j * SITES.imag, relief.unrolled(SITES)
    assert np.abs((found - found.mean()) - true).max() < 2


def test_the_jacobians_are_the_slopes_of_the_misses():
    random, keys = np.random.default_rng(0), 4
    sites, ends = SITES[::37], random.permuted(np.tile(np.arange(keys), (len(SITES[::37]), 1)), axis=1)[:, :2]
    poses = Poses(
        Rotation.from_rotvec(random.normal(0, 0.1, (keys, 3))).as_matrix(), random.normal((0, 0, -500), 50, (keys, 3))
    )
    cycles = Cycles.still(sites, keys).with_cycle(random.normal(size=(keys, 2)))
    cycles = replace(cycles, fields=random.normal(size=cycles.fields.shape))
    cavity = Cavity(relief_of(np.abs(SITES) ** 2 / 2000), poses, Port.behind(poses), cycles, sites, 0.1)
    pairs, (heights, each_key, port, fields) = RayPairs(ends, 0j * ends, 0j * ends), cavity.unknowns
    step = 1e-6 * random.normal(size=fields.max() + 1)
    moved = replace(
        cavity,
        relief=Relief(cavity.relief.grid, cavity.relief.heights + step[heights]),
        poses=poses.stepped(step[each_key[:, :6]]),
        port=cavity.port.stepped(step[port], cavity.port.wobble),
        cycles=replace(cycles, fields=cycles.fields + step[fields], timing=cycles.timing + step[each_key[:, 6:]]),
    )
    seen = Reprojection(cavity, pairs)
    change = (seen.telling @ (Reprojection(moved, pairs).misses - seen.misses)).ravel()
    np.testing.assert_allclose(seen.jacobian(seen.telling).times(step), change, atol=1e-8)
    misses, by_pose, by_port = cavity.port.linearise(poses)
    expected = (by_pose @ step[each_key[:, :6]][..., None])[..., 0] + by_port @ step[port]
    np.testing.assert_allclose(moved.port.linearise(moved.poses)[0] - misses, expected, atol=1e-9)


@pytest.mark.parametrize("most_dense", [0, 100], ids=["sparse", "dense"])
def test_a_step_is_the_least_squares_one_and_its_draws_have_the_posteriors_spread(most_dense, monkeypatch):
    monkeypatch.setattr(normal_equations, "_MOST_DENSE", most_dense)
    random = np.random.default_rng(0)
    slopes, residuals = random.normal(size=(90, 30)), random.normal(size=90)
    jacobian, normal = Jacobian(sparse.csr_matrix(slopes[:, :20]), slopes[:, 20:]), slopes.T @ slopes + np.eye(30) / 4
    solution = Solution(jacobian, residuals, [Prior.on(np.arange(30), 2.0, 1.0)])
    np.testing.assert_allclose(solution.step, -np.linalg.solve(normal, slopes.T @ residuals + 1 / 4))
    assert (solution.draws * (normal @ solution.draws)).mean() == pytest.approx(1, abs=0.15)


def test_a_correction_of_the_map_ends_its_surface(organ_files):
    scan = Mosaicker.load(organ_files.refined)
    known = as_xy(np.array([100 + 100j, 200 + 100j])), 1
    for shift, is_kept in ((0.5, True), (9, False)):
        shift_keys(scan, [3], shift)
        assert scan.length(known[0], known=known).on_surface == is_kept
