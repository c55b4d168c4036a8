"""Work that runs behind its caller."""

import os
import subprocess
import sys
import threading

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from NonRigidMosaicLib.compute.errands import Errand
from Testing.support.system import ROOT

PATIENCE = 60


def counting(steps, taken):
    for step in range(steps - 1):
        taken.append(step)
        yield
    return "done"


@pytest.mark.parametrize("count", [1, 2, 5])
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(1, 30), st.lists(st.integers(-2, 35), max_size=6))
def test_its_end_is_told_by_its_steps_however_far_it_has_come(cores, count, steps, asked):
    cores(count)
    errand = Errand(counting(steps, taken := []))
    assert [errand.ends_within(each) for each in asked] == [each >= steps for each in asked]
    assert errand.result() == "done"
    assert taken == list(range(steps - 1))


def test_one_core_takes_no_more_steps_than_were_asked_for(cores):
    cores(1)
    assert not Errand(counting(9, taken := [])).ends_within(4)
    assert len(taken) == 4


def test_an_idle_core_takes_them_unasked_and_lets_go_of_one_that_is_dropped(cores):
    cores(2)
    has_begun, is_closed = threading.Event(), threading.Event()

    def endless():
        try:
            while True:
                yield has_begun.set()
        finally:
            is_closed.set()

    errand = Errand(endless())
    assert has_begun.wait(PATIENCE)
    del errand
    assert is_closed.wait(PATIENCE)


@pytest.mark.parametrize("count", [1, 2])
def test_an_error_is_raised_to_the_caller(cores, count):
    cores(count)
    errand = Errand(1 // divisor for divisor in (1, 0))
    assert not errand.ends_within(1)
    assert errand.ends_within(2)
    with pytest.raises(ZeroDivisionError):
        errand.result()


BUSY = """
import os, threading, cv2, numpy
from NonRigidMosaicLib.compute import errands, threads
threads.thread_count = lambda: 2
has_begun = threading.Event()
def blurring():
    for _ in range(400):
        has_begun.set()
        yield cv2.medianBlur(numpy.zeros((300, 300), numpy.uint8), 9)
    return 7
cv2.setNumThreads(0)
errand = errands.Errand(blurring())
has_begun.wait()
"""


@pytest.mark.parametrize("ending", ["", "os._exit(errand.result() - 7 if not os.fork() else os.wait()[1] > 0)"])
def test_python_exits_or_forks_cleanly_in_the_middle_of_a_step(ending):
    if ending and not hasattr(os, "fork"):
        pytest.skip("this system cannot fork")
    done = subprocess.run([sys.executable, "-c", BUSY + ending], cwd=ROOT, capture_output=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stderr
