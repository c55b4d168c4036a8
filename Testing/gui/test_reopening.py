"""Saved scenes in the panel, and what its widgets do from one state to the next."""

import threading

import numpy as np
import pytest
from PySide6 import QtCore, QtWidgets

from NonRigidMosaicLib.scene.mrml.references import References
from NonRigidMosaicLib.scene.persistence import session
from Testing.data.make_version_files import TINY
from Testing.slicer_host import pythonqt
from Testing.slicer_host.application import Application
from Testing.support.mrml import add_markup, add_sequence, engine_held, video_node
from Testing.support.system import DATA, free_port


@pytest.fixture
def may_read(monkeypatch):
    """A scene's scan is not read until this is set."""
    event, read = threading.Event(), session.read_scan
    monkeypatch.setattr(session, "read_scan", lambda file: event.wait(120) and read(file))
    yield event
    event.set()


def scan(application):
    (logic := application.widget.logic).useNode(add_sequence(application.scene, list(TINY)[:3]))
    application.click("Start")
    application.run_until(lambda: not logic.needsPolling)


def test_the_surface_has_its_texture_before_the_module_is_opened_which_does_not_wait_for_the_scan(may_read):
    application = Application(is_opened=False)
    assert application.scene.ReadFromMRB(str(DATA / "measured-v3.mrb"), True)
    assert References(application.scene)["Surface"].GetDisplayNode().GetTextureImageDataConnection() is not None
    panel = application.open_module()
    application.run_until(lambda: panel.status.headline.text == "Opening the scan")
    assert not panel.logic.busy
    may_read.set()
    application.run_until(lambda: panel.measuring.table.widget.rowCount == 2)
    application.close()


def test_a_script_that_asks_for_a_loaded_scan_leaves_the_application_running_and_saying_why(application, may_read):
    assert application.scene.ReadFromMRB(str(DATA / "scene-v5.mrb"), True)
    timer = QtCore.QTimer()
    timer.timeout.connect(lambda: "Opening the scan" in application.messages and may_read.set())
    timer.start(10)
    assert len(application.widget.logic.scan().frames) == TINY.frames
    timer.stop()
    assert may_read.is_set()


def test_the_length_field_is_always_that_of_the_chosen_line(application, panel, tmp_path):
    scan(application)
    logic, length, selector = (
        panel.logic,
        panel.measuring.length,
        pythonqt.unwrap(panel.forms.fields["ChosenLine"].widget),
    )
    known, other = (add_markup(application.scene, "Line", [(10, row), (90, row)]) for row in (10, 40))
    selector.choose(known)
    length.put(20.0)
    application.click("Set scale")
    selector.choose(other)
    assert length.get() == 0
    selector.choose(known)
    assert application.scene.WriteToMRB(str(tmp_path / "scene.mrb"))
    application.scene.Clear(False)
    assert length.get() == 0
    assert application.scene.ReadFromMRB(str(tmp_path / "scene.mrb"), True)
    assert length.get() == 20
    application.click("Set scale")
    assert logic.options.mm_per_pixel == pytest.approx(0.25)


def test_views_that_wait_for_video_have_an_image_and_selectors_offer_no_output(application, panel):
    scan(application)
    assert [panel.forms.fields[role].widget.nodes() for role in ("InputVolume", "Mask")] == [[], []]
    application.scene.Clear(False)
    panel.logic.useScope(port=free_port())
    application.click("Start")
    assert application.views["Yellow"].GetBackgroundLayer().GetVolumeNode().GetImageData().GetDimensions() == (1, 1, 1)


def test_no_button_moves_as_a_scan_runs_and_ends_and_advanced_folds_meanwhile(application, panel):
    def places():
        application.run_until(lambda: True)
        buttons = application.window.findChildren(QtWidgets.QPushButton)
        return [
            each.mapTo(application.window, QtCore.QPoint()) for each in buttons if each.text() in ("Refine", "Snapshot")
        ]

    application.window.resize(500, 1000)
    panel.logic.useNode(add_sequence(application.scene, list(TINY)[:4]))
    application.run_until(lambda: panel.forms.fields["input"].get() == "sequence")
    before = places()
    with engine_held(2) as is_held:
        application.click("Start")
        application.run_until(lambda: is_held() and panel.status.headline.text == "Tracking")
        assert places() == before
        panel.forms.advanced.collapsed = True
    application.run_until(lambda: not panel.logic.needsPolling)
    assert (places(), bool(panel.status.verdict.text)) == (before, True)


def test_a_copy_of_the_scope_view_can_be_the_mask_of_this_scan_and_the_next(application, panel):
    scan(application)
    logic, selector = panel.logic, pythonqt.unwrap(panel.forms.fields["Mask"].widget)
    mask = application.scene.AddNode(video_node(np.zeros((80, 112), np.uint8)))
    mask.SetAttribute("NonRigidMosaic.Scan", logic.node("View").GetAttribute("NonRigidMosaic.Scan"))  # as cloning does
    panel.refresh()
    selector.choose(mask)
    application.click("Reset")
    scan(application)
    assert (selector.currentNode(), logic.progress.frames) == (mask, 3)
