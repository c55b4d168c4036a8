"""A saved scene in a Slicer that has not opened the module yet."""

import json
import sys
import threading
from unittest import mock

import slicer

from Testing.support.system import DATA

from . import user
from .case import SlicerTest


class Tests(SlicerTest):
    def test_the_surface_has_its_texture_and_opening_the_module_leaves_the_reading_to_another_thread(self):
        slicer.util.loadScene(str(DATA / "measured-v3.mrb"))
        self.assertNotIn("NonRigidMosaicLib.gui.panel", sys.modules)
        slicer.app.layoutManager().setLayout(slicer.vtkMRMLLayoutNode.SlicerLayoutOneUp3DView)
        user.look()
        view = slicer.app.layoutManager().threeDWidget(0).threeDView()
        view.rotateToViewAxis(4)
        view.resetFocalPoint()
        view.resetCamera()
        self.assertGreater(user.tissue_share(view), 0.01)  # with the scope's view in the box, it was a speck

        from NonRigidMosaicLib.scene.persistence import session

        may_read, read = threading.Event(), session.read_scan
        with mock.patch.object(session, "read_scan", lambda file: may_read.wait(user.PATIENCE) and read(file)):
            self.addCleanup(may_read.set)
            panel = user.open_module()
            self.assertEqual((panel.status.headline.text, panel.measuring.length.get()), ("Opening the scan", 5))
            may_read.set()
            user.until(lambda: panel.measuring.table.widget.rowCount == 2)
        expected = json.loads((DATA / "measured-v3.json").read_text())
        self.assertAlmostEqual(panel.logic.readings[-1].size.value, expected["length"], places=4)
