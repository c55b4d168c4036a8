"""Nothing of one scan or scene may show in another."""

import threading

import numpy as np
import pytest

from NonRigidMosaicLib.scene.arrivals import Arrivals
from NonRigidMosaicLib.scene.display import close_up
from NonRigidMosaicLib.scene.mrml import roles
from NonRigidMosaicLib.scene.mrml.nodes import nodes_of
from Testing.data.make_version_files import TINY
from Testing.slicer_host.mouse import zoom
from Testing.support.mrml import add_markup, finished, model_points, scan_sequence, settled
from Testing.support.system import DATA, wait_for

FRAMES = list(TINY)[:3]


def mark(scene, logic):
    """A site, one beyond the mosaic's edge, a known line, and a point among those of other anatomy."""
    sites, line = add_markup(scene, "Fiducial", [(40, 30), (150, 30)]), add_markup(scene, "Line", [(10, 10), (90, 10)])
    (mixed := add_markup(scene, "Fiducial", [(50, 50)])).AddControlPoint(0, 0, 70)
    for node in (sites, line, mixed):
        node.CreateDefaultDisplayNodes()
    logic.setTarget(sites)
    logic.calibrate(line, 80)
    assert len(model_points(settled(logic).node("Guides")))
    return sites, line, mixed


@pytest.mark.parametrize("way", ["reset", "open a scan", "add a scene"])
def test_marks_stay_with_their_own_scan_and_are_not_lost(scene, logic, way):
    sites, line, mixed = mark(scene, scan_sequence(scene, logic, FRAMES))
    if way == "reset":
        logic.reset()
    elif way == "open a scan":
        logic.openScan(DATA / "scan-v7.nrmscan")
    else:
        assert scene.ReadFromMRB(str(DATA / "scene-v5.mrb"), False)
    scan_sequence(scene, finished(logic), list(TINY)[::-1]).showInViews()
    assert [node.GetDisplayVisibility() for node in (sites, line, mixed)] == [False, False, True]
    assert [mixed.GetNthControlPointVisibility(index) for index in range(2)] == [False, True]
    for node in (sites, line):
        node.SetDisplayVisibility(True)
    mixed.SetNthControlPointVisibility(0, True)
    assert (len(model_points(logic.node("Guides"))), logic.node("Target")) == (0, None)
    logic.calibrate(add_markup(scene, "Line", [(20, 20), (60, 20)], logic.options.mm_per_pixel or 1), 4)
    assert len(logic.readings) == 1
    assert tuple(sites.GetNthControlPointPosition(0)) == (-40, -30, 0)


def test_a_scene_that_is_added_hides_the_drawings_of_the_scan_before_though_two_watch_for_it(scene, logic):
    arrivals = Arrivals(scene)  # the module's own, from Slicer's start
    drawings = [scan_sequence(scene, logic, FRAMES).node(role) for role in (*roles.LINES, "Guides")]
    assert scene.ReadFromMRB(str(DATA / "scene-v5.mrb"), False)
    arrivals.close()
    assert not any(node.GetDisplayVisibility() for node in drawings)
    assert logic.node("Outline").GetDisplayVisibility()


def test_a_scene_without_a_scan_that_is_added_takes_nothing_away(scene, logic, tmp_path):
    logic.useScope(port=1234)
    assert scene.WriteToMRB(str(tmp_path / "empty.mrb"))
    sites, *_ = mark(scene, scan_sequence(scene, logic, FRAMES))
    mosaic, options = logic.node("Mosaic"), logic.options
    assert scene.ReadFromMRB(str(tmp_path / "empty.mrb"), False)
    assert (logic.node("Mosaic"), logic.options, logic.node("Target")) == (mosaic, options, sites)
    assert sites.GetDisplayVisibility()


def test_a_scene_that_never_used_the_module_gets_no_node_of_it(scene, tmp_path):
    assert scene.WriteToMRB(str(tmp_path / "plain.mrb"))
    arrivals = Arrivals(scene)
    assert scene.ReadFromMRB(str(tmp_path / "plain.mrb"), False)
    arrivals.close()
    assert nodes_of(scene, "vtkMRMLScriptedModuleNode") == []


def test_a_close_up_that_is_still_being_painted_does_not_reach_the_next_scene(scene, logic, views, monkeypatch):
    has_begun, may_end = threading.Event(), threading.Event()

    def paint(_session, box, zoomed):
        has_begun.set()
        may_end.wait(120)
        return close_up._Painted(box, zoomed, np.full((8, 8, 3), 200, np.uint8))

    monkeypatch.setattr(close_up, "_paint", paint)
    scan_sequence(scene, logic, FRAMES).showInViews()
    zoom(views["Yellow"], 3)
    wait_for(lambda: logic.poll() or has_begun.is_set())
    scene.Clear(False)
    may_end.set()
    settled(logic)
    assert nodes_of(scene, "vtkMRMLVolumeNode") == []
