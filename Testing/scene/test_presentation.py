"""How a scan and its markups appear among Slicer's other nodes."""

import pytest
import slicer
import vtk
from hypothesis import given
from hypothesis import strategies as st

from NonRigidMosaicLib.scene.markups.crowding import Label, clearest
from NonRigidMosaicLib.scene.mrml.nodes import nodes_of
from Testing.data.make_version_files import TINY
from Testing.support.mrml import add_markup, scan_sequence, settled
from Testing.support.system import DATA

FRAMES = list(TINY)[:3]


def listed_in_folder(scene):
    hierarchy = scene.GetSubjectHierarchyNode()
    hierarchy.GetItemChildren(hierarchy.GetItemByName("Mosaic scan"), items := vtk.vtkIdList())
    nodes = [hierarchy.GetItemDataNode(items.GetId(index)) for index in range(items.GetNumberOfIds())]
    excluded = slicer.vtkMRMLSubjectHierarchyConstants.GetSubjectHierarchyExcludeFromTreeAttributeName()
    assert not any(node.GetHideFromEditors() for node in nodes)  # the Save dialog would pass over them
    return {node.GetName() for node in nodes if not node.GetAttribute(excluded)}


def test_a_scans_folder_lists_its_pictures_and_markups_but_not_other_anatomy(scene, logic):
    scan_sequence(scene, logic, FRAMES)
    add_markup(scene, "Fiducial", [(20, 20)]).SetName("Site")
    add_markup(scene, "Fiducial", [(0, 0)]).AddControlPoint(5, 5, 60)
    settled(logic)
    assert listed_in_folder(scene) == {"Mosaic (uncalibrated)", "Scope view", "Mosaic uncertainty", "Site"}


def test_an_older_scene_gets_its_folder_one_figure_a_line_and_nothing_that_swells_the_3d_box(scene, logic):
    assert scene.ReadFromMRB(str(DATA / "measured-v3.mrb"), True)
    pictures = {"Mosaic", "Scope view", "Mosaic uncertainty", "Mosaic surface", "Mosaic measurements"}
    assert listed_in_folder(scene) == {*pictures, "L", "L_1"}
    assert [line.GetPropertiesLabelText().count("mm") for line in nodes_of(scene, "vtkMRMLMarkupsLineNode")] == [1, 1]
    displays = nodes_of(scene, "vtkMRMLVolumeDisplayNode")
    assert displays and not any(display.IsDisplayableInView("vtkMRMLViewNode1") for display in displays)


def test_a_line_shows_one_figure_and_scripts_can_still_read_slicers_own(scene, logic):
    scan_sequence(scene, logic, FRAMES)
    known, line = (add_markup(scene, "Line", [(10, row), (10 + length, row)]) for row, length in ((10, 80), (40, 40)))
    settled(logic)
    assert line.GetPropertiesLabelText() == " 40 px"
    logic.calibrate(known, 8)
    assert (known.GetPropertiesLabelText().split()[:2], line.GetPropertiesLabelText().count("mm")) == (
        ["8.00", "mm"],
        1,
    )
    assert line.GetMeasurement("length").GetValue() == pytest.approx(4)
    line.SetNthControlPointPosition(1, -900, 0, 0)
    settled(logic)
    assert line.GetPropertiesLabelText() == ""  # off the mosaic, it has no size


def test_only_slicers_own_pink_is_replaced(scene, logic):
    scan_sequence(scene, logic, FRAMES)
    plain, chosen = (add_markup(scene, "Line", [(10, row), (90, row)]) for row in (10, 40))
    for node in (plain, chosen):
        node.CreateDefaultDisplayNodes()
    chosen.GetDisplayNode().SetSelectedColor(0, 0, 1)
    settled(logic)
    assert [node.GetDisplayNode().GetSelectedColor() for node in (plain, chosen)] == [(0.3, 1, 1), (0, 0, 1)]


def test_lines_that_cross_midway_hang_their_labels_in_different_corners(scene, logic, views):
    scan_sequence(scene, logic, FRAMES).showInViews()
    lines = [add_markup(scene, "Line", [(30, 40 - slope), (90, 40 + slope)]) for slope in (-20, 0, 20)]
    for line in lines:
        line.CreateDefaultDisplayNodes()
    settled(logic)
    texts = [line.GetDisplayNode().GetTextProperty() for line in lines]
    assert len({(text.GetJustification(), text.GetVerticalJustification()) for text in texts}) == 3


_PAIRS = st.builds(complex, st.integers(1, 60), st.integers(1, 60))
_LABELS = st.builds(Label, _PAIRS, _PAIRS)


@given(st.lists(_PAIRS, min_size=1, max_size=4), _PAIRS, st.lists(_LABELS, max_size=3))
def test_a_label_covers_no_other_if_it_need_not(middles, size, taken):
    choices = [Label(middle, size) for middle in middles]
    is_clear = [not any(map(choice.overlap, taken)) for choice in choices]
    assert is_clear[clearest(choices, taken, Label(0j, 1000 + 1000j))] == any(is_clear)
