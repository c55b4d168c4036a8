import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from NonRigidMosaicLib.geometry.meshes.mesh import Grid, Mesh
from NonRigidMosaicLib.imaging.masks import split_channels
from NonRigidMosaicLib.imaging.matching import surf
from NonRigidMosaicLib.imaging.matching.descriptors import mutual_best
from NonRigidMosaicLib.imaging.matching.detail import find_detail
from NonRigidMosaicLib.imaging.matching.detail_kernels import SPARE, halve
from NonRigidMosaicLib.imaging.matching.features import Features, find_features, match_features
from NonRigidMosaicLib.imaging.matching.patches import PatchMatcher
from NonRigidMosaicLib.phantom.scope import Phantom
from NonRigidMosaicLib.slam.loops.place_index import PlaceIndex
from NonRigidMosaicLib.slam.registration import guess_by_features

GRID = Grid.covering(480, 270, 20)
FRAME = Phantom(glare=False).frame(0)


def detail_of(rgb, usable=None):
    return find_detail(split_channels(rgb).log, np.full((270, 480), 255, np.uint8) if usable is None else usable)


def moved(turn, shift):
    matrix = np.array([[turn.real, -turn.imag, shift.real], [turn.imag, turn.real, shift.imag]])
    return cv2.warpAffine(FRAME, matrix, (480, 270), flags=cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REFLECT)


@given(st.complex_numbers(max_magnitude=1.5), st.sampled_from([0, 1, 2]))
def test_patches_measure_a_shift_to_a_tenth_of_a_pixel_under_other_lighting(shift, level):
    shift *= 2**level
    dimmed = (moved(1 + 0j, shift) * np.linspace(0.5, 1, 480)[:, None]).astype(np.uint8)
    matches = PatchMatcher(detail_of(FRAME)).match(detail_of(dimmed), Mesh.identity(GRID), level, 16)
    assert matches.found.mean() > 0.85
    assert np.median(abs(matches.there - matches.here - shift)[matches.found]) < 0.12 * 2**level


def test_patches_beside_a_mask_are_not_pushed_away_from_it():
    usable = np.full((270, 480), 255, np.uint8)
    usable[:, np.arange(480) % 48 < 12] = 0
    matches = PatchMatcher(detail_of(FRAME, usable)).match(detail_of(FRAME), Mesh.identity(GRID), 0, 4)
    matches = matches[matches.found]
    across, slip = matches.here.real % 48, (matches.there - matches.here).real
    assert abs(slip[(across > 12) & (across < 19)].mean() - slip[across > 40].mean()) / 2 < 0.03


@given(st.integers(3, 40), st.integers(3, 40))
def test_halving_is_a_gaussian_pyramids_step(rows, columns):
    image = np.random.default_rng(0).random((2, rows, columns + SPARE), np.float32)
    expected = np.array([cv2.pyrDown(plane[:, :columns]) for plane in image])
    small = np.empty((*expected.shape[:2], expected.shape[2] + SPARE), np.float32)
    halve(image, columns, small, np.empty((2, columns + SPARE), np.float32))
    np.testing.assert_allclose(small[..., :-SPARE], expected, atol=1e-5)


def test_no_motion_measures_as_none():
    matches = PatchMatcher(detail_of(FRAME)).match(detail_of(FRAME), Mesh.identity(GRID), 0, 16)
    np.testing.assert_allclose(matches.there, matches.here, atol=1e-3)


def test_masked_pixels_leave_no_trace_in_the_detail():
    usable, blotted = np.full((270, 480), 255, np.uint8), FRAME.copy()
    usable[100:150, 200:260], blotted[100:150, 200:260] = 0, 255
    for clean, marked in zip(detail_of(FRAME, usable).levels, detail_of(blotted, usable).levels, strict=True):
        np.testing.assert_array_equal(clean, marked)


@pytest.mark.parametrize("kind", ["orb", "sift", "surf"])
def test_features_register_a_turned_and_zoomed_view(kind):
    turn, shift = 1.15 * np.exp(0.6j), 90 - 150j
    first, second = (find_features(detail_of(rgb), kind) for rgb in (FRAME, moved(turn, shift)))
    mesh = guess_by_features(first, second, GRID)
    assert abs(mesh(np.array([GRID.centre])) - (turn * GRID.centre + shift))[0] < 1.5


@pytest.mark.parametrize("kind", ["orb", "sift", "surf"])
def test_the_index_names_the_key_frame_that_looks_alike(kind):
    index = PlaceIndex()
    for seed in (1, 0, 2):
        index.add(
            seed,
            find_features(
                detail_of(Phantom(seed=seed, extent=(1400, 950) if not seed else (1200, 400)).frame(0)), kind
            ),
        )
    (best, votes), *others = index.search(find_features(detail_of(moved(np.exp(0.2j), 30 - 40j)), kind))
    assert best == 0
    assert votes > 1.5 * max((count for _, count in others), default=0)


@pytest.mark.parametrize("kind", ["orb", "sift", "surf"])
def test_a_blank_view_has_no_features_and_no_matches(kind):
    blank = find_features(detail_of(np.full_like(FRAME, 90)), kind)
    assert len(match_features(blank, find_features(detail_of(FRAME), kind))[0]) == len(blank.points) == 0


def test_binary_descriptors_match_by_hamming_distance():
    random = np.random.default_rng(0)
    bits, order = random.random((80, 256)) < 0.5, random.permutation(80)
    first, second = (
        np.packbits(b, axis=1).view(np.uint64) for b in (bits, (bits ^ (random.random((80, 256)) < 0.15))[order])
    )
    source, target = match_features(Features(np.zeros(80, complex), first), Features(np.zeros(80, complex), second))
    np.testing.assert_array_equal(order[target], source)
    assert len(source) == 80


def test_the_surf_response_is_the_determinant_of_its_box_filters():
    picture = np.random.default_rng(0).integers(0, 256, (40, 50), np.uint8)
    xx, xy = np.zeros((9, 9)), np.zeros((9, 9))
    xx[2:7], xx[2:7, 3:6] = 1, -2
    xy[1:4, 1:4] = xy[5:8, 5:8] = 1
    xy[1:4, 5:8] = xy[5:8, 1:4] = -1
    dxx, dyy, dxy = (cv2.filter2D(picture.astype(float), -1, box / 81) for box in (xx, xx.T, xy))
    response = surf.hessian_response(cv2.integral(np.pad(picture, 64)), 9)
    np.testing.assert_allclose(response[5:-5, 5:-5], (dxx * dyy - 0.81 * dxy**2)[5:-5, 5:-5], atol=1e-2)


@given(st.integers(2, 700), st.integers(2, 70))
def test_descriptors_pair_when_each_is_the_others_nearest_by_a_margin(sources, targets):
    words = np.random.default_rng(sources * targets).normal(size=(sources + targets, 8)).astype(np.float32)
    source, target = np.split(words / np.linalg.norm(words, axis=1, keepdims=True), [sources])
    distances = np.linalg.norm(source[:, None] - target, axis=2)
    best, (least, second) = distances.argmin(axis=1), np.sort(distances)[:, :2].T
    kept = np.flatnonzero((distances.argmin(axis=0)[best] == np.arange(sources)) & (least < 0.9 * second))
    np.testing.assert_array_equal(mutual_best(source, target), (kept, best[kept]))
