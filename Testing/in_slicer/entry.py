"""Slicer's --python-script. It runs one file of this folder, by its name, and quits."""

import sys
import traceback
import unittest
from importlib import import_module
from pathlib import Path

import slicer


def run(name, *arguments):
    """Whether it went well."""
    sys.path.append(str(root := Path(__file__).resolve().parents[2]))
    from NonRigidMosaicLib.gui.installer import missing_requirements

    if missing := missing_requirements(root / "Resources" / "requirements.txt"):
        print(f"This Slicer lacks {', '.join(missing)}. Open the Non-rigid Mosaic module in it, and press Install.")
        return False
    module = import_module(f"Testing.in_slicer.{name}")
    if not name.startswith("test_"):
        module.main(*arguments)
        return True
    tests = unittest.defaultTestLoader.loadTestsFromModule(module)
    return unittest.TextTestRunner(sys.stdout, verbosity=2).run(tests).wasSuccessful()  # Slicer logs stderr as errors


try:
    is_well = run(*sys.argv[1:])
except Exception:
    traceback.print_exc()
    is_well = False
print(f"{sys.argv[1]} has finished")
slicer.util.exit(0 if is_well else 1)
