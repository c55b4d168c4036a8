"""The module's own self-test, its logic as scripts use it, and that the log's check sees what it should."""

import logging
import sys

import qt
import slicer
import vtk
from slicer.ScriptedLoadableModule import ScriptedLoadableModuleLogic

import NonRigidMosaic
from Testing.support.system import DATA

from . import user
from .case import SlicerTest, take_troubles


class Tests(SlicerTest):
    def test_the_self_test_passes_beside_the_panel(self):
        logic = user.open_module().logic
        NonRigidMosaic.NonRigidMosaicTest().runTest()
        self.assertGreaterEqual(len(logic.scan().frames), 45)

    def test_the_module_reloads_and_takes_up_the_scenes_scan(self):
        user.open_module().open_scan(DATA / "scan-v7.nrmscan")
        slicer.util.getModuleLogic("NonRigidMosaic").wait()
        slicer.util.reloadScriptedModule("NonRigidMosaic")
        self.assertEqual(len(slicer.util.getModuleLogic("NonRigidMosaic").scan().frames), 10)

    def test_the_logic_is_a_class_that_scripts_can_extend(self):
        class CountingLogic(NonRigidMosaic.NonRigidMosaicLogic):
            starts = 0

            def start(self):
                self.starts += 1
                super().start()

        self.assertIsInstance(slicer.util.getModuleLogic("NonRigidMosaic"), NonRigidMosaic.NonRigidMosaicLogic)
        self.addCleanup((logic := CountingLogic()).close)
        self.assertIsInstance(logic, ScriptedLoadableModuleLogic)
        logic.useSample()
        logic.start()
        user.until(lambda: logic.progress.frames > 3)
        logic.pause()
        logic.wait()
        self.assertEqual(logic.starts, 1)
        self.assertIs(logic.getParameterNode().GetNodeReference("Mosaic"), logic.node("Mosaic"))

    def test_errors_of_vtk_qt_and_python_are_all_noticed(self):
        for provoke in (
            lambda: vtk.vtkImageShiftScale().Update(),
            lambda: qt.QTimer().start(-1),
            lambda: logging.error("An error on purpose"),
            lambda: print("Another, as Python prints a slot's", file=sys.stderr),
        ):
            provoke()
            self.assertNotEqual(take_troubles(), [])
