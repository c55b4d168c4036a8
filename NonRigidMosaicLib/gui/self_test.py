"""The test that runs inside the application, through its real event loop."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import qt

from ..phantom.scope import SAMPLE
from ..scene.mrml.volumes import pixels_of
from .pump import PumpedLogic

_PATIENCE = 600.0


def run_self_test(case: Any, scene: Any) -> None:
    scene.Clear(False)
    logic = PumpedLogic()
    try:
        case.delayDisplay("Scanning the phantom")
        logic.useSample()
        logic.start()
        _idle_until(lambda: logic.progress.frames >= 30 or not logic.busy)
        logic.pause()
        _idle_until(lambda: not logic.busy)
        case.assertEqual(logic.progress.error, "")
        before, frames = pixels_of(logic.node("Mosaic")).copy(), logic.progress.frames

        case.delayDisplay("Saving and loading the scene")
        with tempfile.TemporaryDirectory() as folder:
            bundle = str(Path(folder, "scan.mrb"))
            case.assertTrue(scene.WriteToMRB(bundle))
            scene.Clear(False)
            case.assertTrue(scene.ReadFromMRB(bundle, True))
        case.assertTrue(np.array_equal(pixels_of(logic.node("Mosaic")), before))

        case.delayDisplay("Resuming")
        logic.resume()
        _idle_until(lambda: logic.progress.frames >= frames + 15 or not logic.busy)
        logic.pause()
        _idle_until(lambda: not logic.busy)
        scan, middle = logic.scan(), np.array([SAMPLE.size]) / 2
        seen = scan.to_frame(frames + 5, scan.to_mosaic(frames - 5, middle))
        case.assertLess(abs(SAMPLE.truth(frames + 5, seen) - SAMPLE.truth(frames - 5, middle))[0], 1.0)
        case.delayDisplay("Test passed")
    finally:
        logic.close()


def _idle_until(done: Callable[[], bool]) -> None:
    """No sleeping here: the scan must advance on the pump alone, as it does while the user watches."""
    deadline = time.monotonic() + _PATIENCE
    while not done():
        if time.monotonic() > deadline:
            raise TimeoutError("the scan made no progress")
        qt.QApplication.processEvents()
