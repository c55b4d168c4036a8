"""The application around the module: a scene, two slice views, dialogs that answer by script, and an event loop."""

import ctypes
import importlib.util
import os
import sys
import time
import types
import unittest
from contextlib import nullcontext
from pathlib import Path

import slicer
import slicer.util
import vtk
from PySide6 import QtWidgets

from NonRigidMosaicLib.scene.standalone import StandaloneScene

from . import pythonqt

ENTRY = Path(__file__).resolve().parents[2] / "NonRigidMosaic" / "NonRigidMosaic.py"

_APPLICATIONS = []


def hold_the_gil(seconds):
    """Idle as Slicer's main thread does, in C and without letting another Python thread run."""
    if os.name == "nt":
        ctypes.PyDLL("kernel32").Sleep(round(1e3 * seconds))
    else:
        ctypes.PyDLL(None).usleep(round(1e6 * seconds))


class _Module:
    def __init__(self, parent):
        self.parent = parent


class _Widget:
    def __init__(self, parent):
        self.parent, self.layout = parent, parent.layout()

    def setup(self):
        pass


class _Logic:
    def __init__(self, parent=None):
        super().__init__()
        self.moduleName = type(self).__name__.removesuffix("Logic")


class _Test(unittest.TestCase):
    def delayDisplay(self, message):
        pass


class Application:
    def __init__(self, entry=ENTRY, translate=str, is_opened=True):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
        self.qt = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])
        _APPLICATIONS.append(self)  # its scene and widgets must not be left to the collector
        self.mrml = StandaloneScene()
        self.scene = self.mrml.scene
        self.views = {name: self.mrml.add_view(name) for name in ("Red", "Yellow")}
        for view in self.views.values():
            view.ResizeSliceNode(560, 520)
        self.arrangement, self.errors, self.questions, self.installed = None, [], [], []
        self.answer, self.chosen_path, self.messages = True, "", []
        self.view_3d, self.renderer, self._window_3d = (
            slicer.vtkMRMLViewNode(),
            vtk.vtkRenderer(),
            vtk.vtkGenericOpenGLRenderWindow(),
        )
        self._window_3d.AddRenderer(self.renderer)
        self.samples, self.selected_module, self.translate, self._on_startup = [], None, translate, []
        self._provide_slicer()
        spec = importlib.util.spec_from_file_location("NonRigidMosaic", entry)
        self.module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(self.module)
        self.description = types.SimpleNamespace(path=str(entry))
        self.module.NonRigidMosaic(self.description)
        self.window, self.widget = QtWidgets.QWidget(), None
        QtWidgets.QVBoxLayout(self.window)
        self.window.resize(470, 520)
        for slot in self._on_startup:
            slot()
        if is_opened:
            self.open_module()

    def open_module(self):
        self.widget = self.module.NonRigidMosaicWidget(pythonqt.Strict(self.window))
        self.widget.setup()
        self.window.show()
        return self.widget.panel

    def click(self, text):
        (button,) = [b for b in self.window.findChildren(QtWidgets.QPushButton) if b.text() == text and b.isVisible()]
        assert button.isEnabled(), f"{text} is disabled"
        button.click()
        self._check()

    def run_until(self, done, patience=240):
        deadline = time.monotonic() + patience
        while not done():
            assert time.monotonic() < deadline, "the application waited in vain"
            self.qt.processEvents()
            self._check()
            hold_the_gil(0.001)
        self.qt.processEvents()

    def close(self):
        if self.widget is not None:
            self.widget.cleanup()
        self.window.close()

    def drop(self, path):
        """A file on the window. Gives whether it loaded, the nodes that it made, and the messages for the user."""
        messages = slicer.vtkMRMLMessageCollection()
        parent = types.SimpleNamespace(loadedNodes=[], userMessages=lambda: messages)
        reader = self.module.NonRigidMosaicFileReader(parent)
        assert any(f"*{Path(path).suffix}" in each for each in reader.extensions())
        return reader.load({"fileName": str(path)}), parent.loadedNodes, messages.GetAllMessagesAsString()

    def connect(self, signal, slot):
        assert signal == "startupCompleted()"
        self._on_startup.append(slot)

    def processEvents(self, flags):
        self.qt.processEvents(flags)

    def layoutManager(self):
        return self

    def applicationLogic(self):
        return self.mrml.application

    def threeDWidget(self, index):
        view = types.SimpleNamespace(mrmlViewNode=lambda: self.view_3d, renderWindow=lambda: self._window_3d)
        return types.SimpleNamespace(threeDView=lambda: view)

    def setLayout(self, arrangement):
        self.arrangement = arrangement

    def _check(self):
        if pythonqt.SLOT_ERRORS:
            raise pythonqt.SLOT_ERRORS.pop()
        for name, view in self.views.items():
            for layer in (view.GetBackgroundLayer(), view.GetForegroundLayer(), view.GetLabelLayer()):
                volume = layer.GetVolumeNode()
                assert not volume or volume.GetImageData(), f"the application's {name} view would keep its last picture"

    def _provide_slicer(self):
        pythonqt.install()
        choose = lambda *_: self.chosen_path  # noqa: E731
        sys.modules["qt"].QFileDialog = types.SimpleNamespace(
            getOpenFileName=choose, getSaveFileName=choose, getExistingDirectory=choose
        )
        base = sys.modules["slicer.ScriptedLoadableModule"] = types.ModuleType("slicer.ScriptedLoadableModule")
        base.ScriptedLoadableModule, base.ScriptedLoadableModuleWidget = _Module, _Widget
        base.ScriptedLoadableModuleLogic, base.ScriptedLoadableModuleTest = _Logic, _Test
        i18n = sys.modules["slicer.i18n"] = types.ModuleType("slicer.i18n")
        i18n.translate = lambda context, text: slicer.app.translate(text)
        i18n.tr = lambda text: slicer.app.translate(text)
        samples = sys.modules["SampleData"] = types.ModuleType("SampleData")
        samples.SampleDataLogic = types.SimpleNamespace(
            registerCustomSampleDataSource=lambda **source: self.samples.append(source)
        )
        slicer.util.mainWindow, slicer.util.getModuleWidget = lambda: self.window, lambda name: self.widget
        slicer.util.selectModule = lambda name: setattr(self, "selected_module", name)
        slicer.app, slicer.mrmlScene = self, self.scene
        slicer.qMRMLNodeComboBox = pythonqt.StrictClass(pythonqt.NodeComboBox)
        slicer.util.WaitCursor, slicer.util.showStatusMessage = nullcontext, lambda text, _: self.messages.append(text)
        slicer.util.errorDisplay = self.errors.append
        slicer.util.confirmOkCancelDisplay = lambda question: self.questions.append(question) or self.answer
        slicer.util.pip_install = lambda words: self.installed.append((words, Path(words[2]).read_text()))
