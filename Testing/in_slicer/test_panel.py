"""The module among Slicer's others."""

import qt
import slicer
import vtk

from Testing.support.mrml import add_sequence, engine_held, video_node
from Testing.support.scans import SWEEP, frames_of

from . import user
from .case import PanelTest

FRAMES = frames_of(SWEEP)[:6]


def listed_in_data():
    """The tree that the Data module shows, as names."""
    (tree := slicer.qMRMLSubjectHierarchyTreeView()).setMRMLScene(slicer.mrmlScene)
    return listed_under(tree, slicer.mrmlScene.GetSubjectHierarchyNode().GetSceneItemID())


def listed_under(tree, parent):
    (hierarchy := slicer.mrmlScene.GetSubjectHierarchyNode()).GetItemChildren(parent, items := vtk.vtkIdList())
    children = map(items.GetId, range(items.GetNumberOfIds()))
    shown = [item for item in children if tree.sortFilterProxyModel().indexFromSubjectHierarchyItem(item).isValid()]
    return {hierarchy.GetItemName(item): listed_under(tree, item) for item in shown}


class Tests(PanelTest):
    def test_each_scan_has_a_folder_with_only_what_a_user_needs(self):
        self.scan(FRAMES)
        user.click("Mark a site")
        user.click_view("Yellow", -100 - 100j)
        self.reset()
        self.scan(FRAMES)
        listed = listed_in_data()
        self.assertEqual(set(listed["Mosaic scan"]), {"Mosaic (uncalibrated)", "Scope view", "Mosaic uncertainty"})
        self.assertEqual(set(listed["Earlier mosaic scan"]), {"Site"})
        self.assertEqual(set(listed) - {"Recording"}, {"Mosaic scan", "Earlier mosaic scan"})

    def test_deleting_the_folder_in_mid_scan_stops_it_and_refining_makes_the_folder_again(self):
        self.logic.useSample()
        user.click("Start")
        user.until(lambda: self.logic.progress.frames > 10)
        slicer.mrmlScene.GetSubjectHierarchyNode().RemoveItem(
            slicer.mrmlScene.GetSubjectHierarchyNode().GetItemByName("Mosaic scan")
        )
        self.settle()
        user.click("Refine")
        self.settle()
        self.assertIn("Mosaic (uncalibrated)", listed_in_data()["Mosaic scan"])
        self.assertGreater(user.tissue_share(user.slice_view("Yellow")), 0.1)

    def test_selectors_offer_no_output_of_the_module(self):
        own = slicer.mrmlScene.AddNode(video_node(FRAMES[0][..., 0]))
        self.scan(FRAMES)
        user.click("Snapshot")
        user.look()
        for role, others in (("InputVolume", []), ("Mask", []), ("FrameMasks", [self.logic.node("InputSequence")])):
            selector = self.panel.forms.fields[role].widget
            self.assertEqual(list(map(selector.nodeFromIndex, range(selector.nodeCount()))), [own, *others])

    def test_no_button_moves_from_the_start_of_a_scan_to_after_its_scene_is_closed(self):
        def places():
            user.look()
            buttons = map(user.button, ("Refine", "Mark a site", "Snapshot", "Set scale"))
            return [(corner.x(), corner.y()) for corner in (each.mapToGlobal(qt.QPoint()) for each in buttons)]

        self.logic.useNode(add_sequence(slicer.mrmlScene, FRAMES))
        before = places()
        with engine_held(3) as is_held:
            user.click("Start")
            user.until(is_held)
            self.assertEqual(places(), before)
            for is_folded in (False, True):
                user.click("Advanced")
                self.assertEqual(self.panel.forms.advanced.collapsed, is_folded)
        self.settle()
        self.assertEqual(places(), before)
        (folder := self.folder / ("long" * 30)).mkdir()
        self.logic.export(folder)
        self.settle()
        self.assertEqual(places(), before)
        slicer.mrmlScene.Clear(False)
        self.panel.forms.fields["input"].put("sequence")
        self.assertEqual(places(), before)

    def test_there_is_no_empty_box_under_help_and_other_modules_are_as_they_were(self):
        box = slicer.util.findChild(slicer.util.mainWindow(), "HelpCollapsibleButton")
        height = box.height
        slicer.util.selectModule("Data")
        user.look()
        self.assertEqual(box.height - height, box.collapsedHeight)
        self.assertGreater(box.collapsedHeight, 0)

    def test_the_view_gives_the_mosaics_whole_name(self):
        self.scan(FRAMES)
        corner = user.slice_view("Yellow").cornerAnnotation().GetText(vtk.vtkCornerAnnotation.LowerLeft)
        self.assertIn("Mosaic (uncalibrated)", corner)

    def test_labels_of_neighbouring_lines_keep_apart_and_are_not_pink(self):
        self.scan(FRAMES)
        self.logic.setOptions(show_suspect=False)
        ends = ((-100 - 130j, -380 - 140j), (-100 - 165j, -380 - 105j), (-100 - 95j, -380 - 175j))  # they cross midway
        yellow, lines = user.slice_view("Yellow"), [user.place("Line", "Margin", "Yellow", each) for each in ends]
        self.settle()
        displays = [line.GetDisplayNode() for line in lines]

        def label_pixels(shown):
            for display in displays:
                display.SetPropertiesLabelVisibility(display in shown)
            return user.mark_pixels(yellow)

        none = label_pixels([])
        alone = [label_pixels([display]) - none for display in displays]
        self.assertGreater(min(alone), 50)
        self.assertGreater(label_pixels(displays) - none, 0.9 * sum(alone))
