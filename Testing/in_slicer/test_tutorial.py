"""docs/tutorial.md, with the mouse."""

import csv
import json
import re

import numpy as np
import slicer

from NonRigidMosaicLib.io.lenses.lens_file import write_lens
from NonRigidMosaicLib.phantom.scope import SAMPLE, Phantom
from Testing.support.dissection import DISSECTION
from Testing.support.measuring import ORGAN, disc, line
from Testing.support.media import write_video
from Testing.support.mrml import add_browser, add_sequence, mosaic_points_of
from Testing.support.scans import SWEEP, frames_of
from Testing.support.system import DATA, scope

from . import user
from .case import PanelTest

MILLIMETRES = 0.1  # a unit of the phantom


class Tests(PanelTest):
    def choose_input(self, kind):
        self.panel.forms.fields["input"].put(kind)
        user.look()

    def test_one_click_gives_a_growing_mosaic_on_which_a_site_is_marked_and_found_again(self):
        logic, red, yellow = self.logic, user.slice_view("Red"), user.slice_view("Yellow")
        user.click("Try sample")
        user.until(lambda: logic.progress.frames > 20)
        self.assertEqual(self.panel.status.headline.text, "Tracking")
        user.click("Pause")
        self.settle()
        self.assertGreater(min(user.tissue_share(red), user.tissue_share(yellow)), 0.2)
        frame, pixel = logic.progress.frames - 1, np.array([(300.0, 200)])
        user.click("Mark a site")
        user.click_view("Red", -complex(*pixel[0]))
        self.settle()
        self.assertGreater(min(user.mark_pixels(red), user.mark_pixels(yellow)), 30)

        user.click("Resume")
        self.settle()
        user.click("Refine")
        self.settle()
        seen = logic.scan().to_frame(frame, mosaic_points_of(logic.node("Target")))
        self.assertLess(abs(SAMPLE.truth(frame, seen) - SAMPLE.truth(frame, pixel))[0], 3)
        self.assertEqual(logic.progress.frames, SAMPLE.frames)
        self.assertIn("suspect", self.panel.status.verdict.text)
        user.click("Show its frame")
        self.settle()
        index = int(re.search(r"frame (\d+)", self.panel.status.advice.text)[1])
        np.testing.assert_array_equal(slicer.util.arrayFromVolume(logic.node("View"))[0], SAMPLE.frame(index))

    def test_a_file_is_scanned_measured_saved_and_exported(self):
        logic, measuring = self.logic, self.panel.measuring
        write_lens(ORGAN.optics, self.folder / "scope.yaml", 0.1, 9)
        self.choose_input("file")
        with user.answering(write_video(self.folder / "organ.mkv", frames_of(ORGAN), "ffv1", "bgr0")):
            user.click("File…")
        with user.answering(self.folder / "scope.yaml"):
            user.click("Lens file…")
        for text in ("Start", "Refine"):
            user.click(text)
            self.settle()
        scan = logic.scan()
        jaw, margin = line(scan, ORGAN, 5, 240 + 135j), line(scan, ORGAN, 50, 240 + 80j, 1.5)
        ruler = user.place("Line", "Margin", "Yellow", self.in_ras(margin.xy[[0, -1]]))
        self.settle()
        self.assertRegex(ruler.GetPropertiesLabelText(), r"^ \d+ px$")
        known = self.calibrate(jaw.xy[[0, -1]], millimetres := round(MILLIMETRES * jaw.size, 2))
        lesion = user.place("ClosedCurve", "Lesion", "Yellow", self.in_ras(disc(scan, ORGAN, 25, 300 + 100j).xy[::4]))
        self.settle()
        size = logic.readings[0].size
        self.assertAlmostEqual(size.value / (MILLIMETRES * margin.size), 1, delta=0.12)
        for node, unit in ((ruler, "mm"), (known, "mm"), (lesion, "mm2")):
            self.assertEqual(re.findall(r"mm2?", node.GetPropertiesLabelText()), [unit])
        self.assertAlmostEqual(float(ruler.GetPropertiesLabelText().split()[0]), size.value, delta=0.06)
        table = measuring.table.widget
        self.assertEqual((table.rowCount, table.verticalScrollBar().maximum), (4, 0))

        start, end = (complex(*ruler.GetNthControlPointPosition(index)[:2]) for index in (0, 1))
        user.drag("Yellow", end, 2 * end - start)
        self.settle()
        self.assertAlmostEqual(float(table.item(0, 1).text().split()[0]) / size.value, 2, delta=0.2)
        with user.answering(self.folder / "table.csv"):
            user.click("Save table…")
        with (self.folder / "table.csv").open(encoding="utf-8-sig") as file:
            self.assertEqual([row["Markup"] for row in csv.DictReader(file)][::2], ["Margin", "Lesion"])
        (results := self.folder / "results").mkdir()
        with user.answering(results):
            user.click("Export…")
        self.settle()
        self.assertEqual(json.loads((results / "report.json").read_text())["mm_per_pixel"], logic.options.mm_per_pixel)

        user.click("Show surface")
        self.assertGreater(user.tissue_share(slicer.app.layoutManager().threeDWidget(0).threeDView()), 0.2)
        user.click("Show mosaic")
        sizes = [reading.size for reading in logic.readings]
        self.assertTrue(slicer.util.saveScene(str(self.folder / "scene.mrb")))
        slicer.mrmlScene.Clear(False)
        user.look()
        self.assertEqual((measuring.length.get(), table.visible), (0, False))
        slicer.util.loadScene(str(self.folder / "scene.mrb"))
        self.settle()
        self.assertEqual((measuring.length.get(), table.rowCount), (millimetres, 4))
        user.click("Set scale")
        np.testing.assert_allclose([each.size.value for each in logic.readings], [each.value for each in sizes], 1e-3)

    def test_a_scope_is_scanned_and_a_scene_saved_in_mid_scan_resumes(self):
        logic, frames = self.logic, frames_of(SWEEP)
        with scope(frames[:20], 10) as port:
            user.type_into(self.panel.forms.fields["port"].widget, str(port))
            user.click("Start")
            user.until(lambda: logic.progress.frames + logic.progress.dropped >= 20)
            self.assertGreater(user.tissue_share(user.slice_view("Yellow")), 0.1)
            self.assertTrue(slicer.util.saveScene(str(self.folder / "scene.mrb")))
            slicer.mrmlScene.Clear(False)
        slicer.util.loadScene(str(self.folder / "scene.mrb"))
        before = len(logic.scan().frames)
        with scope(frames, 10, port):
            user.click("Resume")
            user.until(lambda: logic.progress.frames + logic.progress.dropped >= before + len(frames))
            user.click("Pause")
            self.settle()
        self.assertEqual(len(logic.scan().patches()), 1)
        self.assertTrue(logic.scan().frames[-1].placed)

    def test_the_mosaic_is_hatched_overlaid_and_copied(self):
        self.scan(frames_of(DISSECTION))
        yellow = user.slice_view("Yellow")
        plain = user.picture_of(yellow)
        for text in ("Suspect", "Uncertainty", "Path", "Nodes"):
            with self.subTest(text):
                user.click(text)
                self.settle()
                self.assertGreater(np.count_nonzero((user.picture_of(yellow) != plain).any(axis=2)), 100)
                user.click(text)
                self.settle()
                np.testing.assert_array_equal(user.picture_of(yellow), plain)
        user.click("Snapshot")
        self.assertEqual(len(slicer.util.getNodes("Mosaic snapshot*")), 1)

    def test_a_sequence_is_mapped_as_it_is_played(self):
        browser = add_browser(slicer.mrmlScene, sequence := add_sequence(slicer.mrmlScene, frames_of(SWEEP)[:20]))
        self.logic.useNode(browser.GetProxyNode(sequence))
        user.click("Start")
        browser.SetPlaybackRateFps(30)
        browser.SetPlaybackActive(True)
        self.settle()
        self.assertEqual([frame.placed for frame in self.logic.scan().frames], [True] * 20)

    def test_zooming_in_brings_a_close_up(self):
        self.scan(Phantom(frames=15, glare=False, breathing=0, path=lambda _: 0j, zoom=lambda index: 1.075**index))
        width = (view := user.slice_view("Yellow").mrmlSliceNode()).GetFieldOfView()[0]
        user.zoom_in("Yellow", 500)
        self.settle()
        self.assertLess(view.GetFieldOfView()[0], 0.7 * width)
        composite = slicer.app.layoutManager().sliceWidget("Yellow").mrmlSliceCompositeNode()
        self.assertEqual(composite.GetForegroundVolumeID(), self.logic.node("CloseUp").GetID())

    def test_the_region_is_dragged_by_its_handle(self):
        self.logic.useNode(add_sequence(slicer.mrmlScene, frames_of(SWEEP)[:3]))
        user.click("Advanced")
        self.addCleanup(setattr, self.panel.forms.advanced, "collapsed", True)
        user.click("Draw region")
        self.settle()
        user.drag("Red", 0.5 - 134.5j, -100 - 134.5j)
        np.testing.assert_allclose(self.logic.options.region, (100, 0, 380, 270), atol=3)
        user.click("Start")
        self.settle()
        self.assertEqual(self.logic.node("View").GetImageData().GetDimensions()[0], self.logic.options.region[2])

    def test_sample_data_has_the_phantom_and_a_scan_file_opens(self):
        user.load_sample("Breathing phantom")
        user.click("Start")
        user.until(lambda: self.logic.progress.frames > 10)
        user.click("Pause")
        self.settle()
        with user.answering():
            mosaic = slicer.util.loadNodeFromFile(str(DATA / "scan-v7.nrmscan"), "NonRigidMosaicScan")
        self.assertIs(mosaic, self.logic.node("Mosaic"))
        self.assertEqual(len(self.logic.scan().frames), 10)
        self.assertGreater(user.tissue_share(user.slice_view("Yellow")), 0.1)

    def test_a_scene_from_the_command_line_opens_showing_the_mosaic(self):
        slicer.util.loadScene(str(DATA / "scene-v5.mrb"))
        self.assertEqual(slicer.app.layoutManager().layout, slicer.vtkMRMLLayoutNode.SlicerLayoutOneUpYellowSliceView)
        self.assertGreater(user.tissue_share(user.slice_view("Yellow")), 0.2)
