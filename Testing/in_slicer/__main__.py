"""Starts Slicer on this checkout: python make.py test | bench | pictures --slicer EXECUTABLE [NAMES]"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
PATIENCE = 1800
# The tests read the log while they run. These are what Slicer may yet print as it quits.
TROUBLE_AT_EXIT = re.compile(r"Traceback|ERROR: In|Warning: In|vtkDebugLeaks|^Q\w+::", re.M)


def run(slicer, name, arguments=()):
    """Whether it ended well. The user's own settings are neither read nor written."""
    options = ["--no-splash", "--disable-settings", "--ignore-slicerrc"]
    options += ["--additional-module-paths", HERE.parents[1] / "NonRigidMosaic"]
    command = [slicer, *options, "--python-script", HERE / "entry.py", name, *arguments]
    try:
        patience = None if name == "bench" else PATIENCE
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=patience)
    except subprocess.TimeoutExpired:
        print(f"{name}: Slicer did not quit within {PATIENCE} s")
        return False
    print(output := done.stdout.decode(errors="replace"), flush=True)
    _, has_finished, at_exit = output.rpartition(f"{name} has finished")
    return done.returncode == 0 and bool(has_finished) and not TROUBLE_AT_EXIT.search(at_exit)


def main(task="", executable="", *words):
    if task not in ("test", "bench", "pictures") or not executable:
        sys.exit(__doc__)
    if (slicer := shutil.which(executable)) is None:
        sys.exit(f"{executable} is not a program; give Slicer's executable, which on macOS is in Contents/MacOS")
    if task != "test":
        sys.exit(0 if run(slicer, task, words) else f"{task} failed")
    names = words or sorted(path.stem for path in HERE.glob("test_*.py"))
    if failed := [name for name in names if not run(slicer, name)]:
        sys.exit(f"Failed in Slicer: {', '.join(failed)}")
    print(f"Passed in Slicer: {', '.join(names)}")


main(*sys.argv[1:])
