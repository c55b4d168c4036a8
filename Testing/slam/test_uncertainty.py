import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st

from NonRigidMosaicLib.slam.paper import uncertainty

variances = st.floats(0.01, 1e4)


def test_variance_is_scaled_and_added_to():
    assert uncertainty.propagate(np.array([3.0]), np.array([2.0]), np.array([1.5])) == [13.5]


def test_a_nearby_sure_feature_bounds_a_node():
    nodes, features = np.array([0j, 500 + 0j]), np.array([10j, 12j])
    bounded = uncertainty.bound_by_features(np.array([50.0, 50.0]), nodes, features, np.array([9.0, 2.0]), 3e-3)
    np.testing.assert_allclose(bounded, [2 + np.exp(3e-3 * 144), 50])


@given(variances, variances, st.floats(0, 0.99))
def test_merging_follows_the_covariance_matrix(track, loop, correlation):
    shared = correlation * np.sqrt(track * loop)
    precision = np.linalg.inv([[track, shared], [shared, loop]])
    weights = precision.sum(axis=1) / precision.sum()
    assume(abs(weights).min() > 1e-9)
    expected = (weights[1], 1 / precision.sum()) if weights.min() > 0 else (loop < track, min(track, loop))
    np.testing.assert_allclose(
        np.ravel(uncertainty.merge(np.array([track]), np.array([loop]), np.array([correlation]))), expected, atol=1e-6
    )


def test_a_still_camera_gains_no_certainty():
    share, variance = uncertainty.merge(np.array([4.0, 4.0]), np.array([4.0, 1.0]), np.ones(2))
    assert (list(share), list(variance)) == ([0, 1], [4, 1])


def test_the_merged_variance_is_the_true_one():
    track, loop = np.random.default_rng(0).multivariate_normal([0, 0], [[4, 1.8], [1.8, 9]], 200_000).T
    share, variance = uncertainty.merge(np.array([4.0]), np.array([9.0]), np.array([0.3]))
    np.testing.assert_allclose(((1 - share) * track + share * loop).var(), variance, rtol=0.02)
