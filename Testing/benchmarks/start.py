"""From launching Python to a first refined mosaic, with and without compiled kernels on disk."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from NonRigidMosaicLib.phantom.scope import Phantom

_CODE = """
import sys, numpy
from NonRigidMosaicLib import Mosaicker
scan = Mosaicker()
assert all(scan.add_frame(frame).placed for frame in numpy.load(sys.argv[1]))
scan.refine()
assert scan.mosaic().covered.any()
"""


def main():
    with tempfile.TemporaryDirectory() as folder:
        np.save(frames := Path(folder, "frames.npy"), list(Phantom(frames=30)))
        for which in ("First", "Second"):
            began = time.perf_counter()
            subprocess.run(
                [sys.executable, "-c", _CODE, frames], env=os.environ | {"NUMBA_CACHE_DIR": folder}, check=True
            )
            print(f"{which} start: {time.perf_counter() - began:.1f} s", flush=True)
