"""The filters on cells, against OpenCV's and numpy's."""

import cv2
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from NonRigidMosaicLib.geometry.mesh import Grid, Mesh
from NonRigidMosaicLib.picture.cell_kernels import dilate, median
from NonRigidMosaicLib.picture.cells import CELL, carried, smooth

sides = st.integers(12, 45)
call_dilate = numba.njit(lambda plane, cells: dilate(plane, cells, np.empty_like(plane)))
call_median = numba.njit(lambda values, weights: median(values, weights, 0.5, 4.0))


def noise(*shape):
    return np.random.default_rng(0).random(shape, np.float32)


@given(st.floats(0.6, 8))
def test_smoothing_keeps_the_sum_and_has_the_width_asked_for(cells):
    point = np.zeros((61, 67), np.float32)
    point[30, 33] = 1
    spread = smooth(point, cells)
    for profile in (spread.sum(axis=0), spread.sum(axis=1)):
        offsets = np.arange(len(profile)) - len(profile) // 2
        np.testing.assert_allclose(
            [profile.sum(), profile @ offsets, profile @ offsets**2], [1, 0, cells**2], atol=0.02
        )


@given(sides, sides, st.floats(0.6, 14))
def test_smoothing_leaves_a_level_image_level_up_to_its_edges(rows, columns, cells):
    np.testing.assert_allclose(smooth(np.full((rows, columns), 3.0), cells), 3, rtol=1e-5)


@given(sides, sides, st.integers(1, 7))
def test_dilating_is_opencvs(rows, columns, cells):
    call_dilate(plane := noise(rows, columns), cells)
    np.testing.assert_array_equal(plane, cv2.dilate(noise(rows, columns), np.ones((2 * cells + 1,) * 2)))


@given(st.floats(-2, 2))
def test_the_median_is_of_the_values_with_weight(offset):
    values, weights = noise(2, 24, 40)
    values += offset + 9 * (weights <= 0.5)
    assert call_median(values, weights) == pytest.approx(np.median(values[weights > 0.5]), abs=0.005)
    assert call_median(values, 0 * weights) == 0


@given(sides, sides, st.complex_numbers(max_magnitude=30))
def test_cells_are_carried_by_a_mesh_and_are_zero_beyond_their_frame(rows, columns, shift):
    values, grid = noise(rows, columns), Grid.covering(CELL * columns, CELL * rows, 20)
    y, x = np.indices(values.shape, np.float32)
    expected = cv2.remap(values, x + shift.real / CELL, y + shift.imag / CELL, cv2.INTER_LINEAR)
    np.testing.assert_allclose(carried(values, Mesh.identity(grid, shift)), expected, atol=0.04)
