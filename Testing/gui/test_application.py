"""What the application does by itself, and its conventions."""

import logging
import re
import socket
import threading
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import numpy as np
import pytest
import slicer
from PySide6 import QtCore, QtWidgets

from NonRigidMosaicLib import Mosaicker
from NonRigidMosaicLib.io.recordings.file_source import FileSource
from NonRigidMosaicLib.io.sources import sample
from NonRigidMosaicLib.scene.mrml.volumes import pixels_of
from Testing.data.make_version_files import TINY
from Testing.slicer_host import pythonqt
from Testing.slicer_host.application import Application
from Testing.slicer_host.mouse import place_point
from Testing.slicer_host.pictures import slice_picture
from Testing.support.media import write_image
from Testing.support.mrml import add_sequence, mosaic_points_of, show_frame, video_node
from Testing.support.system import DATA, ROOT


def selector(panel, role):
    return pythonqt.unwrap(panel.forms.fields[role].widget)


def test_deleting_the_mask_leaves_no_mask(application, panel):
    other, mask, _ = (application.scene.AddNode(video_node(np.zeros((4, 4), np.uint8))) for _ in range(3))
    selector(panel, "Mask").choose(mask)
    assert panel.logic.node("Mask") is mask
    application.scene.RemoveNode(mask)
    assert panel.logic.node("Mask") is None
    application.run_until(lambda: selector(panel, "Mask").currentNode() is None, 10)
    selector(panel, "Mask").choose(other)
    selector(panel, "Mask").choose(None)
    assert panel.logic.node("Mask") is None


def test_a_loaded_scene_keeps_its_input(application, panel, tmp_path):
    selector(panel, "InputSequence").choose(add_sequence(application.scene, [TINY.frame(0)]))
    assert application.scene.WriteToMRB(str(tmp_path / "scene.mrb"))
    application.scene.Clear(False)
    assert application.scene.ReadFromMRB(str(tmp_path / "scene.mrb"), True)
    application.run_until(lambda: selector(panel, "InputSequence").currentNode() is not None, 10)
    assert panel.logic.node("InputSequence").GetName() == "Recording"


@pytest.mark.parametrize("ending", ["pause", "close the scene", "quit"])
def test_a_host_that_does_not_answer_is_named_and_holds_nothing_up(application, panel, monkeypatch, ending):
    """Stand-ins for both: the second attempt to connect, and OpenIGTLinkIF's Stop, last until the test has ended."""
    has_ended, attempts = threading.Event(), []

    def connect(*_, **__):
        attempts.append(None)
        if len(attempts) > 1:
            has_ended.wait(120)
        raise TimeoutError("timed out")

    scene, create = application.scene, application.scene.AddNewNodeByClass
    connector = create("vtkMRMLScriptedModuleNode")
    connector.SetTypeClient = connector.Start = connector.GetNumberOfIncomingMRMLNodes = lambda *_: 0
    connector.Stop = lambda: pytest.fail("Stop blocks until the system gives up on the host")
    scene.AddNewNodeByClass = lambda kind, *name: connector if "IGTLConnector" in kind else create(kind, *name)
    monkeypatch.setattr(slicer, "vtkMRMLIGTLConnectorNode", object, raising=False)
    monkeypatch.setattr(socket, "create_connection", connect)
    application.click("Start")
    application.run_until(lambda: len(attempts) > 1 and "127.0.0.1:18944: timed out" in panel.status.advice.text)
    {
        "pause": lambda: application.click("Pause"),
        "close the scene": lambda: scene.Clear(False),
        "quit": panel.logic.close,
    }[ending]()
    application.run_until(lambda: not panel.logic.busy, 60)
    assert len(attempts) == 2
    has_ended.set()


def test_a_script_that_waits_gets_the_frames_that_a_timer_delivers(application, panel):
    """As OpenIGTLinkIF's does."""
    logic, node, timer = panel.logic, application.scene.AddNode(video_node(TINY.frame(0))), QtCore.QTimer()
    timer.timeout.connect(
        lambda: show_frame(node, TINY.frame(count)) if (count := logic.progress.frames) < 4 else logic.pause()
    )
    logic.useNode(node)
    logic.start()
    timer.start(20)
    assert logic.wait(240)
    timer.stop()
    assert logic.progress.frames >= 4


def test_libraries_log_only_warnings_from_the_worker_and_those_on_the_main_thread(tmp_path, monkeypatch):
    records, handler, root = [], logging.Handler(), logging.getLogger()
    handler.emit = lambda record: records.append((record.name.split(".")[0], threading.current_thread().name))
    monkeypatch.setattr(root, "handlers", [handler])
    level, application, frames = root.level, Application(), FileSource.frames
    monkeypatch.setattr(FileSource, "frames", lambda *a: logging.getLogger("library").warning("odd") or frames(*a))
    for index in range(2):
        write_image(tmp_path / f"{index}.png", TINY.frame(index))
    root.setLevel(logging.DEBUG)  # as Slicer does
    try:
        (logic := application.widget.logic).useFile(tmp_path)
        application.click("Start")
        application.run_until(lambda: not logic.busy)
    finally:
        root.setLevel(level)
        application.close()
    assert (logic.progress.frames, records) == (2, [("library", "MainThread")])


def test_the_sample_in_sample_data_is_a_sequence_that_is_ready_to_scan(application, panel, monkeypatch):
    monkeypatch.setattr(sample, "SAMPLE", TINY)
    source, _tracked = application.samples
    assert Path(source["thumbnailFileName"]).is_file() and source["uris"] == []
    source["customDownloader"](source)
    application.click("Start")
    application.run_until(lambda: not panel.logic.busy)
    assert (application.selected_module, panel.logic.options.input) == ("NonRigidMosaic", "sequence")
    np.testing.assert_allclose([f.timestamp for f in panel.logic.scan().frames], np.arange(TINY.frames) / 30, atol=1e-4)
    assert all(frame.placed for frame in panel.logic.scan().frames)


def test_a_dropped_scan_opens_but_never_costs_the_scenes_own_unasked(application, panel, tmp_path):
    def shown():
        return pixels_of(panel.logic.node("Mosaic"))[0]

    first, second = DATA / "scan-v1.nrmscan", DATA / "framed-v4.nrmscan"
    assert application.drop(first) == (True, [panel.logic.node("Mosaic").GetID()], "")
    assert (slice_picture(application.views["Yellow"])[..., 0] > 80).mean() > 0.2
    (damaged := tmp_path / "damaged.nrmscan").write_bytes(second.read_bytes()[:5000])
    assert "damaged" in application.drop(damaged)[2]
    application.answer = False
    assert not application.drop(second)[0]
    np.testing.assert_array_equal(shown(), Mosaicker.load(first).mosaic().rgb)
    application.answer = True
    assert application.drop(second)[0]
    np.testing.assert_array_equal(shown(), Mosaicker.load(second).mosaic().rgb)


def test_help_links_to_the_manual(application):
    (address,) = re.findall('href="(.*?)"', application.description.helpText)
    assert Path(url2pathname(urlsplit(address).path)) == ROOT / "docs" / "tutorial.md"


def test_every_word_in_the_panel_goes_through_slicers_translation():
    application, texts = Application(translate="«{}»".format), []
    for widget in application.window.findChildren(QtWidgets.QWidget):
        texts += [widget.toolTip(), *(widget.property(name) or "" for name in ("title", "placeholderText"))]
        texts += [widget.text()] if isinstance(widget, QtWidgets.QLabel | QtWidgets.QAbstractButton) else []
        texts += map(widget.itemText, range(widget.count())) if type(widget) is QtWidgets.QComboBox else []
    texts += [application.description.title, application.description.helpText]
    application.close()
    assert len(texts) > 100
    assert {text for text in texts if not text.startswith("«")} == {"", "CPU", "CUDA"}


def test_the_region_can_be_drawn_before_scanning(application, panel):
    logic, fields = panel.logic, panel.forms.fields
    logic.useNode(add_sequence(application.scene, [np.zeros((80, 112, 3), np.uint8), frame := TINY.frame(0)]))
    logic.setOptions(region=(4, 6, 0, 50))
    panel.forms.advanced.collapsed = False
    application.click("Draw region")
    application.run_until(lambda: not logic.busy)
    np.testing.assert_array_equal(pixels_of(logic.node("View"))[0], frame)
    box = logic.node("Region")
    assert (box.GetSize()[:2], logic.hasScan) == ((108, 50), False)
    box.SetCenter(-54.5, -59.5, box.GetCenter()[2])
    box.SetSize(70, 100, 1)  # beyond the bottom
    application.run_until(lambda: [fields[f"region{index}"].get() for index in range(4)] == [20, 10, 70, 70], 10)
    fields["region0"].put(30)
    assert tuple(box.GetCenter())[:2] == (-64.5, -44.5)
    application.click("Start")
    application.run_until(lambda: not logic.busy)
    assert not application.scene.IsNodePresent(box)
    np.testing.assert_array_equal(pixels_of(logic.node("View"))[0], frame[10:, 30:100])


def test_a_site_is_marked_chosen_and_traced_to_its_frame_from_the_panel(application, panel):
    logic = panel.logic
    logic.useNode(add_sequence(application.scene, TINY))
    application.click("Start")
    application.run_until(lambda: not logic.busy)
    for name, pixel in (("Yellow", (5, 40)), ("Red", (100, 40))):
        application.click("Mark a site")
        place_point(application.views[name], logic.node("Target"), pixel)
        application.run_until(lambda: True)
    points = panel.forms.fields["target_point"]
    assert (points.widget.count, points.get()) == (2, 1)
    np.testing.assert_allclose(
        mosaic_points_of(logic.node("Target"))[1:], logic.scan().to_mosaic(9, [(100, 40)]), atol=0.5
    )
    points.put(0)
    application.click("Show its frame")
    application.run_until(lambda: not logic.busy)
    index = int(re.search(r"frame (\d+)", panel.status.advice.text)[1])
    assert index < 3
    np.testing.assert_array_equal(pixels_of(logic.node("View"))[0], TINY.frame(index))
    application.click("Snapshot")
    assert application.scene.GetFirstNodeByName("Mosaic snapshot") is not None
