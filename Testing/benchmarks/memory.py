"""The process's peak memory for twenty views of 1080p. Linux and macOS."""

import resource
import sys

from NonRigidMosaicLib import Mosaicker, Settings
from NonRigidMosaicLib.phantom.scope import Phantom
from Testing.support.scans import lanes

from .timing import warm


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main():
    warm(Settings())
    path = lambda index: lanes(index, length=1550, apart=200, speed=12) + 500j  # noqa: E731
    phantom, scan = (
        Phantom(frames=850, size=(1920, 1080), path=path, extent=(2200, 1500), tilt=0.03, density=1),
        Mosaicker(),
    )
    for frame in phantom:
        scan.add_frame(frame)
    scanning = peak_megabytes()
    scan.refine()
    refining = peak_megabytes()
    views = scan.mosaic().covered.sum() / (1920 * 1080)
    print(f"{views:.1f} views, peak MB: scan {scanning:.0f}, refine {refining:.0f}, mosaic {peak_megabytes():.0f}")
