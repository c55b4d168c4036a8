"""One core against all of them, on the hard phantom."""

import time
from contextlib import contextmanager
from unittest import mock

import cv2
import numpy as np

from NonRigidMosaicLib import Mosaicker, Settings
from NonRigidMosaicLib.compute import threads

from .frames import FRAMES_AT_A_TIME
from .surgery import Surgery
from .timing import milliseconds_each, print_table, warm

SIZES = (480, 270), (1920, 1080)


@contextmanager
def cores(count):
    """Ours and OpenCV's. BLAS keeps its threads, which only refining uses."""
    cv2.setNumThreads(count)
    with mock.patch.object(threads, "thread_count", lambda: count):
        yield


def measure(phantom, most):
    scans, mapping, refining = {count: Mosaicker() for count in (1, most)}, np.zeros(2), np.zeros(2)
    for start in range(0, phantom.frames, FRAMES_AT_A_TIME):
        frames = [phantom.frame(index) for index in range(start, min(start + FRAMES_AT_A_TIME, phantom.frames))]
        for which, (count, scan) in enumerate(scans.items()):
            with cores(count):
                mapping[which] += milliseconds_each(scan.add_frame, frames).sum()
    for which, (count, scan) in enumerate(scans.items()):
        with cores(count):
            began = time.perf_counter()
            scan.refine()
            refining[which] = 1e3 * (time.perf_counter() - began)
    for stage, (alone, together) in (("a frame", mapping / phantom.frames), ("refining", refining / phantom.frames)):
        serial = (most * together / alone - 1) / (most - 1)  # by Amdahl's law
        yield "{} x {}, {}".format(*phantom.size, stage), f"{alone:.1f}", f"{together:.1f}", f"{100 * serial:.0f}%"


def main():
    if (most := threads.thread_count()) < 2:
        print("This needs two cores.")
        return
    warm(Settings())
    rows = [row for size in SIZES for row in measure(Surgery(size), most)]
    print_table("Milliseconds a frame", ["", "One core", f"{most} cores", "Serial share"], rows)
