"""The process's peak memory for twenty views of 1080p. Linux and macOS."""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor

from NonRigidMosaicLib import Mosaicker, Settings
from NonRigidMosaicLib.phantom.scope import Phantom
from Testing.support.scans import lanes

from .timing import warm

WIDE = Phantom(
    frames=850,
    size=(1920, 1080),
    path=lambda index: lanes(index, length=1550, apart=200, speed=12) + 500j,
    extent=(2200, 1500),
    tilt=0.03,
    density=1,
)


def render(index):
    return WIDE.frame(index)


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main():
    warm(Settings())
    scan = Mosaicker()
    # In another process, since rendering takes memory that a real scope does not.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as renderer:
        for index in range(WIDE.frames):
            scan.add_frame(renderer.submit(render, index).result())
    scanning = peak_megabytes()
    scan.refine()
    refining = peak_megabytes()
    views = scan.mosaic().covered.sum() / (1920 * 1080)
    print(f"{views:.1f} views, peak MB: scan {scanning:.0f}, refine {refining:.0f}, mosaic {peak_megabytes():.0f}")
