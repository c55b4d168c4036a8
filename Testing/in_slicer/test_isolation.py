"""Nothing of one scan or scene may show in another."""

import unittest

import slicer

from Testing.support.mrml import add_sequence
from Testing.support.scans import SWEEP, frames_of
from Testing.support.system import DATA, free_port

from . import user
from .case import PanelTest, take_troubles

FRAMES = frames_of(SWEEP)[:4]
OTHER_TISSUE = [frame[::-1, ::-1] for frame in FRAMES]


class Tests(PanelTest):
    def scan_and_mark(self):
        self.scan(FRAMES)
        user.click("Mark a site")
        user.click_view("Yellow", -60 - 40j)
        self.calibrate([(30, 60), (110, 70)], 20)
        user.click("Snapshot")
        self.assertGreater(min(self.mark_pixels()), 30)

    def mark_pixels(self):
        return [user.mark_pixels(user.slice_view(name)) for name in ("Red", "Yellow")]

    def assert_waits_on_black(self):
        self.logic.useScope(port=free_port())
        user.click("Start")
        user.until(lambda: "127.0.0.1" in self.panel.status.advice.text)
        self.assertEqual([user.tissue_share(user.slice_view(name)) for name in ("Red", "Yellow")], [0, 0])
        self.assertEqual(self.mark_pixels(), [0, 0])
        self.assertEqual((self.panel.status.figures.text, self.panel.status.verdict.text), ("", ""))
        self.assertTrue(slicer.util.saveScene(str(self.folder / "waiting.mrb")))

    def test_after_closing_the_scene_the_views_are_black_until_video_comes(self):
        self.scan_and_mark()
        slicer.mrmlScene.Clear(False)
        self.assert_waits_on_black()

    def test_after_a_reset_the_views_are_black_until_video_comes(self):
        self.scan_and_mark()
        self.reset()
        self.assert_waits_on_black()

    def test_the_frame_that_a_region_was_drawn_on_does_not_stand_for_another_input(self):
        self.logic.useNode(add_sequence(slicer.mrmlScene, FRAMES))
        self.logic.drawRegion()
        self.logic.showInViews()
        self.settle()
        self.assert_waits_on_black()

    def test_marks_stay_with_the_scan_that_was_reset(self):
        self.scan_and_mark()
        self.reset()
        self.scan(OTHER_TISSUE)
        self.assertEqual(self.mark_pixels(), [0, 0])
        self.assertEqual((self.logic.node("Target"), self.panel.measuring.length.get()), (None, 0))
        self.assertEqual(slicer.util.getNode("Site").GetNumberOfControlPoints(), 1)

    def test_a_scene_that_is_added_brings_its_own_marks_and_puts_the_others_away(self):
        self.scan(OTHER_TISSUE)
        self.calibrate([(200, 200), (400, 200)], 30)
        self.assertTrue(slicer.util.saveScene(str(self.folder / "other.mrb")))
        own = self.mark_pixels()
        slicer.mrmlScene.Clear(False)
        self.scan_and_mark()
        outline = self.logic.node("Outline")
        slicer.util.loadScene(str(self.folder / "other.mrb"), {"clear": False})
        self.settle()
        self.assertEqual([round(reading.size.value) for reading in self.logic.readings], [30])
        self.assertFalse(outline.GetDisplayVisibility())
        for now, before in zip(self.mark_pixels(), own, strict=True):
            self.assertAlmostEqual(now / before, 1, delta=0.2)

    def test_an_older_releases_scene_that_is_added_shows_no_marks_of_the_scan_before(self):
        self.scan_and_mark()
        slicer.util.loadScene(str(DATA / "measured-v3.mrb"), {"clear": False})
        self.settle()
        user.click("Show mosaic")
        for own in ("L", "L_1"):
            slicer.mrmlScene.RemoveNode(slicer.util.getNode(own))
        self.assertEqual(self.mark_pixels(), [0, 0])

    @unittest.expectedFailure  # it has a second layout node, and Slicer warns when any such is removed
    def test_an_older_scene_from_the_command_line_is_added_and_closed_with_a_clean_log(self):
        slicer.util.loadScene(str(DATA / "scene-v4.mrb"), {"clear": False})
        slicer.mrmlScene.Clear(False)
        self.assertEqual(take_troubles(), [])

    def test_a_scene_without_a_scan_that_is_added_takes_nothing_away(self):
        self.logic.useScope(port=1234)
        self.assertTrue(slicer.util.saveScene(str(self.folder / "empty.mrb")))
        self.scan_and_mark()
        mosaic, options = self.logic.node("Mosaic"), self.logic.options
        slicer.util.loadScene(str(self.folder / "empty.mrb"), {"clear": False})
        self.settle()
        user.click("Show mosaic")
        self.assertEqual((self.logic.node("Mosaic"), self.logic.options), (mosaic, options))
        self.assertGreater(min(self.mark_pixels()), 30)
