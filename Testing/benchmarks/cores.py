"""One core against all of them, on the hard phantom, and what that predicts for eight."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import cache
from unittest import mock

import cv2
import numpy as np

from NonRigidMosaicLib import Mosaicker, Settings
from NonRigidMosaicLib.compute import threads

from .frames import FRAMES_AT_A_TIME
from .surgery import Surgery
from .timing import milliseconds_each, milliseconds_left_over, print_table, warm

SIZES = (480, 270), (1920, 1080)
COLUMNS = "Speed-up", "Serial share", "Predicted for 8"


def use_cores(count):
    cv2.setNumThreads(count)
    threads.thread_count = lambda: count
    warm(Settings())


def process_with(count):
    """BLAS takes its number of threads only when it is loaded."""
    with mock.patch.dict(os.environ, OPENBLAS_NUM_THREADS=str(count), VECLIB_MAXIMUM_THREADS=str(count)):
        process = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        process.submit(use_cores, count).result()
    return process


@cache
def scan_at(size):
    return Mosaicker()


def mapping(size, start):
    frames = [Surgery(size).frame(index) for index in range(Surgery.frames)[start : start + FRAMES_AT_A_TIME]]
    return milliseconds_each(scan_at(size).add_frame, frames).sum() + milliseconds_left_over(scan_at(size))


def refining(size):
    return milliseconds_each(Mosaicker.refine, [scan_at(size)]).sum()


def rows_at(size, processes, most):
    """The processes take turns, so that whatever else loads the machine slows them alike."""

    def in_each(*call):
        return np.array([process.submit(*call).result() for process in processes]) / Surgery.frames

    frames = sum(in_each(mapping, size, start) for start in range(0, Surgery.frames, FRAMES_AT_A_TIME))
    for stage, (alone, together) in (("a frame", frames), ("refining", in_each(refining, size))):
        serial = (most * together / alone - 1) / (most - 1)  # by Amdahl's law
        figures = f"{alone / together:.2f}", f"{serial:.0%}", f"{1 / (serial + (1 - serial) / 8):.2f}"
        yield "{} x {}, {}".format(*size, stage), f"{alone:.1f}", f"{together:.1f}", *figures


def main():
    if (most := threads.thread_count()) < 2:
        print("This needs two cores.")
        return
    with ExitStack() as stack:
        processes = [stack.enter_context(process_with(count)) for count in (1, most)]
        rows = [row for size in SIZES for row in rows_at(size, processes, most)]
    print_table("Milliseconds a frame", ["", "One core", f"{most} cores", *COLUMNS], rows)
