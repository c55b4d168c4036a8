import hashlib
import json

import numpy as np
import pytest

from NonRigidMosaicLib import InputError, Mosaicker
from NonRigidMosaicLib.io.scan_file import load_scan
from NonRigidMosaicLib.scene.background.worker import Worker
from NonRigidMosaicLib.scene.logic import MosaicLogic
from NonRigidMosaicLib.scene.mrml.parameters import Parameters
from NonRigidMosaicLib.scene.mrml.volumes import has_pixels, pixels_of
from NonRigidMosaicLib.scene.standalone import write_scene
from Testing.data.make_version_files import TINY
from Testing.support.mrml import (
    add_markup,
    add_sequence,
    engine_held,
    finished,
    mosaic_points_of,
    new_scene,
    poll_until,
    scan_sequence,
)
from Testing.support.scans import LOOP, SWEEP, changed, frames_of, transfer_errors
from Testing.support.system import DATA


@pytest.fixture
def reopen():
    logics = []

    def load(path):
        logics.append(MosaicLogic((host := loaded(path)).scene))
        return host, logics[-1]

    yield load
    for logic in logics:
        logic.close()


def loaded(path):
    host = new_scene()
    if path.suffix == ".mrb":
        assert host.scene.ReadFromMRB(str(path), True)
    else:
        host.scene.SetURL(str(path))
        assert host.scene.Connect()
    return host


def save_as_the_dialog_does(scene, path):
    """Each storable node that is not hidden, and then the scene."""
    scene.SetRootDirectory(str(path.parent))
    for index in range(scene.GetNumberOfNodesByClass("vtkMRMLStorableNode")):
        node = scene.GetNthNodeByClass(index, "vtkMRMLStorableNode")
        if (
            not node.GetHideFromEditors()
            and node.GetSaveWithScene()
            and node.AddDefaultStorageNode()
            and (storage := node.GetStorageNode())
        ):
            storage.SetFileName(str(path.with_name(f"{index}.{storage.GetDefaultWriteFileExtension()}")))
            assert storage.WriteData(node), node.GetName()
    return scene.Commit(str(path))


@pytest.mark.parametrize("name", ["scene.mrb", "scene.mrml"])
def test_a_saved_scene_has_the_same_pixels_settings_and_scale(scene, logic, sweep_video, tmp_path, reopen, name):
    logic.settings = changed(painting={"interval": 4})
    logic.useFile(sweep_video)
    logic.start()
    finished(logic).calibrate(add_markup(scene, "Line", [(50, 50), (250, 50)]), 10)
    assert (
        scene.WriteToMRB(str(tmp_path / name))
        if name.endswith("mrb")
        else save_as_the_dialog_does(scene, tmp_path / name)
    )
    _host, again = reopen(tmp_path / name)
    for role in ("Mosaic", "Uncertainty"):
        np.testing.assert_array_equal(pixels_of(again.node(role)), pixels_of(logic.node(role)))
        np.testing.assert_allclose(again.node(role).GetOrigin(), logic.node(role).GetOrigin())
    np.testing.assert_array_equal(again.scan().mosaic().rgb, logic.scan().mosaic().rgb)
    assert (again.settings, again.options, again.options.mm_per_pixel) == (
        logic.settings,
        logic.options,
        pytest.approx(0.05),
    )


def test_a_scene_saved_in_mid_scan_resumes_without_losing_or_repeating_a_frame(
    scene, logic, sweep_video, tmp_path, reopen
):
    logic.useFile(sweep_video)
    with engine_held(20) as is_held:
        logic.start()
        poll_until(logic, lambda: is_held() and has_pixels(logic.node("Mosaic")))
        assert scene.WriteToMRB(str(tmp_path / "early.mrb"))
    _host, again = reopen(tmp_path / "early.mrb")
    assert 0 < len(again.scan().frames) <= 20
    again.resume()
    scan = finished(again).scan()
    np.testing.assert_allclose([frame.timestamp for frame in scan.frames], np.arange(40) / 25)
    assert np.median(transfer_errors(scan, SWEEP, 0, 30)) < 0.35


def test_a_loaded_scene_replaces_the_scan_in_memory(scene, logic):
    logic.useNode(add_sequence(scene, frames_of(SWEEP)[:3]))
    logic.start()
    finished(logic)
    assert scene.ReadFromMRB(str(DATA / "scene-v1.mrb"), False)
    assert len(logic.scan().frames) == TINY.frames


@pytest.mark.parametrize(("version", "scan_version"), [(1, 1), (2, 5), (3, 6), (4, 7), (5, 7), (6, 8), (7, 9), (8, 10)])
def test_a_scene_of_each_format_version_opens_whole_and_resumes(reopen, version, scan_version):
    host, logic = reopen(DATA / f"scene-v{version}.mrb")
    assert (
        hashlib.sha256(pixels_of(logic.node("Mosaic")).tobytes()).hexdigest()
        == json.loads((DATA / f"scan-v{scan_version}.json").read_text())["rgb_sha256"]
    )
    assert (logic.options.mm_per_pixel, logic.node("Mosaic").GetSpacing()[0]) == (0.25, 0.25)
    assert logic.scan().frames == Mosaicker.load(DATA / f"scan-v{scan_version}.nrmscan").frames
    logic.setOptions(fade=True, show_suspect=True)
    assert pixels_of(finished(logic).node("Age")).any()
    assert logic.verdict.startswith("No suspect place")
    logic.useNode(add_sequence(host.scene, [TINY.frame(TINY.frames)]))
    logic.resume()
    assert finished(logic).scan().frames[TINY.frames].placed


def test_a_bundle_from_the_command_line_leaves_the_yellow_view_its_label_and_colour(tmp_path):
    host = new_scene()
    view = host.add_view("Yellow").GetSliceNode()
    view.SetLayoutLabel("Y")
    view.SetLayoutColor(view.GetYellowColor())
    write_scene(path := tmp_path / "scene.mrb", load_scan(DATA / "scan-v5.nrmscan"), None)
    assert host.scene.ReadFromMRB(str(path), True)
    assert (view.GetLayoutLabel(), view.GetLayoutColor()) == ("Y", pytest.approx(view.GetYellowColor(), abs=1e-5))


def test_markups_follow_a_correction_before_it_is_stored_and_a_scene_saved_between_the_two_is_true(
    scene, logic, tmp_path, reopen, monkeypatch
):
    frames, pixels = frames_of(LOOP), [(150, 100), (330, 180)]
    before = scan_sequence(scene, logic, frames[:88]).scan().to_mosaic(85, pixels)
    line, state = add_markup(scene, "Line", before), pixels_of(logic.node("State")).copy()
    elsewhere = add_markup(scene, "Fiducial", before)
    for index in range(2):
        elsewhere.SetNthControlPointPosition(index, *-before[index], 40)
    monkeypatch.setattr(Worker, "store", lambda _: False)
    logic.useNode(add_sequence(scene, frames[88:]))
    with engine_held(len(frames) - 1) as is_held:
        logic.start()
        poll_until(logic, lambda: is_held() and np.abs(mosaic_points_of(line) - before).max() > 5)
        np.testing.assert_array_equal(pixels_of(logic.node("State")), state)
        assert scene.WriteToMRB(str(tmp_path / "between.mrb"))
    for refined in (False, True):
        if refined:
            logic.refine()
        after = finished(logic).scan().to_mosaic(85, pixels)
        assert np.abs(after - before).max() > 5
        np.testing.assert_allclose(mosaic_points_of(line), after, atol=1.0)
    np.testing.assert_array_equal(mosaic_points_of(elsewhere), before)
    host, again = reopen(tmp_path / "between.mrb")
    assert len(again.scan().frames) == 88
    np.testing.assert_allclose(mosaic_points_of(host.scene.GetNodeByID(line.GetID())), before, atol=1.0)


def test_a_newer_scene_is_refused_with_advice(scene, logic):
    Parameters(scene).node.SetParameter("Version", "9")
    with pytest.raises(InputError, match="format version 9; upgrade"):
        logic.start()


def test_a_damaged_state_is_reported_and_the_mosaic_stays(reopen):
    _host, logic = reopen(DATA / "scene-v1.mrb")
    before = pixels_of(logic.node("Mosaic")).copy()
    pixels_of(logic.node("State"))[0, 1:4] = 0
    logic.refine()
    assert logic.wait(240)
    assert "damaged" in logic.progress.error
    np.testing.assert_array_equal(pixels_of(logic.node("Mosaic")), before)
