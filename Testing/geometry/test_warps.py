import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from NonRigidMosaicLib.geometry.fields.warps import Warps
from NonRigidMosaicLib.geometry.points import lattice
from NonRigidMosaicLib.slam.paper import arap

points = st.complex_numbers(max_magnitude=2000)
turns = st.builds(lambda scale, angle: scale * np.exp(1j * angle), st.floats(0.3, 3), st.floats(-np.pi, np.pi))
REST = lattice(np.arange(9) * 45.0, np.arange(7) * 45.0).ravel()


def similarity(turn, shift, count=1):
    return Warps.carrying(np.zeros(count, complex), np.full(count, shift), np.full(count, turn))


def test_a_warp_is_scale_times_rotation_plus_translation():
    real, translation = np.exp(0.25j * np.pi), 3 + 4j
    warp = Warps(np.array([2.0]), np.array([real]), np.array([translation * real.conjugate() / 2]))
    np.testing.assert_allclose(warp(np.array([1 + 0j])), [2 * (1j + translation)])


@given(turns, points, turns, points, points)
def test_a_composition_equals_one_warp_after_the_other(old_turn, old_shift, new_turn, new_shift, point):
    composed = similarity(new_turn, new_shift).after(similarity(old_turn, old_shift))
    np.testing.assert_allclose(
        composed(np.array([point])), new_turn * (old_turn * point + old_shift) + new_shift, atol=1e-6
    )


@given(turns, points, points)
def test_blending_one_warp_in_either_sign_gives_that_warp_anywhere(turn, shift, point):
    warps, signs = similarity(turn, shift, len(REST)), np.resize([1, -1], len(REST))
    blended = Warps(warps.scale, signs * warps.real, signs * warps.dual).blend(REST, np.array([point]), 2e-4)
    np.testing.assert_allclose(blended(np.array([point])), turn * point + shift, atol=1e-6)


def test_weights_fall_as_a_gaussian_of_distance():
    sites, point = np.array([0j, 100 + 0j]), np.array([30 + 0j])
    warps = Warps.carrying(sites, sites + np.array([0, 10j]), np.ones(2, complex))
    near, far = np.exp(-2e-4 * 30**2), np.exp(-2e-4 * 70**2)
    np.testing.assert_allclose(warps.blend(sites, point, 2e-4)(point), point + 10j * far / (near + far))


def test_opposite_turns_blend_to_no_turn_without_shrinking():
    origin = np.zeros(1, complex)
    mixed = similarity(1j, 0).mix(similarity(-1j, 0), np.array([0.5]), origin)
    np.testing.assert_allclose(mixed.similarity, [1], atol=1e-12)


def test_a_blend_does_not_depend_on_where_the_origin_is():
    turn, point = np.random.default_rng(0).uniform(0.8, 1.2, len(REST)) + 0j, np.array([100 + 100j])
    near, far = (
        Warps.carrying(REST + by, REST, turn).blend(REST + by, point + by, 2e-4)(point + by) for by in (0, 9000 + 4000j)
    )
    np.testing.assert_allclose(near, far, atol=1e-6)


@given(turns, points)
def test_arap_recovers_a_similarity_and_leaves_it_alone(turn, shift):
    weights = np.exp(-2e-4 * abs(REST - REST[:, None]) ** 2)
    np.testing.assert_allclose(arap.rigid_warps(REST, turn * REST + shift, weights).similarity, turn, atol=1e-9)
    smoothed = arap.smooth(REST, similarity(turn, shift, len(REST)), np.full(len(REST), 500.0), 2e-4, 100)
    np.testing.assert_allclose(smoothed(REST), turn * REST + shift, atol=1e-6)


def test_arap_pulls_a_stray_node_back_by_its_uncertainty():
    def left_over(variance):
        moved, variances = REST.copy(), np.zeros(len(REST))
        moved[31] += 20
        variances[31] = variance
        measured = Warps.carrying(REST, moved, np.ones(len(REST), complex))
        return abs(arap.smooth(REST, measured, variances, 2e-4, 100)(REST) - REST)[31]

    assert left_over(0) > 19.7
    assert 10 < left_over(100) < 12  # λ = 1: half way to a rigid warp that it had itself pulled a little
    assert left_over(1e4) < 3  # the rounds stop as soon as the cost rises
