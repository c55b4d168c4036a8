"""Five minutes of 1080p in the panel, on a main thread that holds the GIL as Slicer's drawing does."""

import tempfile
import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from pathlib import Path
from unittest import mock

import av
import cv2
import numpy as np

from NonRigidMosaicLib import Settings
from NonRigidMosaicLib.io.recordings.file_source import FileSource, Selection
from NonRigidMosaicLib.io.sources.preparation import Framing, Preparation
from NonRigidMosaicLib.phantom.scope import Oval, Phantom, ring
from NonRigidMosaicLib.scan import Scan
from NonRigidMosaicLib.scene.mrml.volumes import pixels_of
from Testing.slicer_host.application import Application, hold_the_gil
from Testing.support.mrml import add_markup

from .timing import warm

FRAMES, FRAME_RATE, SIZE = 4500, 15, (1920, 1080)
TURN = 75  # frames
HOLDS = {"Mosaic": 0.035, "View": 0.015}
ORGAN = Phantom(tilt=0.3, path=lambda index: ring(index) * (0.75 + 0.25 * np.cos(index / 310)))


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


class Outside:
    """A second scan of the recording, with nothing shown or stored.

    The two take turns, since a machine's speed drifts by more than the difference that is measured. `painted_at` is
    when the panel's scan had something new to show.
    """

    def __init__(self, path):
        source = FileSource(path, Selection())
        self._frames, self._prepare = source.frames(), Preparation(source, Framing())
        self.scan, self.seconds, self.is_resting = Scan(Settings()), 0.0, threading.Event()
        self.is_resting.set()
        self.painted_at, self._revision = [], 0

    def clock(self):
        """Seconds, less those of its own turns."""
        self.is_resting.wait()
        return time.perf_counter() - self.seconds

    @contextmanager
    def taking_turns(self):
        add = Scan.add_frame

        def add_in_turn(scan, *arguments):
            if scan is self.scan:
                return add(scan, *arguments)
            if len(scan.frames) % TURN == TURN - 1:
                self._take_turn()
            result = add(scan, *arguments)
            self._note_painting(scan)
            return result

        with mock.patch.object(Scan, "add_frame", add_in_turn):
            yield

    def _note_painting(self, scan):
        if scan.has_map and (revision := scan.engine.painter.canvas.revisions.total()) != self._revision:
            self._revision = revision
            self.painted_at.append(self.clock())

    def _take_turn(self):
        self.is_resting.clear()
        began = time.perf_counter()
        for frame in islice(self._frames, TURN):
            self.scan.add_frame(self._prepare(frame.rgb).rgb, None, frame.timestamp)
        self.seconds += time.perf_counter() - began
        self.is_resting.set()


def scan_inside(application, path, clock):
    """The frames a second, and when each node changed."""
    logic, owed = application.widget.logic, set()
    logic.useFile(path)
    application.click("Start")
    application.run_until(lambda: logic.progress.frames > 0)
    began, first = clock(), logic.progress.frames
    site = add_markup(application.scene, "Fiducial", [(900, 500)])
    logic.setTarget(site)
    watched = {role: (logic.node(role), logic.node(role).ImageDataModifiedEvent) for role in (*HOLDS, "State")}
    watched |= {"Outline": (logic.node("Outline"), logic.node("Outline").MeshModifiedEvent)}
    watched |= {"Site": (site, site.PointModifiedEvent)}
    times = {role: [] for role in watched}
    for role, (node, event) in watched.items():
        node.AddObserver(event, lambda *_, role=role: owed.add(role))
    while logic.progress.activity == "scanning":
        application.qt.processEvents()
        now, frames = clock(), logic.progress.frames
        while owed:
            times[role := owed.pop()].append(now)
            hold_the_gil(HOLDS.get(role, 0))
    application.run_until(lambda: not logic.busy)
    assert not logic.progress.error, logic.progress.error
    return (frames - first) / (now - began), times


def compare(path):
    application, other = Application(), Outside(path)
    with other.taking_turns():
        inside, times = scan_inside(application, path, other.clock)
    outside = len(other.scan.frames) / other.seconds
    print(f"{inside:.1f} frames a second in the panel and {outside:.1f} outside: {inside / outside:.0%}")
    times["Painting"] = other.painted_at
    for role in ("View", "Outline", "Mosaic", "Painting"):
        gaps = np.diff(times[role])
        print(
            f"{role}: {1 / gaps.mean():.1f} a second; the longest gap is {gaps.max():.2f} s, "
            f"and {(gaps > 0.5).mean():.1%} are over 0.5 s"
        )
    print(f"A markup followed {len(times['Site'])} corrections, and the scan was stored {len(times['State'])} times")
    mosaic, state = (pixels_of(application.widget.logic.node(role)) for role in ("Mosaic", "State"))
    print(f"The mosaic is {mosaic.shape[2]} x {mosaic.shape[1]}, and the state {state.nbytes / 1e6:.0f} MB")
    application.close()


def main():
    warm(Settings())
    with tempfile.TemporaryDirectory() as folder:
        write_recording(path := Path(folder, "recording.mp4"), FRAMES)
        compare(path)
