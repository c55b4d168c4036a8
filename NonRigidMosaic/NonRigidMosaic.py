"""What Slicer loads. It must load before any dependency is installed, so it only registers and delegates."""

import sys
from pathlib import Path
from typing import Any, Self

import qt
import slicer
import vtk
from slicer.i18n import tr as _
from slicer.i18n import translate
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleLogic,
    ScriptedLoadableModuleTest,
    ScriptedLoadableModuleWidget,
)

# Installed, the package and Resources lie beside this file; in a checkout they are one folder up.
_HERE = Path(__file__).resolve().parent
ROOT = _HERE if (_HERE / "NonRigidMosaicLib").is_dir() else _HERE.parent
if str(ROOT) not in sys.path:
    sys.path.append(str(ROOT))


_MANUAL = "https://example.org/SlicerNonRigidMosaic/blob/main/docs/tutorial.md"


class NonRigidMosaic(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        parent.title = _("Non-rigid Mosaic")
        parent.categories = [translate("qSlicerAbstractCoreModule", "IGT")]
        parent.contributors = ["The NonRigidMosaic contributors"]
        parent.icon = qt.QIcon(self.resourcePath("Icons/NonRigidMosaic.png"))
        tutorial = ROOT / "docs" / "tutorial.md"  # only a checkout has it
        parent.helpText = _(
            "Builds a wide, sharp mosaic of moving tissue from laparoscopy video, live or recorded, with a map of how "
            'far to trust it. Choose an input and press Start, or read <a href="{manual}">the manual</a>. '
            "Research software, not a medical device."
        ).format(manual=tutorial.as_uri() if tutorial.is_file() else _MANUAL)
        parent.acknowledgementText = _(
            "Builds on Haoyin Zhou and Jagadeesan Jayender, Real-time Nonrigid Mosaicking of Laparoscopy Images, "
            "and on their EMDQ algorithm."
        )
        slicer.app.connect("startupCompleted()", self.registerSample)
        from NonRigidMosaicLib.scene.arrivals import Arrivals

        self._arrivals = Arrivals(slicer.mrmlScene)

    def registerSample(self) -> None:
        import SampleData

        samples = {
            _("Breathing phantom"): lambda _source: (panel := _open_panel()) and panel.add_sample(),
            _("Tracked stereo phantom"): lambda _source: (panel := _open_panel()) and panel.add_rig_sample(),
        }
        for name, add in samples.items():
            SampleData.SampleDataLogic.registerCustomSampleDataSource(
                category=_("Non-rigid Mosaic"),
                sampleName=name,
                thumbnailFileName=self.resourcePath("Icons/NonRigidMosaic.png"),
                uris=[],
                fileNames=[],
                nodeNames=[],
                customDownloader=add,
            )

    def resourcePath(self, filename: str) -> str:
        return str(ROOT / "Resources" / filename)


class NonRigidMosaicLogic(ScriptedLoadableModuleLogic):
    """A logic on the application's scene that keeps itself running. docs/slicer-scripting.md lists its methods."""

    def __new__(cls, *_: object, **__: object) -> Self:
        """Those come from a base class that is only added now, since it needs packages that may not be installed."""
        from NonRigidMosaicLib.gui.pump import PumpedLogic

        return super().__new__(type(cls.__name__, (cls, PumpedLogic), {}))

    def __init__(self) -> None:
        super().__init__()
        self.moduleName = "NonRigidMosaic"  # for subclasses too


class NonRigidMosaicWidget(ScriptedLoadableModuleWidget):
    panel: Any = None
    _help_height = 0

    def setup(self) -> None:
        super().setup()
        from NonRigidMosaicLib.gui.installer import Installer

        self.installer = Installer(ROOT / "Resources" / "requirements.txt", self._show_panel)
        self.layout.addWidget(self.installer.widget)
        self.installer.check()

    @property
    def logic(self) -> Any:
        return self.panel and self.panel.logic

    def enter(self) -> None:
        """Slicer draws an empty frame under its folded Help, which looks like a field of ours."""
        if (box := _help_box()) is not None:
            self._help_height, box.collapsedHeight = box.collapsedHeight, 0

    def exit(self) -> None:
        if self._help_height and (box := _help_box()) is not None:
            box.collapsedHeight = self._help_height

    def cleanup(self) -> None:
        if self.panel:
            self.panel.close()

    def _show_panel(self) -> None:
        with slicer.util.WaitCursor():  # importing the engine takes a second or two
            from NonRigidMosaicLib.gui.panel import Panel

            self.panel = Panel(slicer.mrmlScene, NonRigidMosaicLogic())
        self.layout.addWidget(self.panel.widget)


class NonRigidMosaicFileReader:
    """Slicer finds it by this name, for Add Data and for files that are dropped on it."""

    def __init__(self, parent: Any) -> None:
        self.parent = parent

    def description(self) -> str:
        return _("Non-rigid mosaic scan")

    def fileType(self) -> str:
        return "NonRigidMosaicScan"

    def extensions(self) -> list[str]:
        return [f"{self.description()} (*.nrmscan)"]

    def load(self, properties: dict[str, Any]) -> bool:
        from NonRigidMosaicLib.errors import MosaicError

        try:
            if (panel := _open_panel()) is None:
                raise MosaicError(_("Press Install in the Non-rigid Mosaic module first."))
            if not panel.open_scan(properties["fileName"]):
                raise MosaicError(_("The scene's own scan was kept."))
            panel.logic.wait()
        except MosaicError as error:
            self.parent.userMessages().AddMessage(vtk.vtkCommand.ErrorEvent, str(error))
            return False
        self.parent.loadedNodes = [panel.logic.node("Mosaic").GetID()]
        return True


def _help_box() -> Any:
    window = slicer.util.mainWindow()
    return window and window.findChild(qt.QWidget, "HelpCollapsibleButton")


def _open_panel() -> Any:
    """None while packages are missing; the module then offers to install them."""
    if slicer.util.mainWindow():
        slicer.util.selectModule("NonRigidMosaic")
    return slicer.util.getModuleWidget("NonRigidMosaic").panel


class NonRigidMosaicTest(ScriptedLoadableModuleTest):
    def runTest(self) -> None:
        self.test_the_sample_is_mapped_saved_and_resumed()

    def test_the_sample_is_mapped_saved_and_resumed(self) -> None:
        from NonRigidMosaicLib.gui.installer import missing_requirements

        if missing := missing_requirements(ROOT / "Resources" / "requirements.txt"):
            self.skipTest(f"open the module and install {', '.join(missing)} first")
        from NonRigidMosaicLib.gui.self_test import run_self_test

        run_self_test(self, slicer.mrmlScene)
