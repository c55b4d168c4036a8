"""In checked mode, where test_checked_mode.py runs these: every overrun is caught, and no scan has one."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from NonRigidMosaicLib import Settings
from NonRigidMosaicLib.compute.kernels import KERNELS, allocating_kernel, kernel, signature_of
from NonRigidMosaicLib.compute.lane_access import gather, load, load_one, read, store, write
from NonRigidMosaicLib.compute.lane_types import LANES
from NonRigidMosaicLib.compute.lanes import counting_from, sum_of, to_floats
from NonRigidMosaicLib.compute.numba_support import IS_CHECKED
from NonRigidMosaicLib.running.live_image import LiveImage
from Testing.support.scans import SWEEP, changed, scan_of, scanned

pytestmark = pytest.mark.skipif(not IS_CHECKED, reason="without checks, these would corrupt memory")


def loading(array, at):
    return sum_of(load(array, at))


def loading_by_row(array, at):
    return sum_of(load(array, (2, at - 2 * array.shape[1])))


def loading_one(array, at):
    return load_one(array, at)


def storing(array, at):
    store(array, at, to_floats(1))


def gathering(array, at):
    return sum_of(gather(array, counting_from(at), 4)[0])


REACHES = {loading: LANES, loading_by_row: LANES, loading_one: 1, storing: LANES, gathering: LANES + 3}
COMPILED = {function: kernel(function) for function in REACHES}


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
@pytest.mark.parametrize("function", REACHES)
@given(at=st.integers(-3, 33) | st.integers(-(2**30), 2**30))
def test_an_access_is_refused_exactly_if_any_of_it_is_outside(function, dtype, at):
    whole = np.zeros(90, dtype)
    array = whole[30:60].reshape(3, 10)
    if 0 <= at <= array.size - REACHES[function]:
        COMPILED[function](array, at)
    else:
        with pytest.raises(IndexError):
            COMPILED[function](array, at)
        assert not whole.any()


def test_plain_indexing_and_an_image_smaller_than_the_lanes_are_checked_too():
    with pytest.raises(IndexError):
        allocating_kernel(lambda array: array[4])(np.zeros(4))
    with pytest.raises(IndexError):
        kernel(lambda image: write(image, 0, read(image, 0)))(np.zeros((2, 3), np.float32))


def test_whole_scans_of_awkward_sizes_stay_within_their_arrays_and_use_every_kernel_of_lanes():
    for size, settings in (
        ((483, 271), Settings()),
        ((97, 55), Settings()),
        ((203, 611), changed(painting={"blending": "multiband"})),
        ((331, 187), Settings.paper()),
    ):
        phantom = replace(SWEEP, size=size, extent=(1400, 1800))
        frames = [phantom.frame(index) for index in (*range(0, 40, 2), 0)]
        (scan := scanned(frames, settings)).refine()
        assert sum(frame.placed for frame in scan.frames) > 10
        assert scan.mosaic(zoom=0.3).covered.any() and scan.mosaic(zoom=1.7).covered.any()
        (image := LiveImage(scan_of(scan))).apply(image.changes())
    in_lanes = {name: each for name, each in KERNELS.items() if "LANES" in each.py_func.__globals__}
    assert [name for name, each in in_lanes.items() if signature_of(each) and not each.signatures] == []
