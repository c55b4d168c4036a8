"""A 1080p scope that works for as long as it is wanted, over OpenIGTLink."""

import subprocess
from contextlib import contextmanager
from pathlib import Path

import av
import cv2
import numpy as np

from NonRigidMosaicLib.compute.threads import spread
from Testing.support.system import COMMAND, ROOT, free_port

from .surgery import Surgery

FRAME_RATE, SIZE = 30, (1920, 1080)
_FRAMES, _OUTSIDE, _IN_TROCAR = (FRAME_RATE * seconds for seconds in (180, 6, 2))
_SURGERY = Surgery(SIZE, cut_every=5 * FRAME_RATE)
_AT_A_TIME = 10


def frame_at(index):
    """It ends with the scope drawn out through its trocar, so that played again it is put back."""
    to_outside = min(index, _FRAMES - _OUTSIDE - index)
    if to_outside <= 0:
        return np.random.default_rng(index).integers(0, 5, (*SIZE[::-1], 3), np.uint8)
    frame = _SURGERY.frame(index)
    if to_outside >= _IN_TROCAR:
        return frame
    radius = round(SIZE[1] * (0.1 + 0.3 * to_outside / _IN_TROCAR))
    opening = cv2.circle(np.zeros(SIZE[::-1], np.uint8), (SIZE[0] // 2, SIZE[1] // 2), radius, 255, cv2.FILLED)
    return cv2.copyTo(frame, opening, np.full_like(frame, 110))


def recording(path):
    """Three minutes of H.264, which take about as long to make. A file that is there already is taken for it."""
    if not Path(path).exists():
        with av.open(str(path), "w") as container:
            stream = container.add_stream("libx264", FRAME_RATE, options={"crf": "20", "preset": "ultrafast"})
            stream.width, stream.height = SIZE
            for start in range(0, _FRAMES, _AT_A_TIME):
                for rgb in spread(frame_at, range(start, start + _AT_A_TIME)):
                    container.mux(stream.encode(av.VideoFrame.from_ndarray(rgb, "rgb24")))
            container.mux(stream.encode())
    return path


@contextmanager
def streaming(path):
    """Over and over, from a process of its own, which takes its share of the cores to decode. Gives its port."""
    command = [*COMMAND, "stream", str(path), "--loop", "--port", str(port := free_port())]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield port
        finally:
            process.kill()
