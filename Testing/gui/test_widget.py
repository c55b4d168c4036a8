"""The real widget, on a main thread that holds the GIL as Slicer's does."""

import hashlib
import json
import sys
import threading
from unittest import mock

import numpy as np
import pytest
import slicer
from PySide6 import QtWidgets

from NonRigidMosaicLib import FrameResult, Settings, Status
from NonRigidMosaicLib.io.lenses.lens_file import write_lens
from NonRigidMosaicLib.running.progress import Progress
from NonRigidMosaicLib.scan import Scan
from NonRigidMosaicLib.scene.mrml.volumes import pixels_of
from Testing.slicer_host import pythonqt
from Testing.slicer_host.application import hold_the_gil
from Testing.slicer_host.pictures import panel_picture, slice_picture
from Testing.support.measuring import ORGAN
from Testing.support.mrml import add_markup, engine_held
from Testing.support.scans import SWEEP, frames_of
from Testing.support.system import run_python, scope

RESUME = """
import hashlib, json, sys
from NonRigidMosaicLib.scene.mrml.volumes import pixels_of
from Testing.slicer_host.application import Application
from Testing.support.scans import SWEEP, frames_of
from Testing.support.system import scope

application = Application()
assert application.scene.ReadFromMRB(sys.argv[1], True)
logic, fields = application.widget.logic, application.widget.panel.forms.fields
opened = hashlib.sha256(pixels_of(logic.node("Mosaic")).tobytes()).hexdigest()
before = len(logic.scan().frames)
with scope(frames_of(SWEEP)[8:], 10, fields["port"].get()):
    application.click("Resume")
    application.run_until(lambda: logic.progress.frames + logic.progress.dropped >= before + 32)
    application.click("Pause")
    application.run_until(lambda: not logic.busy)
scan = logic.scan()
home = scan.to_mosaic(before - 1, [(400, 135)])  # the last frame of a stream is the one that is never dropped
miss = abs(SWEEP.truth(39, scan.to_frame(-1, home)) - SWEEP.truth(15, scan.to_frame(before - 1, home)))[0]
print(json.dumps([opened, len(scan.patches()), pixels_of(logic.node("Mosaic")).shape[2], miss]))
application.close()
"""


def test_the_host_rejects_what_pythonqt_rejects(application):
    qt = sys.modules["qt"]
    for call, error in (
        (lambda: qt.QLabel("a").text(), TypeError),
        (lambda: qt.QSpinBox().value(), TypeError),
        (lambda: qt.QLabel(text="a"), ValueError),
        (lambda: setattr(qt.QLabel(), "mine", 1), AttributeError),
        (lambda: qt.QSpinBox().valueChanged[int], TypeError),
        (lambda: slicer.qMRMLNodeComboBox().setNodeTypes([]), AttributeError),
    ):
        with pytest.raises(error):
            call()


def test_the_host_starves_a_thread_as_slicer_does():
    gate, ran = threading.Lock(), []
    gate.acquire()
    (thread := threading.Thread(target=lambda: ran.append(gate.acquire()))).start()
    interval = sys.getswitchinterval()
    sys.setswitchinterval(10)  # no Python code runs while Slicer idles, so nothing hands the GIL over
    try:
        gate.release()
        hold_the_gil(0.05)
        assert ran == []
    finally:
        sys.setswitchinterval(interval)
        thread.join()


def test_from_a_socket_through_start_to_a_bundle_that_a_new_process_resumes(application, panel, tmp_path):
    logic = panel.logic
    with scope(frames_of(SWEEP)[:16], 10) as port:
        panel.forms.fields["port"].put(port)
        application.click("Start")
        application.run_until(lambda: panel.status.headline.text == "Tracking")
        assert "dropped" in panel.status.figures.text
        application.run_until(lambda: logic.progress.frames + logic.progress.dropped >= 16)
        application.click("Pause")
        application.run_until(lambda: not logic.busy)
    mosaic = pixels_of(logic.node("Mosaic")).copy()
    assert application.arrangement == slicer.vtkMRMLLayoutNode.SlicerLayoutSideBySideView
    for name in ("Red", "Yellow"):
        assert (slice_picture(application.views[name])[..., 0] > 80).mean() > 0.35
    assert application.scene.WriteToMRB(str(tmp_path / "scan.mrb"))

    opened, patches, width, miss = json.loads(run_python(RESUME, tmp_path / "scan.mrb").splitlines()[-1])
    assert (opened, patches) == (hashlib.sha256(mosaic.tobytes()).hexdigest(), 1)
    assert width > mosaic.shape[2] + 80
    assert miss < 1


def test_the_sample_can_be_refined_measured_exported_and_reset(application, panel, tmp_path):
    logic = panel.logic
    with engine_held(13) as is_held:
        application.click("Try sample")
        application.run_until(lambda: is_held() and panel.status.headline.text == "Tracking")
        assert (panel_picture(application) == (0x1B, 0x7F, 0x3B)).all(axis=2).sum() > 5000
        application.click("Pause")
    application.run_until(lambda: not logic.busy)
    assert panel.forms.method_note.isVisibleTo(panel.forms.advanced)
    before, go_on, refine = pixels_of(logic.node("Mosaic")).copy(), threading.Event(), Scan.refine
    with mock.patch.object(
        Scan, "refine", lambda scan, tell: refine(scan, lambda share: tell(share) and (share < 0.4 or go_on.wait()))
    ):
        application.click("Refine")
        application.run_until(lambda: panel.status.bar.visible and panel.status.bar.value >= 40)
        application.click("Cancel")
        go_on.set()
        application.run_until(lambda: not logic.busy)
    assert "changed nothing" in panel.status.advice.text
    np.testing.assert_array_equal(pixels_of(logic.node("Mosaic")), before)
    application.click("Refine")
    application.run_until(lambda: not logic.busy)
    assert "Painting on c" in panel.forms.backend.text

    assert "Uncalibrated" in panel.measuring.scale.text
    application.click("Set scale")
    assert "Draw a line" in application.errors.pop()
    application.click("Draw line")
    for right in (-200, -400):
        logic.node("ChosenLine").AddControlPoint(right, -150, 0)
    application.click("Set scale")
    assert "true length must be a positive number" in application.errors.pop()
    panel.measuring.length.put(5.0)
    application.click("Set scale")
    assert panel.measuring.scale.text == "1 pixel = 0.025 mm"

    plain = slice_picture(application.views["Yellow"])
    panel.forms.fields["show_uncertainty"].put(True)
    assert np.abs(slice_picture(application.views["Yellow"]).astype(int) - plain).mean() > 5

    application.chosen_path = str(tmp_path)
    application.click("Export…")
    application.run_until(lambda: not logic.busy)
    assert json.loads((tmp_path / "report.json").read_text())["mm_per_pixel"] == pytest.approx(0.025)

    application.answer = False
    application.click("Reset")
    application.click("Try sample")
    assert (logic.hasScan, logic.busy) == (True, False)
    application.scene.Clear(False)
    application.click("Restore the closed scan")
    application.run_until(lambda: not logic.busy)
    application.answer = True
    application.click("Reset")
    assert (panel.status.headline.text, panel.buttons["Start"].text) == ("Ready", "Start")


def test_fields_and_the_parameter_node_follow_each_other(application, panel):
    fields, logic = panel.forms.fields, panel.logic
    fields["input"].put("file")
    application.chosen_path = "chosen.mp4"
    application.click("File…")
    fields["region2"].put(300)
    fields["preset"].put("paper")
    assert (logic.settings, fields["blending"].get()) == (Settings.paper(), "average")
    fields["glare"].put(True)
    assert (logic.options.path, logic.options.region, logic.settings.cleaning.glare) == (
        "chosen.mp4",
        (0, 0, 300, 0),
        True,
    )
    application.scene.Clear(False)
    assert (fields["input"].get(), fields["preset"].get()) == ("scope", "default")


def test_advanced_settings_are_folded_away_and_everything_has_a_label_and_a_tooltip(application, panel):
    assert panel.forms.advanced.collapsed
    labels = pythonqt.unwrap(panel.widget).findChildren(QtWidgets.QLabel)
    titles = {label.buddy(): label.text() for label in labels}
    boxes = [pythonqt.unwrap(panel.forms.fields[f"region{index}"].widget) for index in range(4)]
    assert [titles[box] for box in boxes] == ["Left", "Top", "Width", "Height"]
    assert all(field.widget.toolTip for field in panel.forms.fields.values())
    assert all(button.toolTip() for button in pythonqt.unwrap(panel.widget).findChildren(QtWidgets.QPushButton))


@pytest.mark.parametrize(
    ("status", "mood", "advice"),
    [(Status.TOO_FAST, "warning", "Move more slowly"), (Status.LOST, "bad", "Return to the mapped area")],
)
def test_trouble_comes_with_plain_advice(status, mood, advice):
    last = FrameResult(index=0, status=status, reason="", timestamp=None)
    assert Progress(activity="scanning", last=last).describe()[::2] == (mood, advice)


def test_counts_are_shown_from_the_first_frame_even_if_nothing_is_painted_yet():
    assert Progress().figures() == ""
    assert Progress(activity="scanning", frames=2, dropped=3).figures() == "2 frames, 0 a second, 3 dropped"


def test_a_paused_scan_has_no_frame_rate():
    assert Progress(activity="paused", frames=2).figures() == "2 frames, 0 dropped"


def test_the_console_logic_runs_by_itself(application):
    logic = application.module.NonRigidMosaicLogic()
    assert isinstance(logic, application.module.NonRigidMosaicLogic)
    logic.useSample()
    logic.start()
    application.run_until(lambda: logic.progress.frames > 3)
    logic.pause()
    application.run_until(lambda: not logic.busy)
    assert logic.hasScan
    logic.close()


def test_the_self_test_passes(application):
    application.module.NonRigidMosaicTest().runTest()
    assert len(application.widget.logic.scan().frames) >= 45


def test_the_panel_takes_a_lens_lists_measurements_with_advice_and_shows_the_surface(
    application, panel, organ_files, tmp_path
):
    logic, measuring = panel.logic, panel.measuring
    write_lens(ORGAN.optics, tmp_path / "scope.yaml", 0.1, 9)
    application.drop(organ_files.refined)
    application.run_until(lambda: not logic.needsPolling)
    assert "Set the scale with a line" in measuring.advice.text
    for chosen, button, shown in ((None, "Clear", "None"), (tmp_path / "scope.yaml", "Lens file…", "480 x 270")):
        application.chosen_path = str(chosen)
        application.click(button)
        application.run_until(lambda: not logic.needsPolling)
        assert measuring.lens.text == shown
    add_markup(application.scene, "Curve", logic.scan().to_mosaic(35, [(300, 50), (400, 60), (420, 150)]))
    logic.calibrate(add_markup(application.scene, "Line", [(200, 150), (215, 150)]), 2.0)
    application.run_until(lambda: not logic.needsPolling)
    assert measuring.table.widget.rowCount == 2
    assert "calibrate nearer to what you measure" in measuring.advice.text
    application.chosen_path = str(tmp_path / "table.csv")
    application.click("Save table…")
    assert len((tmp_path / "table.csv").read_text("utf-8-sig").splitlines()) == 3
    application.click("Show surface")
    logic.node("Surface").GetRASBounds(bounds := [0.0] * 6)
    camera, (low, high) = application.renderer.GetActiveCamera(), np.reshape(bounds, (3, 2)).T
    assert camera.GetDirectionOfProjection() == pytest.approx((0, 0, 1))
    assert np.linalg.norm(camera.GetFocalPoint() - (low + high) / 2) < 0.1 * max(high - low)
    assert camera.GetDistance() < 3 * max(high - low)
