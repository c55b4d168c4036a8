import time
from operator import attrgetter

import numpy as np

from NonRigidMosaicLib.running.warm_up import warm_up
from Testing.support.scans import scan_of


def warm(settings):
    for _ in warm_up(settings):
        pass


def milliseconds_each(step, frames):
    """Rendering the frames is not counted."""
    seconds = []
    for frame in frames:
        began = time.perf_counter()
        step(frame)
        seconds.append(time.perf_counter() - began)
    return 1e3 * np.array(seconds)


def milliseconds_left_over(mosaicker):
    """The search for links that is still in hand, which a pause between frames would hide."""
    return milliseconds_each(attrgetter("index"), [scan_of(mosaicker).pipeline.loop_closer]).sum()


def print_table(caption, titles, rows):
    """In Markdown, as the docs have it."""
    print(f"\n{caption}\n")
    for row in (titles, ["---"] * len(titles), *rows):
        print("|", " | ".join(row), "|", flush=True)
