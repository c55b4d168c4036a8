"""Whether a frame costs more as the scan grows long or wide, and what a hovering scope costs in memory."""

import gc
import tracemalloc

import numpy as np

from NonRigidMosaicLib import Mosaicker, Settings
from NonRigidMosaicLib.phantom.scope import Phantom
from Testing.support.scans import lanes, state_of

from .timing import milliseconds_each, warm


def report(title, phantom, span):
    scan = Mosaicker()
    times = milliseconds_each(scan.add_frame, phantom)
    early, late = times[:span].mean(), times[-span:].mean()
    views, keys = scan.mosaic().covered.sum() / (480 * 270), len(state_of(scan).atlas.keys)
    print(f"{title}, {len(times)} frames, {views:.0f} views, {keys} key frames, {len(scan.patches())} patch: ", end="")
    print(f"{early:.1f} ms in the first {span} frames and {late:.1f} in the last ({late / early - 1:+.0%})")
    print("  span by span:", *(f"{times[at : at + span].mean():.1f}" for at in range(0, len(times), span)), flush=True)


def main():
    warm(Settings())
    report("Circling", Phantom(frames=5000), 500)
    report("Lanes", Phantom(frames=4500, path=lanes, extent=(3000, 2500), tilt=0.03), 700)

    hovering, scan, held = Phantom(path=lambda index: 12 * np.exp(0.05j * index)), Mosaicker(), []
    for index in range(2101):
        if index == 400:
            tracemalloc.start()
        scan.add_frame(hovering.frame(index))
        if index in (1100, 2100):  # until then the layers are still growing in number
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])
    print(f"Hovering: {(held[1] - held[0]) / 1000:.0f} bytes a frame")
