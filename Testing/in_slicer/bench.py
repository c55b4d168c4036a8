"""1080p in the application, live and from a file: the rate, how often it is drawn, and the GUI's pauses.

A pause is the time between two ticks of a timer that asks for one every 5 ms.
The arguments are how many frames, and an .mp4 in which to keep them for the next run.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import av
import cv2
import numpy as np
import qt
import slicer

from NonRigidMosaicLib.phantom.scope import Oval, Phantom, ring
from Testing.benchmarks.timing import print_table
from Testing.support.system import free_port

from . import user
from .case import take_troubles

FRAME_RATE, SIZE = 30, (1920, 1080)
ORGAN = Phantom(tilt=0.3, path=lambda index: ring(index / 2) * (0.75 + 0.25 * np.cos(index / 620)))
COLUMNS = "While", "Seconds", "Frames/s", "Dropped", "Views/s", "Mosaics/s", "Pause, p99", "Longest pause"


@lru_cache(maxsize=1)
def organ_at(stage):
    return replace(ORGAN, cut=Oval(220 * np.exp(1j * stage), (110, 70)))


def write_recording(path, frames):
    """The scope circles an organ, of which another part is laid open every ten seconds."""
    noise = np.random.default_rng(0).integers(0, 6, (SIZE[1] + 64, SIZE[0], 3), np.uint8)
    with av.open(str(path), "w") as container:
        stream = container.add_stream("libx264", FRAME_RATE, options={"crf": "20", "preset": "ultrafast"})
        stream.width, stream.height = SIZE
        for index in range(frames):
            rgb = cv2.resize(organ_at(index // (10 * FRAME_RATE)).frame(index), SIZE, interpolation=cv2.INTER_CUBIC)
            rgb = cv2.add(rgb, noise[index * 7 % 64 :][: SIZE[1]])
            container.mux(stream.encode(av.VideoFrame.from_ndarray(rgb, "rgb24")))
        container.mux(stream.encode())


def idle_until(condition):
    """In Slicer's own event loop, which keeps the GIL as it does while a user watches."""
    loop, timer = qt.QEventLoop(), qt.QTimer()
    timer.timeout.connect(lambda: condition() and loop.quit())
    timer.start(50)
    loop.exec()
    timer.stop()


@contextmanager
def watched(name, rows, logic=None):
    """Adds a row for what happens within. With a `logic`, that is a scan."""
    ticks, timer, drawn = [time.perf_counter()], qt.QTimer(), {"View": set(), "Mosaic": set()}
    timer.timeout.connect(lambda: ticks.append(time.perf_counter()))
    timer.start(5)
    nodes, before = {role: logic.node(role) for role in drawn} if logic else {}, logic and logic.progress
    tags = {
        node: node.AddObserver(node.ImageDataModifiedEvent, lambda *_, role=role: drawn[role].add(len(ticks)))
        for role, node in nodes.items()
    }
    yield
    timer.stop()
    for node, tag in tags.items():
        node.RemoveObserver(tag)
    pauses, rates = 1e3 * np.diff([*ticks, time.perf_counter()]), [""] * 4
    seconds = pauses.sum() / 1e3
    if logic:
        mapped, dropped = logic.progress.frames - before.frames, logic.progress.dropped - before.dropped
        rates = [f"{mapped / seconds:.1f}", f"{dropped / (mapped + dropped):.0%}"]
        rates += [f"{len(drawn[role]) / seconds:.1f}" for role in ("View", "Mosaic")]
    rows.append([name, f"{seconds:.1f}", *rates, f"{np.percentile(pauses, 99):.0f} ms", f"{pauses.max():.0f} ms"])


@contextmanager
def streaming(path):
    """From a process of its own, which takes its share of the cores to decode. Gives that, and its port."""
    command = [sys.executable, "-m", "NonRigidMosaicLib", "stream", str(path), "--port", str(port := free_port())]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, cwd=Path(__file__).resolve().parents[2], **quiet) as process:
        try:
            yield process, port
        finally:
            process.kill()


def scan(name, rows, logic, has_ended):
    user.look()
    user.click("Start")
    idle_until(lambda: logic.progress.frames > 0 or not logic.busy)
    with watched(name, rows, logic):
        idle_until(has_ended)


def main(frames="900", recording=""):
    rows = []
    user.size_window(1920, 1080)
    take_troubles()  # an application's own start is not ours to judge
    logic = user.open_module().logic
    with tempfile.TemporaryDirectory() as folder:
        if not (path := Path(recording or Path(folder, "recording.mp4"))).exists():
            write_recording(path, int(frames))
        logic.useFile(path)
        scan("Mapping the file", rows, logic, lambda: logic.progress.activity != "scanning")
        idle_until(lambda: not logic.busy)
        logic.reset()
        with streaming(path) as (process, port):
            logic.useScope(port=port)
            scan("Mapping it live", rows, logic, lambda: process.poll() is not None or not logic.busy)
        for text, name in (("Pause", "Pausing"), ("Refine", "Refining")):
            with watched(name, rows):
                user.click(text)
                idle_until(lambda: not logic.needsPolling)
        slicer.util.saveScene(bundle := str(Path(folder, "scene.mrb")))
        slicer.mrmlScene.Clear(False)
        slicer.util.loadScene(bundle)
        user.look()
        with watched("Reading the reopened scan", rows):
            logic.scan()
    width, height, _ = logic.node("Mosaic").GetImageData().GetDimensions()
    print_table(f"{frames} frames, and a mosaic of {width} x {height}", COLUMNS, rows)
    troubles = take_troubles()
    assert not troubles, troubles
