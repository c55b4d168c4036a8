"""What `run` adds to the engine's own time, on a 1080p H.264 recording of the hard phantom."""

import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

from NonRigidMosaicLib import Settings
from NonRigidMosaicLib.io.recordings.file_source import FileSource, Selection
from NonRigidMosaicLib.io.sources.preparation import Framing
from NonRigidMosaicLib.running.runner import Runner
from NonRigidMosaicLib.scan import Scan
from Testing.support.media import write_video

from .surgery import Surgery
from .timing import warm


def measure(path, reads_ahead):
    host = SimpleNamespace(show_progress=lambda progress: None, between_frames=lambda view: None)
    host.store = lambda: True
    runner, source, began = Runner(host, 1e6), FileSource(path, Selection()), time.perf_counter()
    source.is_recording = reads_ahead
    runner.map(Scan(Settings()), source, Framing())
    seconds = time.perf_counter() - began
    return len(runner.frame_seconds) / seconds, seconds / sum(runner.frame_seconds)


def main():
    warm(Settings())
    phantom = Surgery((1920, 1080))
    with tempfile.TemporaryDirectory() as folder:
        path = write_video(Path(folder, "surgery.mp4"), [phantom.frame(index) for index in range(phantom.frames)])
        for name, reads_ahead in (("Reading ahead", True), ("Reading in turn", False)):
            rate, ratio = measure(path, reads_ahead)
            print(f"{name}: {rate:.1f} frames a second, in {ratio:.2f} times the time in add_frame", flush=True)
