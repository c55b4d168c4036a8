"""The main thread's own work for each update of a mosaic of at least 4000 x 3000, while 1080p frames are mapped."""

import time

import numpy as np

from NonRigidMosaicLib.io.sources import sample
from NonRigidMosaicLib.phantom.scope import Phantom
from NonRigidMosaicLib.scene.volumes import has_pixels, pixels_of
from Testing.slicer_host.application import Application
from Testing.support.mrml import add_markup


def main():
    sample.SAMPLE = Phantom(
        frames=720, size=(1920, 1080), tilt=0.05, path=lambda i: complex(330 * np.cos(i / 38), 270 * np.sin(i / 38))
    )
    application = Application()
    logic, poll, samples = application.widget.logic, application.widget.logic.poll, []

    def timed_poll():
        had_update = logic.busy and bool(logic._worker.updates)
        began, spent = time.perf_counter(), time.thread_time()
        poll()
        if had_update and has_pixels(logic.node("Mosaic")):
            samples.append(
                (time.thread_time() - spent, time.perf_counter() - began, *pixels_of(logic.node("Mosaic")).shape[1:3])
            )

    logic.poll = timed_poll
    application.click("Try sample")
    add_markup(application.scene, "Line", [(300, 300), (900, 500)])
    application.run_until(lambda: not logic.busy, 900)
    table = np.array([sample for sample in samples if sample[2] >= 3000 and sample[3] >= 4000])
    print(f"{len(table)} updates of a mosaic of up to {table[:, 3].max():.0f} x {table[:, 2].max():.0f}")
    for title, column in (("own work", 0), ("by the clock, with waits for the GIL and a core", 1)):
        median, high = 1e3 * np.percentile(table[:, column], [50, 99])
        print(f"  {title}: median {median:.1f} ms, 99th percentile {high:.1f} ms")
    application.close()
