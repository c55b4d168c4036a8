"""A second eye and a tracker in a scene: the surface in the patient's space, and points between it and the mosaic."""

from contextlib import closing
from unittest import mock

import numpy as np
import pytest
import vtk

from NonRigidMosaicLib import InputError
from NonRigidMosaicLib.geometry.rigid import carried, turned_and_shifted
from NonRigidMosaicLib.phantom.rig import MILLIMETRES
from NonRigidMosaicLib.scene.inputs.sample_sequence import add_rig_sequences
from NonRigidMosaicLib.scene.logic import MosaicLogic
from Testing.support.measuring import line
from Testing.support.mrml import (
    add_markup,
    finished,
    model_points,
    mosaic_points_of,
    new_scene,
    poll_until,
    settled,
    show_frame,
    video_node,
    world_points,
)
from Testing.support.rig import RIG, STILL, distance_to_tissue, pairs_of, stereo_lens

REGISTRATION = turned_and_shifted(np.array([0.2, 0.5, -0.3, 10, -40, 200]))


def put(node, matrix):
    (made := vtk.vtkMatrix4x4()).DeepCopy(matrix.ravel().tolist())
    node.SetMatrixTransformToParent(made)
    return node


def add_transform(scene, matrix):
    return put(scene.AddNewNodeByClass("vtkMRMLLinearTransformNode"), matrix)


def choose(scene, logic, rig):
    added = add_rig_sequences(scene, "Phantom", rig)
    logic.useNode(added.left)
    logic.setRightEye(added.right)
    logic.setPoses(added.pose)
    logic.setLens(stereo_lens(rig))
    return added


def test_the_surface_grows_under_the_registration_and_points_cross_both_ways(scene, logic, tmp_path):
    added, registration = choose(scene, logic, RIG), add_transform(scene, REGISTRATION)
    for node in (added.pose, added.planned):
        node.SetAndObserveTransformNodeID(registration.GetID())
    added.planned.AddControlPoint((RIG.tumour + 300).tolist(), "Elsewhere")
    logic.setRegistration(registration)
    logic.setPlanned(added.planned)
    logic.start()
    settled(finished(logic))
    to_tracker = np.linalg.inv(REGISTRATION)
    assert np.percentile(distance_to_tissue(carried(to_tracker, world_points(logic.node("Surface")))), 90) < 1.0
    apex = carried(to_tracker, world_points(logic.node("Frustum")))[0]
    assert np.linalg.norm(apex - RIG.camera_to_tracker((RIG.left.frames - 1) / 30)[:3, 3]) < 4  # a breath moves it too

    scan, pixel = logic.scan(), np.array([(200.0, 120)])
    margin = line(scan, RIG.left, 20, 240 + 135j)
    ruler, site = (
        add_markup(scene, "Line", margin.xy[[0, -1]]),
        add_markup(scene, "Fiducial", scan.to_mosaic(20, pixel)),
    )
    assert logic.readings[0].size.value == pytest.approx(MILLIMETRES * margin.size, rel=0.025)
    assert " mm\n" in ruler.GetPropertiesLabelText()
    place = carried(REGISTRATION, RIG.in_tracker(RIG.left.truth(20, pixel)))[0]
    assert np.linalg.norm(logic.node("Places").GetNthControlPointPositionWorld(0) - place) < 2.2
    site.RemoveAllControlPoints()
    assert settled(logic).node("Places").GetNumberOfControlPoints() == 0

    on_mosaic = logic.node("PlannedOnMosaic")
    assert on_mosaic.GetNumberOfControlPoints() == 1
    assert on_mosaic.GetNthControlPointLabel(0) in [f"Tumour ({depth} mm under)" for depth in (8, 9)]
    assert np.linalg.norm(scan.to_space(mosaic_points_of(on_mosaic)) - RIG.tumour) < 9.5
    logic.setTarget(on_mosaic)
    assert len(model_points(logic.node("Guides")))
    before = mosaic_points_of(on_mosaic)
    added.planned.SetNthControlPointPosition(0, *np.add(RIG.tumour, (10, 0, 0)))
    assert np.linalg.norm(mosaic_points_of(settled(logic).node("PlannedOnMosaic")) - before) > 30

    for sequence in (added.left, added.right):
        scene.RemoveNode(sequence)
    assert scene.WriteToMRB(str(tmp_path / "scene.mrb"))
    other = new_scene().scene
    assert other.ReadFromMRB(str(tmp_path / "scene.mrb"), True)
    with closing(MosaicLogic(other)) as again:
        assert again.hasMillimetres
        assert again.lens.right is not None
        assert again.readings[0].size.value == pytest.approx(logic.readings[0].size.value, rel=0.002)
        np.testing.assert_allclose(world_points(again.node("Surface")), world_points(logic.node("Surface")), atol=0.01)
    logic.reset()
    assert not any(map(logic.node, ("Surface", "Frustum", "Places", "PlannedOnMosaic", "Space")))


def test_two_live_volumes_and_a_live_transform_give_a_surface_before_any_pause(scene, logic):
    left, right = (scene.AddNode(video_node(0 * eye)) for eye in pairs_of(STILL)[0])
    marker, hand_eye = add_transform(scene, np.eye(4)), turned_and_shifted(np.array([1, 2, 0.5, 20, 0, 250]))
    logic.useNode(left)
    logic.setRightEye(right)
    logic.setPoses(marker)
    logic.setHandEye(hand_eye)
    logic.setLens(stereo_lens(STILL))
    logic.start()
    poll_until(logic, lambda: logic.progress.frames == 1)
    for index, ((_, pose), pair) in enumerate(zip(STILL.poses(), pairs_of(STILL), strict=False)):
        with mock.patch("time.time", return_value=2e9 + index / 30):  # however slow this machine is
            put(marker, pose @ np.linalg.inv(hand_eye))
            for node, eye in zip((left, right), pair, strict=True):
                show_frame(node, eye)
        poll_until(logic, lambda count=index + 2: logic.progress.frames == count)
    poll_until(logic, lambda: logic.hasMillimetres)
    assert logic.busy
    assert np.percentile(distance_to_tissue(world_points(logic.node("Surface")), STILL), 90) < 1.5


def test_a_scan_that_loses_its_millimetres_says_why(scene, logic):
    choose(scene, logic, STILL)
    logic.setOptions(swap_eyes=True)
    logic.start()
    assert not finished(logic).hasMillimetres
    assert "seem to be swapped" in logic.verdict


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda scene, logic: logic.setLens(None), "both eyes"),
        (lambda scene, logic: logic.setPoses(add_transform(scene, np.eye(4))), "has no sequence"),
        (lambda scene, logic: logic.setPoses(logic.node("InputRight")), "holds no transforms"),
        (lambda scene, logic: logic.setRegistration(add_transform(scene, np.eye(4))), "or choose no registration"),
    ],
)
def test_inputs_that_cannot_work_are_refused(scene, logic, change, cause):
    choose(scene, logic, STILL)
    change(scene, logic)
    with pytest.raises(InputError, match=cause):
        logic.start()
    assert not logic.busy
