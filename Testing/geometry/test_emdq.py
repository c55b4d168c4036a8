import numpy as np
import pytest

from NonRigidMosaicLib import InputError, emdq
from NonRigidMosaicLib.geometry.fields.emdq_kernels import nearest_matches

SIZE = (800, 600)


def deform(xy, angle=0.3):
    z = xy @ [1, 1j]
    z = (
        1.1 * np.exp(1j * angle) * (z - 400 - 300j)
        + 420
        + 280j
        + 14 * np.sin(z.imag / 130)
        + 12j * np.cos(z.real / 150)
    )
    return np.column_stack([z.real, z.imag])


def matches(seed, true=400, false=600, angle=0.3):
    random = np.random.default_rng(seed)
    source = random.uniform((0, 0), SIZE, (true + false, 2))
    target = np.vstack(
        [deform(source[:true], angle) + random.normal(0, 0.5, (true, 2)), random.uniform((0, 0), SIZE, (false, 2))]
    )
    return source, target, np.arange(true + false) < true


@pytest.mark.parametrize(("seed", "angle"), [(0, 0.0), (1, 0.3), (2, -1.2)])
def test_true_matches_and_the_field_are_found_among_more_mismatches(seed, angle):
    source, target, true = matches(seed, angle=angle)
    field = emdq(source, target, image_size=SIZE)
    assert 2 * (field.inliers & true).sum() / (field.inliers.sum() + true.sum()) > 0.97
    probes = np.random.default_rng(9).uniform((60, 60), (740, 540), (200, 2))
    assert np.median(np.linalg.norm(field(probes) - deform(probes, angle), axis=1)) < 1.2


def test_identical_points_give_no_motion():
    source = matches(0)[0]
    field = emdq(source, source, image_size=SIZE)
    assert field.inliers.all()
    np.testing.assert_allclose(field(source + 3), source + 3, atol=1e-9)


@pytest.mark.parametrize("count", [0, 1, 4, 500])
def test_too_few_or_only_false_matches_give_no_field(count):
    field = emdq(*matches(3, 0, count)[:2], image_size=SIZE)
    assert field.inliers.shape == (count,)
    assert not field.inliers.any()
    assert np.isnan(field([(1, 2)])).all()


def test_uncertainty_is_the_capped_exponential_of_squared_distance():
    source = np.random.default_rng(0).uniform(0, 100, (50, 2))
    source[0] = 100, 50
    field = emdq(source, source, image_size=(480, 270))
    np.testing.assert_allclose(field.uncertainty([(100, 50), (130, 50), (9000, 0)]), [1, np.exp(3e-3 * 900), 1e4])
    doubled = emdq(2 * source, 2 * source, image_size=(960, 540))
    np.testing.assert_allclose(doubled.uncertainty([(260, 100)]), np.exp(3e-3 * 900))


def test_neighbours_are_the_nearest_in_either_image():
    source, target = (xy @ [1, 1j] for xy in matches(0, 100, 100)[:2])
    distance = np.minimum(abs(source - source[:, None]), abs(target - target[:, None])) + 1e9 * np.eye(200)
    neighbours, weights = nearest_matches(source, target, 30, 80.0)
    np.testing.assert_array_equal(neighbours, np.sort(np.argsort(distance)[:, :30]))
    np.testing.assert_allclose(weights, np.exp(-((np.take_along_axis(distance, neighbours, 1) / 80) ** 2)), atol=1e-5)


@pytest.mark.parametrize(
    ("source", "target", "size", "cause"),
    [
        (np.zeros((5, 3)), np.zeros((5, 2)), SIZE, "source must have shape"),
        (np.zeros((5, 2)), np.zeros((4, 2)), SIZE, "5 points but target has 4"),
        (np.full((5, 2), np.nan), np.zeros((5, 2)), SIZE, "NaN"),
        (np.zeros((5, 2)), np.zeros((5, 2)), (0, 5), "image_size"),
    ],
)
def test_bad_input_is_named(source, target, size, cause):
    with pytest.raises(InputError, match=cause):
        emdq(source, target, image_size=size)
