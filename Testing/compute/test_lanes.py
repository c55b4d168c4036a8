"""Lanes against numpy."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from NonRigidMosaicLib.compute.lane_access import gather, load, read, store, write
from NonRigidMosaicLib.compute.lane_maths import exp, log
from NonRigidMosaicLib.compute.lane_types import LANES
from NonRigidMosaicLib.compute.lanes import minimum, sum_of, where


@numba.njit
def gather_four(array, starts, found):
    for i, lanes in enumerate(gather(array, load(starts, 0), 4)):
        store(found, (i, 0), lanes)


@numba.njit
def exp_and_log(values, found):
    for i in range(0, values.size, LANES):
        write(found, (0, i), exp(read(values, i)))
        write(found, (1, i), log(exp(read(values, i))))


@numba.njit
def sum_of_small(values, most):
    lanes = load(values, 0)
    return sum_of(where(lanes > 0, minimum(lanes, most), 0))


@pytest.mark.parametrize("dtype", [np.uint8, np.int8, np.uint16, np.float32, np.complex128])
@given(st.lists(st.integers(0, 46), min_size=LANES, max_size=LANES))
def test_gathering_reads_runs_of_any_kind(dtype, starts):
    whole = np.random.default_rng(0).integers(-40_000, 40_000, (2, 50))
    array = whole[0] + 1j * whole[1] if dtype is np.complex128 else whole[0].astype(dtype)
    found = np.empty((4, LANES), np.result_type(dtype, np.float32))
    gather_four(array, np.int32(starts), found)
    np.testing.assert_array_equal(found, array[np.arange(4)[:, None] + starts])


@given(st.integers(1, 9), st.integers(8, 20))
def test_a_loop_covers_an_image_of_any_size_and_nothing_beyond(rows, columns):
    values = np.linspace(-60, 60, rows * columns, dtype=np.float32).reshape(rows, columns)
    found = np.full((3, rows, columns), 7, np.float32)
    exp_and_log(values, found)
    np.testing.assert_allclose(found[0], np.exp(values), rtol=2e-5)
    np.testing.assert_allclose(found[1], values, atol=3e-5)
    assert (found[2] == 7).all()


def test_numbers_mix_with_lanes_and_nan_fails_every_comparison():
    assert sum_of_small(np.float32([1, 2, 9, -4, np.nan, np.inf, 0, 0.5]), 3) == 9.5


def test_an_array_with_gaps_is_refused():
    with pytest.raises(Exception, match="no gaps"):
        sum_of_small(np.zeros(16, np.float32)[::2], 3)
