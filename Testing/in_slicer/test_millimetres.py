"""The tutorial's second eye and tracker, with the mouse."""

import numpy as np
import slicer

from NonRigidMosaicLib.io.results import phantom_files
from NonRigidMosaicLib.phantom.rig import MILLIMETRES, RIG_SAMPLE
from Testing.support.measuring import line
from Testing.support.mrml import world_points
from Testing.support.rig import RIG, distance_to_tissue

from . import user
from .case import PanelTest


def three_d_view():
    return slicer.app.layoutManager().threeDWidget(0).threeDView()


class Tests(PanelTest):
    def test_the_sample_grows_in_3d_on_its_volume_and_is_measured_without_a_ruler(self):
        logic = self.logic
        user.load_sample("Tracked stereo phantom")
        user.click("Start")
        user.until(lambda: logic.node("Frustum") is not None)
        self.assertTrue(logic.busy)
        self.assertGreater(user.tissue_share(three_d_view()), 0.01)
        self.settle()
        user.click("Refine")
        self.settle()
        self.assertLess(np.percentile(distance_to_tissue(world_points(logic.node("Surface")), RIG_SAMPLE), 90), 1.0)
        self.assertIn("millimetres", self.panel.status.verdict.text)
        self.assertRegex(logic.node("PlannedOnMosaic").GetNthControlPointLabel(0), r"^Tumour \((8|9|10) mm under\)$")

        margin = line(logic.scan(), RIG_SAMPLE.left, 60, 300 + 160j)
        self.assertFalse(self.panel.measuring.length.widget.visible)
        user.click("Draw line")
        for end in self.in_ras(margin.xy[[0, -1]]):
            user.click_view("Yellow", end)
        self.settle()
        self.assertAlmostEqual(logic.readings[0].size.value / (MILLIMETRES * margin.size), 1, delta=0.08)  # by clicks
        self.assertRegex(logic.node("ChosenLine").GetPropertiesLabelText(), r"mm\n[\d.]+ to [\d.]+")

        user.click("Mark a site")
        user.click_view("Red", -320 - 180j)
        self.settle()
        true = RIG_SAMPLE.in_tracker(RIG_SAMPLE.left.truth(RIG_SAMPLE.left.frames - 1, np.array([(320.0, 180)])))
        self.assertLess(np.linalg.norm(logic.node("Places").GetNthControlPointPositionWorld(0) - true), 2.0)

    def test_files_are_scanned_and_the_exported_model_opens_in_its_place(self):
        logic, fields = self.logic, self.panel.forms.fields
        phantom_files.write_phantom(self.folder, RIG)
        fields["input"].put("file")
        fields["path"].put(str(self.folder / phantom_files.VIDEO))
        with user.answering(self.folder / phantom_files.LENS):
            user.click("Lens file…")
        user.click("Stereo and tracking")
        user.look()
        fields["stereo"].put("auto")
        fields["poses"].put(str(self.folder / phantom_files.POSES))
        user.click("Stereo and tracking")
        user.click("Start")
        self.settle()
        (out := self.folder / "out").mkdir()
        with user.answering(out):
            user.click("Export…")
        self.settle()
        for model in (logic.node("Surface"), slicer.util.loadModel(str(out / "surface.obj"))):
            self.assertLess(np.percentile(distance_to_tissue(world_points(model)), 90), 1.0)
        user.click("Show surface")
        self.assertGreater(user.tissue_share(three_d_view()), 0.2)
