"""Slicer quits straight after this, and must do so cleanly."""

import unittest

from . import user


class Tests(unittest.TestCase):
    def test_a_scan_is_left_running(self):
        logic = user.open_module().logic
        user.click("Try sample")
        user.until(lambda: logic.progress.frames > 10)
        self.assertTrue(logic.busy)
