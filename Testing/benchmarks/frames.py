"""Time a frame on a plain and a hard phantom at two sizes, by stage, beside a rigid chain."""

import time
from collections import Counter
from contextlib import ExitStack, contextmanager
from functools import reduce
from unittest.mock import patch

import numpy as np

from NonRigidMosaicLib import Mosaicker, Settings, pipeline
from NonRigidMosaicLib.phantom.scope import Phantom
from NonRigidMosaicLib.running.live_image import LiveImage
from Testing.support.scans import scan_of

from .chain import LucasKanadeChain
from .surgery import Surgery
from .timing import milliseconds_each, milliseconds_left_over, print_table, warm

SIZES = (480, 270), (1920, 1080)
FRAMES_AT_A_TIME, FRAMES_A_DISPLAY = 65, 6
COSTS = "Mean", "99th percentile", "Paper", "Refining, a frame"
STAGES = {
    "Look": "look_at",
    "Place": "Locator.track",
    "Keep layers": "Painter.step",
    "Wait for loops": "LoopCloser.step",
    "Map": "add_placed",
}


@contextmanager
def timing_stages(totals):
    def timed(name, function):
        def call(*arguments):
            began = time.perf_counter()
            result = function(*arguments)
            totals[name] += time.perf_counter() - began
            return result

        return call

    with ExitStack() as patches:
        for name, path in STAGES.items():
            *owners, method = path.split(".")
            owner = reduce(getattr, owners, pipeline)
            patches.enter_context(patch.object(owner, method, timed(name, getattr(owner, method))))
        yield


def measure(phantom):
    """The engines take turns, so that whatever else loads the machine slows them alike."""
    scan, watched, totals = Mosaicker(), Mosaicker(), Counter()
    times = {engine: [] for engine in (scan, watched, LucasKanadeChain(*phantom.size), Mosaicker(Settings.paper()))}
    for engine in times:
        engine.add_frame(phantom.frame(0))
    image, left_over = LiveImage(scan_of(watched)), Counter()

    def add_and_show(frame):
        if watched.add_frame(frame).index % FRAMES_A_DISPLAY == 0 and (changes := image.changes(colours_only=True)):
            image.apply(changes)

    for start in range(1, phantom.frames, FRAMES_AT_A_TIME):
        frames = [phantom.frame(index) for index in range(start, min(start + FRAMES_AT_A_TIME, phantom.frames))]
        for engine, own in times.items():
            with timing_stages(totals) if engine is scan else ExitStack():
                own.extend(milliseconds_each(add_and_show if engine is watched else engine.add_frame, frames))
            left_over[engine] += milliseconds_left_over(engine) if isinstance(engine, Mosaicker) else 0
    ours, shown, chain, paper = (np.array(own) + left_over[engine] / len(own) for engine, own in times.items())
    shares = {name: 1e3 * seconds / ours.sum() for name, seconds in totals.items()}
    (picture,) = milliseconds_each(Mosaicker.mosaic, [scan])
    (refining,) = milliseconds_each(Mosaicker.refine, [scan])
    costs = ours.mean(), np.percentile(ours, 99), paper.mean(), refining / phantom.frames
    rates = [f"{1e3 / each.mean():.0f}" for each in (ours, shown, chain)]
    return [*rates, *(f"{cost / chain.mean():.1f}" for cost in costs), f"{picture / 1e3:.1f}"], shares


def main():
    for settings in (Settings(), Settings.paper()):
        warm(settings)
    results = {
        f"{name}, {width} x {height}": measure(kind(size=(width, height)))
        for name, kind in (("Plain", Phantom), ("Hard", Surgery))
        for width, height in SIZES
    }
    print_table(
        "Frames a second, and times over the chain's mean",
        ["Video", "Frames a second", "Watched", "The chain's", *COSTS, "Picture, s"],
        [[video, *row] for video, (row, _) in results.items()],
    )
    print_table(
        "Percent of a frame's time",
        ["Video", *STAGES],
        [[video, *(f"{100 * shares[name]:.0f}" for name in STAGES)] for video, (_, shares) in results.items()],
    )
