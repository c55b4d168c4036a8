"""An hour of 1080p over OpenIGTLink through `run`, which then refines and saves it. Linux and macOS.

The arguments are how many minutes, an .mp4 in which to keep the scope's frames for the next run, and a folder in which
to keep the results.
"""

import json
import tempfile
import time
from pathlib import Path

from NonRigidMosaicLib import Mosaicker
from NonRigidMosaicLib.cli.main import main as command
from NonRigidMosaicLib.io.results.results_folder import CHECKPOINT, SCAN

from .memory import peak_megabytes
from .theatre import recording, streaming
from .vitals import Vitals


def main(minutes="60", kept="", output=""):
    with tempfile.TemporaryDirectory() as folder, streaming(recording(kept or Path(folder, "scope.mp4"))) as port:
        results, ended = Path(output or Path(folder, "results")), []
        checkpoint = results / CHECKPOINT

        def interrupt(runner):
            ended.append(time.perf_counter())
            runner.pause()

        vitals = Vitals(float(minutes), lambda: checkpoint.stat().st_size if checkpoint.exists() else 0)
        with vitals.taken(interrupt):
            command(["run", f"igtl://127.0.0.1:{port}", "-o", str(results)])
        ending, report = time.perf_counter() - ended[0], json.loads((results / "report.json").read_text("utf-8"))
        vitals.print("From the command line")
        print(f"\nFrames: {report['frames']}; dropped: {report['dropped']}; patches: {len(report['patches'])}")
        print(f"Ending took {ending:.0f} s, of which refining {report['timings']['refine_s']:.0f}")
        print(f"Peak: {peak_megabytes():.0f} MiB; saved: {(results / SCAN).stat().st_size / 1e6:.0f} MB")
        assert len(Mosaicker.load(results / SCAN).frames) == report["frames"]
