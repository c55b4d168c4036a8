import os
from unittest import mock

import qt

from NonRigidMosaicLib.gui.installer import Installer

from . import user
from .case import SlicerTest, take_troubles


class Tests(SlicerTest):
    def test_a_failed_install_gives_its_cause_and_no_second_dialog(self):
        (requirements := self.folder / "requirements.txt").write_text("absentpackage>=1\n")
        installer = Installer(requirements, self.fail)
        installer.check()
        self.addCleanup(installer.widget.close)
        with mock.patch.dict(os.environ, PIP_NO_INDEX="1"), user.answering() as icons:  # so pip asks no server
            user.click("Install", installer.widget)
        self.assertLessEqual(icons.count(qt.QMessageBox.Critical), 1)  # Slicer 5.12's own
        self.assertIn("No matching distribution found for absentpackage", installer.report.text)
        self.assertTrue(installer.button.enabled)
        self.assertLessEqual(set(take_troubles()), {"Package installation failed."})
