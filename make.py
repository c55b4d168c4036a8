"""Set up an environment of its own and run something in it: python make.py TASK [ARGUMENTS]

The tasks are demo, test, lint, bench and figures.
In the Slicer application: python make.py test | bench | pictures --slicer EXECUTABLE [NAMES]
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
TASKS = {
    "demo": (".venv", ".", [["NonRigidMosaicLib", "demo"]]),
    "bench": (".venv", ".", [["Testing.benchmarks"]]),
    "figures": (".venv", ".", [["Testing.figures"]]),
    "test": (".venv-test", ".[test]", [["pytest", "-n", "2", "--dist", "loadfile"]]),
    "lint": (".venv-test", ".[test]", [["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"]]),
}


def environment(folder: Path, requirement: str) -> Path:
    """Its Python. Packages are installed again only when pyproject.toml has changed."""
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp, wanted = folder / "installed", hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if not stamp.exists() or stamp.read_text() != wanted:
        print(f"Setting up {folder.name}; this takes a minute or two.", flush=True)
        venv.create(folder, with_pip=True)
        # Where the newest release has no wheel, as on older Macs, pip would otherwise try to compile it.
        install = ["install", "--quiet", "--prefer-binary", "--editable", requirement]
        subprocess.run([python, "-m", "pip", *install], cwd=ROOT, check=True)
        stamp.write_text(wanted)
    return python


def main() -> int:
    if sys.version_info[:2] < (3, 11):  # noqa: UP036
        sys.exit("NonRigidMosaic needs Python 3.11 or later.")
    if sys.argv[2:3] == ["--slicer"]:
        return subprocess.run(
            [sys.executable, "-m", "Testing.in_slicer", sys.argv[1], *sys.argv[3:]], cwd=ROOT
        ).returncode
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    folder, requirement, commands = TASKS[sys.argv[1]]
    try:
        python = environment(ROOT / folder, requirement)
        for command in commands:
            subprocess.run([python, "-m", *command, *sys.argv[2:]], cwd=ROOT, check=True)
    except subprocess.CalledProcessError as error:
        return error.returncode
    return 0


if __name__ == "__main__":
    sys.exit(main())
