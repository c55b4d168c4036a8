"""Timing a whole scan of 1080p video on one back end, for `doctor`."""

import time

import cv2
import numpy as np

from ..model.frames import Observation
from ..phantom.scope import Phantom
from ..running.warm_up import warm_up
from ..scan import Scan
from ..settings import Settings
from .progress_bar import compile_aloud

_FRAMES, _SIZE = 60, (1920, 1080)


def trial_frames() -> list[np.ndarray]:
    """Enlarged, since rendering 1080p takes longer than mapping it."""
    return [cv2.resize(frame, _SIZE, interpolation=cv2.INTER_CUBIC) for frame in Phantom(frames=_FRAMES)]


def time_scan(frames: list[np.ndarray], backend: str) -> str:
    """Both stages end by reading the mosaic, so that a device's work and its copies are all counted."""
    scan = Scan(Settings().updated({"painting": {"backend": backend}}))
    compile_aloud()
    for _ in warm_up(scan.settings):
        pass
    began = time.perf_counter()
    for frame in frames:
        scan.add(Observation(frame))
    scan.mosaic()
    mapped = time.perf_counter()
    scan.refine()
    scan.mosaic()
    rate, refining = len(frames) / (mapped - began), time.perf_counter() - mapped
    timings = f"{rate:.1f} frames a second over {len(frames)} frames of 1080p, and {refining:.2f} s to refine"
    return timings if scan.backend[0] == backend else f"{timings}; {scan.backend[1]}"
