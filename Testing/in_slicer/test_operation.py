"""The operation through time, with the mouse."""

import numpy as np
import qt
import slicer

from Testing.support.measuring import line
from Testing.support.mrml import add_sequence
from Testing.support.operation import OPERATION, RATE
from Testing.support.scans import frames_of

from . import user
from .case import PanelTest


def green():
    user.look()
    return user.picture_of(user.slice_view("Green")).astype(int)


class Tests(PanelTest):
    def test_panoramas_history_a_region_and_a_page(self):
        logic, form = self.logic, self.panel.through_time
        self.assertTrue(form.widget.collapsed)
        logic.useNode(add_sequence(slicer.mrmlScene, frames_of(OPERATION), 1 / RATE))
        user.click("Start")
        self.settle()
        user.click("Through time")
        user.look()
        self.assertFalse(form.thumbnails.visible)
        self.follow_a_region()
        self.measure_on_a_panorama()
        self.scrub_the_history()
        with user.answering(self.folder / "page.html"):
            user.click("Share…")
        self.settle()
        self.assertIn("Margin", (self.folder / "page.html").read_text("utf-8"))
        self.assertTrue(slicer.util.saveScene(str(self.folder / "scene.mrb")))
        length = logic.readings[-1].size.value
        slicer.mrmlScene.Clear(False)
        slicer.util.loadScene(str(self.folder / "scene.mrb"))
        self.settle()
        self.assertEqual(form.thumbnails.count, len(logic.panoramas))
        self.assertAlmostEqual(logic.readings[-1].size.value / length, 1, delta=0.01)
        self.scrub_the_history()

    def follow_a_region(self):
        user.click("Outline")
        for corner in self.in_ras(self.logic.scan().to_mosaic(35, [(60, 40), (130, 40), (130, 90), (60, 90)])):
            user.click_view("Yellow", corner)
        slicer.app.applicationLogic().GetInteractionNode().SwitchToViewTransformMode()
        user.click("Follow")
        self.settle()
        self.assertEqual(self.logic.node("RegionTable").GetNumberOfRows(), OPERATION.frames)
        manager = slicer.app.layoutManager()
        self.assertIs(manager.plotWidget(0).mrmlPlotViewNode().GetPlotChartNode(), self.logic.node("RegionChart"))
        self.assertIs(manager.tableWidget(0).tableView().mrmlTableNode(), self.logic.node("RegionTable"))

    def measure_on_a_panorama(self):
        form = self.panel.through_time
        user.click("Find panoramas")
        self.settle()
        self.assertGreaterEqual(form.thumbnails.count, 2)
        self.assertFalse(form.thumbnails.item(0).icon().pixmap(qt.QSize(64, 64)).isNull())
        form.thumbnails.setCurrentRow(0)
        self.assertGreater(user.tissue_share(user.slice_view("Green")), 0.2)
        best = self.logic.scan().panoramas()[0]
        wanted, known = (line(best, OPERATION, best.first + 15, at) for at in (200 + 100j, 260 + 190j))
        user.click("Draw line")
        for end in known.xy[[0, -1]]:
            user.click_view("Green", -complex(*end))
        user.type_into(self.panel.measuring.length.widget, f"{known.size:.1f}")
        user.click("Set scale")
        user.place("Line", "Margin", "Green", [-complex(*end) for end in wanted.xy[[0, -1]]])
        self.settle()
        self.assertAlmostEqual(self.logic.readings[-1].size.value / wanted.size, 1, delta=0.08)
        with user.answering(self.folder / "best.png"):
            user.click("Save panorama…")
        self.assertTrue((self.folder / "best.png").exists())

    def scrub_the_history(self):
        user.click("Show history")
        self.settle()
        toolbar = slicer.modules.sequences.toolBar()
        self.assertTrue(toolbar.visible)
        slider = toolbar.findChild(qt.QSlider, "slider_IndexValue")
        slider.setValue(1)
        first = green()
        slider.setValue(slider.maximum)
        last = green()
        self.assertGreater(np.abs(first - last).mean(), 2)
        slider.setValue(1)
        slicer.app.layoutManager().sliceWidget("Green").mrmlSliceCompositeNode().SetForegroundOpacity(1)
        self.assertLess(np.abs(green() - last).mean(), 0.3 * np.abs(first - last).mean())
