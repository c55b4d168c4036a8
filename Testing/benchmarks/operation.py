"""Whether memory, saved size and refining time level off while a 1080p scope works on one site."""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np

from NonRigidMosaicLib import Mosaicker, Settings
from NonRigidMosaicLib.phantom.scope import Oval, Phantom
from Testing.support.scans import state_of

from .memory import peak_megabytes
from .timing import warm

FRAMES, SPANS, AN_HOUR = 6000, 6, 108_000
SITE = Phantom(
    extent=(1000, 800),
    path=lambda index: 60 * np.sin(index / 41) + 40j * np.sin(index / 67),
    zoom=lambda index: 1.25 + 0.25 * np.sin(index / 97),
)


@lru_cache(maxsize=1)
def site_at(stage):
    return replace(SITE, cut=Oval(50 * np.exp(1j * stage), (110, 70)))


def render(index):
    """Another part of the site is laid open three times a second, so that the scan ages quickly."""
    # Enlarged, since rendering 1080p takes longer than mapping it. Noise gives the pixels their usual cost in JPEG.
    frame = cv2.resize(site_at(index // 10).frame(index), (1920, 1080), interpolation=cv2.INTER_CUBIC)
    return cv2.add(frame, np.random.default_rng(index).integers(0, 6, frame.shape, np.uint8))


def main():
    warm(Settings())
    scan, peaks = Mosaicker(), []
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as renderer,
        tempfile.TemporaryDirectory() as folder,
    ):
        coming, saved = renderer.submit(render, 0), [Path(folder, str(span)) for span in range(SPANS)]
        for index in range(1, FRAMES + 1):
            frame, coming = coming.result(), renderer.submit(render, index)
            scan.add_frame(frame)
            if index % (FRAMES // SPANS) == 0:
                scan.save(path := saved[len(peaks)])
                peaks.append(peak_megabytes())
                keys, layers = len(state_of(scan).atlas.keys), len(state_of(scan).picture.layers)
                history = state_of(scan).picture.history.layers
                kept = f"{len(history)} in {sum(len(each.image.jpeg) for each in history) / 1e6:.0f} MB of history"
                sizes = f"{kept}, peak {peaks[-1]:.0f} MiB, saved {path.stat().st_size / 1e6:.0f} MB"
                print(f"{index} frames: {keys} key frames, {layers} layers, {sizes}", flush=True)
        for path in (saved[SPANS // 2 - 1], saved[-1]):
            loaded, began = Mosaicker.load(path), time.perf_counter()
            loaded.refine()
            print(f"Refining after {len(loaded.frames)} frames: {time.perf_counter() - began:.0f} s", flush=True)
    growth = (peaks[-1] - peaks[SPANS // 2 - 1]) / (FRAMES / 2)
    print(f"The second half grew by {1024 * growth:.1f} KiB a frame,", end=" ")
    print(f"which extrapolates to {peaks[-1] + growth * (AN_HOUR - FRAMES):.0f} MiB after an hour")
