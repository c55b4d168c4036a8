"""Offering to install what the engine needs, without disturbing what Slicer already has."""

import importlib
import platform
import re
import sys
import tempfile
from collections.abc import Callable
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

import qt
import slicer

from .controls import button, paragraph

# Checked by module, not by distribution: four different ones provide cv2, and a second would corrupt the first.
_MODULES = {"opencv-contrib-python-headless": "cv2", "pillow": "PIL", "pynrrd": "nrrd"}
_KEPT = ("numpy", "scipy", "pillow", "pydicom")
_UPGRADED = ("av",)  # an older one gives wrong colours or hangs


def missing_requirements(requirements: Path) -> list[str]:
    lines = [line.partition("#")[0].strip() for line in requirements.read_text("utf-8").splitlines()]
    names = {line: re.split(r"[<>=!~ ]", line)[0] for line in lines if line}
    return [line for line, name in names.items() if find_spec(_MODULES.get(name, name)) is None or _is_old(name, line)]


def _is_old(name: str, requirement: str) -> bool:
    if name not in _UPGRADED:
        return False
    try:
        return int(metadata.version(name).split(".")[0]) < int(requirement.partition(">=")[2].split(".")[0])
    except metadata.PackageNotFoundError:
        return False


def _constraints() -> dict[str, str]:
    return {name: f"=={metadata.version(name)}" for name in _KEPT if find_spec(_MODULES.get(name, name))}


def _numba_needs_older_numpy() -> bool:
    """numba stopped building for Intel macOS before it supported numpy 2.4."""
    numpy = tuple(int(part) for part in metadata.version("numpy").split(".")[:2])
    return (
        (platform.system(), platform.machine()) == ("Darwin", "x86_64") and numpy >= (2, 4) and not find_spec("numba")
    )


class Installer:
    """Shown until nothing is missing; then it hides and calls `on_ready`."""

    def __init__(self, requirements: Path, on_ready: Callable[[], None]) -> None:
        self._requirements, self._on_ready = requirements, on_ready
        self.widget, self.text = qt.QWidget(), paragraph()
        self.button = button("Install", "Download the packages into Slicer's own Python", self._install)
        layout = qt.QVBoxLayout(self.widget)
        layout.addWidget(self.text)
        layout.addWidget(self.button)
        layout.addStretch(1)

    def check(self) -> None:
        importlib.invalidate_caches()
        missing = missing_requirements(self._requirements)
        self.widget.setVisible(bool(missing))
        self.text.setText(f"This module needs Python packages that are missing or too old: {', '.join(missing)}.")
        if not missing:
            self._on_ready()

    def _install(self) -> None:
        missing, constraints = missing_requirements(self._requirements), _constraints()
        if not slicer.util.confirmOkCancelDisplay(f"Download and install {', '.join(missing)}?"):
            return
        if replaces_numpy := _numba_needs_older_numpy():
            question = "On this Mac, numba needs numpy 2.3. Replace Slicer's numpy? Other extensions may be affected."
            if not slicer.util.confirmOkCancelDisplay(question):
                return
            constraints["numpy"] = ">=2.3,<2.4"
        is_in_use = any(sys.modules.get(name) and line.startswith(f"{name}>") for name in _UPGRADED for line in missing)
        try:
            with tempfile.TemporaryDirectory() as folder:
                file = Path(folder, "constraints.txt")
                file.write_text("".join(f"{name}{version}\n" for name, version in constraints.items()), "utf-8")
                slicer.util.pip_install(["--only-binary=:all:", "--constraint", str(file), *missing])
        except Exception as error:  # Slicer's versions raise different types for a failed pip
            slicer.util.errorDisplay(f"The packages could not be installed: {error}")
            return
        if replaces_numpy or is_in_use:
            self.text.setText("Restart Slicer to finish.")
            self.button.setEnabled(False)
        else:
            self.check()
