"""Spreading work over any number of cores."""

import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from NonRigidMosaicLib.compute.threads import alongside, in_parts, spread
from NonRigidMosaicLib.phantom.scope import Phantom
from Testing.support.scans import assert_same_mosaic, scanned


@pytest.mark.parametrize("count", [1, 2, 5])
def test_nested_work_comes_back_in_order(cores, count):
    cores(count)
    table = spread(lambda row: spread(lambda column: 10 * row + column, range(7)), range(9))
    np.testing.assert_array_equal(table, 10 * np.arange(9)[:, None] + np.arange(7))


def test_the_first_task_runs_on_the_callers_thread(cores):
    cores(4)
    assert {alongside(threading.get_ident, int, int)[0] for _ in range(200)} == {threading.get_ident()}


def test_a_caller_that_is_done_helps_with_what_the_others_spread(cores):
    cores(2)
    has_begun, meeting, met = threading.Event(), threading.Barrier(2, timeout=60), []

    def side():
        has_begun.set()
        met.extend(spread(lambda _: meeting.wait(), range(2)))

    alongside(has_begun.wait, side)
    assert sorted(met) == [0, 1]


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_an_error_waits_for_work_in_hand_and_stops_the_rest(cores, error):
    cores(2)
    has_begun, has_failed, done = threading.Event(), threading.Event(), []

    def fail():
        has_begun.wait()
        threading.Timer(0.2, has_failed.set).start()
        raise error

    def slow():
        has_begun.set()
        done.append(has_failed.wait())

    with pytest.raises(error):
        alongside(fail, slow, lambda: done.append("too late"))
    assert done == [True]


@given(st.integers(0, 500), st.integers(1, 60))
def test_parts_cover_everything_once(count, each):
    parts = [range(count)[part] for part in in_parts(count, each)]
    assert [index for part in parts for index in part] == list(range(count))
    assert all(0 < len(part) <= each for part in parts)


def test_a_scan_does_not_depend_on_the_number_of_cores(cores):
    frames, scans = list(Phantom(frames=64, path=lambda index: 170 * np.exp(2j * np.pi * index / 56))), []
    for count in (1, 6):
        cores(count)
        scans.append(scanned(frames))
    assert_same_mosaic(*(scan.mosaic() for scan in scans))
    for count, scan in zip((1, 6), scans, strict=True):
        cores(count)
        scan.refine()
    assert_same_mosaic(*(scan.mosaic() for scan in scans))
