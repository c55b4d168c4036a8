"""Offering to install what the engine needs, without disturbing what Slicer already has."""

import importlib
import io
import platform
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import redirect_stdout
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

import qt
import slicer
from slicer.i18n import tr as _

from .controls import button, paragraph

# Checked by module, not by distribution: four different ones provide cv2, and a second would corrupt the first.
_MODULES = {"opencv-contrib-python-headless": "cv2", "pillow": "PIL", "pynrrd": "nrrd"}
_KEPT = ("numpy", "scipy", "pillow", "pydicom")
_UPGRADED = ("av",)  # an older one gives wrong colours or hangs
_MOST_LINES = 4
_LEAST_LETTERS = 45  # across; Slicer makes its panel as narrow as it can


def missing_requirements(requirements: Path) -> list[str]:
    lines = [line.partition("#")[0].strip() for line in requirements.read_text("utf-8").splitlines()]
    names = {line: re.split(r"[<>=!~ ]", line)[0] for line in lines if line and ";" not in line}  # wheels decide those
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


class _Transcript(io.StringIO):
    """Slicer prints what pip says, line by line, and keeps none of it in the error that it raises."""

    def __init__(self, on_line: Callable[[str], None]) -> None:
        super().__init__()
        self._console, self._on_line = sys.stdout, on_line

    def write(self, text: str) -> int:
        self._console.write(text)
        if text.strip():
            self._on_line(text.strip().splitlines()[-1])
        return super().write(text)

    def cause_of(self, error: Exception) -> str:
        output = getattr(error, "output", None)
        lines = (output if isinstance(output, str) and output else self.getvalue()).strip().splitlines()
        errors = [line for line in lines if line.lstrip().upper().startswith("ERROR")]
        retries = [line for line in lines if "Retrying" in line]  # with no network, the errors blame the versions
        return "\n".join([*retries[-1:], *errors[-_MOST_LINES:]] or lines[-_MOST_LINES:]) or str(error)


class Installer:
    """Shown until nothing is missing; then it hides and calls `on_ready`."""

    def __init__(self, requirements: Path, on_ready: Callable[[], None]) -> None:
        self._requirements, self._on_ready = requirements, on_ready
        self.widget, self.text, self.bar, self.report = qt.QWidget(), paragraph(), qt.QProgressBar(), paragraph()
        self.button = button(_("Install"), _("Download the packages into Slicer's own Python"), self._install)
        layout = qt.QVBoxLayout(self.widget)
        for widget in (self.text, self.button, self.bar, self.report):
            layout.addWidget(widget)
        layout.addStretch(1)
        self.widget.setMinimumWidth(_LEAST_LETTERS * self.widget.fontMetrics().averageCharWidth())
        self.bar.setRange(0, 0)
        self.bar.setVisible(False)

    def check(self) -> None:
        importlib.invalidate_caches()
        missing = missing_requirements(self._requirements)
        self.widget.setVisible(bool(missing))
        text = _("This module needs Python packages that are missing or too old: {packages}.")
        self.text.setText(text.format(packages=", ".join(missing)))
        if not missing:
            self._on_ready()

    def _install(self) -> None:
        missing, constraints = missing_requirements(self._requirements), _constraints()
        if not slicer.util.confirmOkCancelDisplay(
            _("Download and install {packages}?").format(packages=", ".join(missing))
        ):
            return
        if replaces_numpy := _numba_needs_older_numpy():
            question = _(
                "On this Mac, numba needs numpy 2.3. Replace Slicer's numpy? Other extensions may be affected."
            )
            if not slicer.util.confirmOkCancelDisplay(question):
                return
            constraints["numpy"] = ">=2.3,<2.4"
        is_in_use = any(sys.modules.get(name) and line.startswith(f"{name}>") for name in _UPGRADED for line in missing)
        if not self._run_pip(missing, constraints):
            return
        if replaces_numpy or is_in_use:
            self.text.setText(_("Restart Slicer to finish."))
            self.button.setEnabled(False)
        else:
            self.check()

    def _run_pip(self, requirements: list[str], constraints: dict[str, str]) -> bool:
        self._show_working(True)  # Slicer 5.10 serves clicks meanwhile, with no dialog in the way
        transcript, failure = _Transcript(self.report.setText), ""
        try:
            with tempfile.TemporaryDirectory() as folder, redirect_stdout(transcript):
                file = Path(folder, "constraints.txt")
                file.write_text("".join(f"{name}{version}\n" for name, version in constraints.items()), "utf-8")
                slicer.util.pip_install(["--only-binary=:all:", "--constraint", str(file), *requirements])
        except Exception as error:  # Slicer's versions raise different types for a failed pip
            failure = _("The packages could not be installed:\n{cause}").format(cause=transcript.cause_of(error))
        self._show_working(False)
        self.report.setText(failure)  # in no dialog, since Slicer 5.12 has shown one of its own
        return not failure

    def _show_working(self, is_working: bool) -> None:
        self.button.setEnabled(not is_working)
        self.bar.setVisible(is_working)
