"""1080p in the application: half a minute from a file, and an hour over OpenIGTLink, which is then refined and saved.

A pause is the time between two ticks of a timer that asks for one every 5 ms.
The arguments are how many minutes, and an .mp4 in which to keep the scope's frames for the next run.
"""

import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import qt
import slicer

from NonRigidMosaicLib.scan import Scan
from NonRigidMosaicLib.scene.presenter import Presenter
from Testing.benchmarks.memory import peak_megabytes
from Testing.benchmarks.theatre import recording, streaming
from Testing.benchmarks.timing import print_table
from Testing.benchmarks.vitals import Vitals

from . import user
from .case import take_troubles

FILE_SECONDS = 30
COLUMNS = "While", "Seconds", "Frames/s", "Dropped", "Views/s", "Mosaics/s", "Pause, p99", "Longest pause"


def idle_until(condition):
    """In Slicer's own event loop, which keeps the GIL as it does while a user watches."""
    loop, timer = qt.QEventLoop(), qt.QTimer()
    timer.timeout.connect(lambda: condition() and loop.quit())
    timer.start(50)
    loop.exec()
    timer.stop()


@contextmanager
def watched(name, rows, logic=None, vitals=None):
    """Adds a row for what happens within. With a `logic`, that is a scan. `vitals` are told of each pause."""
    ticks, timer, drawn = [time.perf_counter()], qt.QTimer(), {"View": set(), "Mosaic": set()}
    timer.timeout.connect(lambda: ticks.append(time.perf_counter()))
    if vitals:
        timer.timeout.connect(lambda: vitals.note("A pause", ticks[-1] - ticks[-2]))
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
def delays_noted(vitals):
    """From a frame's sending to the end of the drawing that first shows it, in the scope view and in the mosaic."""
    show_view, show_update, show_latest = Presenter.show_view, Presenter.show_update, Scan.show_latest
    undrawn, pasted = {}, [None]

    def showing_view(presenter, view, shown_map):
        undrawn["Red"] = view.frame_map and view.frame_map.index
        show_view(presenter, view, shown_map)

    def showing_update(presenter, update):
        undrawn["Yellow"], pasted[0] = pasted[0], None
        return show_update(presenter, update)

    def pasting(scan):
        show_latest(scan)
        newest = scan.state.picture.layers[-1].frame
        pasted[0] = newest if scan.frames[-1].placed else None  # while the scope is out, there is nothing new to show

    def on_drawn(view, name):
        if (frame := undrawn.pop(view, None)) is not None and vitals.scan is not None:
            vitals.note_delay(name, frame)

    tags = {}
    for view, name in (("Red", "To the scope view"), ("Yellow", "To the mosaic")):
        window = slicer.app.layoutManager().sliceWidget(view).sliceView().renderWindow()
        tags[window] = window.AddObserver("EndEvent", lambda *_, view=view, name=name: on_drawn(view, name))
    with (
        mock.patch.multiple(Presenter, show_view=showing_view, show_update=showing_update),
        mock.patch.object(Scan, "show_latest", pasting),
    ):
        yield
    for window, tag in tags.items():
        window.RemoveObserver(tag)


def start(logic):
    user.look()
    user.click("Start")
    idle_until(lambda: logic.progress.frames > 0 or not logic.busy)


def finish(text, name, rows, logic):
    with watched(name, rows):
        user.click(text)
        idle_until(lambda: not logic.needsPolling)


def stored_bytes(logic):
    return int(logic.node("State").GetAttribute("NonRigidMosaic.Length") or 0)


def map_the_file(path, rows, logic):
    logic.useFile(path)
    start(logic)
    with watched("Mapping the file", rows, logic):
        ends_at = time.monotonic() + FILE_SECONDS
        idle_until(lambda: time.monotonic() > ends_at or not logic.busy)
    finish("Pause", "", [], logic)
    logic.reset()


def map_live(path, minutes, rows, logic):
    stored = [0]  # the engine's thread must not touch the scene

    def has_ended():
        stored[0] = stored_bytes(logic)
        return vitals.has_ended or not logic.busy

    with streaming(path) as port, Vitals(minutes, lambda: stored[0]).taken(lambda runner: None) as vitals:
        logic.useScope(port=port)
        start(logic)
        with delays_noted(vitals), watched("Mapping it live", rows, logic, vitals):
            idle_until(has_ended)
        finish("Pause", "Pausing", rows, logic)
    vitals.print("In Slicer")


def main(minutes="60", kept=""):
    rows = []
    user.size_window(1920, 1080)
    take_troubles()  # an application's own start is not ours to judge
    logic = user.open_module().logic
    with tempfile.TemporaryDirectory() as folder:
        map_the_file(path := recording(Path(kept or Path(folder, "scope.mp4"))), rows, logic)
        map_live(path, float(minutes), rows, logic)
        finish("Refine", "Refining", rows, logic)
        frames, bundle, began = logic.progress.frames, Path(folder, "scene.mrb"), time.perf_counter()
        assert slicer.util.saveScene(str(bundle))
        print(f"\nSaved {frames} frames in {time.perf_counter() - began:.0f} s: {bundle.stat().st_size / 1e6:.0f} MB")
        slicer.mrmlScene.Clear(False)
        slicer.util.loadScene(str(bundle))
        user.look()
        with watched("Reading the reopened scan", rows):
            assert len(logic.scan().frames) == frames
    width, height, _ = logic.node("Mosaic").GetImageData().GetDimensions()
    print_table(f"A mosaic of {width} x {height}, and a peak of {peak_megabytes():.0f} MiB", COLUMNS, rows)
    troubles = take_troubles()
    assert not troubles, troubles
