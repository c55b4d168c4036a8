"""A test that begins on an empty scene, and fails on any warning or error in Slicer's log."""

import tempfile
import unittest
from pathlib import Path

import slicer

from Testing.support.mrml import add_sequence

from . import user

_LEVEL_COLUMN, _HARMLESS = 2, ("Debug", "Info", "Status", "Trace")


def take_troubles():
    """VTK's, Qt's and Python's since the last call."""
    user.look()
    log = slicer.app.errorLogModel()
    rows = [row for row in range(log.logEntryCount()) if log.data(log.index(row, _LEVEL_COLUMN)) not in _HARMLESS]
    troubles = [log.logEntryDescription(row) for row in rows]
    log.clear()
    return troubles


class SlicerTest(unittest.TestCase):
    maxDiff = None

    def setUp(self):
        user.size_window(1366, 768)
        take_troubles()  # an application's own start is not ours to judge
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))

    def tearDown(self):
        slicer.mrmlScene.Clear(False)
        self.assertEqual(take_troubles(), [])


class PanelTest(SlicerTest):
    def setUp(self):
        super().setUp()
        self.panel = user.open_module()
        self.logic = self.panel.logic

    def settle(self):
        user.settle(self.logic)
        self.assertEqual(self.logic.progress.error, "")

    def scan(self, frames):
        self.logic.useNode(add_sequence(slicer.mrmlScene, frames))
        user.click("Resume" if self.logic.hasScan else "Start")
        self.settle()

    def reset(self):
        with user.answering():
            user.click("Reset")

    def in_ras(self, points):
        """From the mosaic's pixels."""
        return [-self.logic.node("Mosaic").GetSpacing()[0] * complex(x, y) for x, y in points]

    def calibrate(self, ends, millimetres):
        user.click("Draw line")
        for end in self.in_ras(ends):
            user.click_view("Yellow", end)
        user.type_into(self.panel.measuring.length.widget, str(millimetres))
        user.click("Set scale")
        self.settle()
        return self.logic.node("ChosenLine")
