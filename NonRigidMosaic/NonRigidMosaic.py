"""What Slicer loads. It must load before any dependency is installed, so it only registers and delegates."""

import sys
from pathlib import Path
from typing import Any

import qt
import slicer
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleTest,
    ScriptedLoadableModuleWidget,
)

# Installed, the package and Resources lie beside this file; in a checkout they are one folder up.
_HERE = Path(__file__).resolve().parent
ROOT = _HERE if (_HERE / "NonRigidMosaicLib").is_dir() else _HERE.parent
if str(ROOT) not in sys.path:
    sys.path.append(str(ROOT))


class NonRigidMosaic(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        parent.title = "Non-rigid Mosaic"
        parent.categories = ["IGT"]
        parent.contributors = ["The NonRigidMosaic contributors"]
        parent.icon = qt.QIcon(self.resourcePath("Icons/NonRigidMosaic.png"))
        parent.helpText = (
            "Builds a wide, sharp mosaic of moving tissue from laparoscopy video, live or recorded, with a map of how "
            "far to trust it. Choose an input and press Start. Research software, not a medical device."
        )
        parent.acknowledgementText = (
            "Builds on Haoyin Zhou and Jagadeesan Jayender, Real-time Nonrigid Mosaicking of Laparoscopy Images, "
            "and on their EMDQ algorithm."
        )

    def resourcePath(self, filename: str) -> str:
        return str(ROOT / "Resources" / filename)


def NonRigidMosaicLogic() -> Any:
    """A logic on the application's scene that keeps itself running. docs/slicer-scripting.md lists its methods."""
    from NonRigidMosaicLib.gui.pump import Pump

    return Pump(slicer.mrmlScene).logic


class NonRigidMosaicWidget(ScriptedLoadableModuleWidget):
    panel: Any = None

    def setup(self) -> None:
        super().setup()
        from NonRigidMosaicLib.gui.installer import Installer

        self.installer = Installer(ROOT / "Resources" / "requirements.txt", self._show_panel)
        self.layout.addWidget(self.installer.widget)
        self.installer.check()

    @property
    def logic(self) -> Any:
        return self.panel and self.panel.logic

    def cleanup(self) -> None:
        if self.panel:
            self.panel.close()

    def _show_panel(self) -> None:
        from NonRigidMosaicLib.gui.panel import Panel

        self.panel = Panel(slicer.mrmlScene)
        self.layout.addWidget(self.panel.widget)


class NonRigidMosaicTest(ScriptedLoadableModuleTest):
    def runTest(self) -> None:
        self.test_the_sample_is_mapped_saved_and_resumed()

    def test_the_sample_is_mapped_saved_and_resumed(self) -> None:
        from NonRigidMosaicLib.gui.installer import missing_requirements

        if missing := missing_requirements(ROOT / "Resources" / "requirements.txt"):
            self.skipTest(f"open the module and install {', '.join(missing)} first")
        from NonRigidMosaicLib.gui.self_test import run_self_test

        run_self_test(self, slicer.mrmlScene)
