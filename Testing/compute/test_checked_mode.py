"""Checked mode is chosen on import, so each of these starts a Python of its own."""

import os
import subprocess
import sys

import pytest

from NonRigidMosaicLib.compute.numba_support import IS_CHECKED
from Testing.support.system import ROOT, run_python

CHECKED = os.environ | {"NONRIGID_MOSAIC_CHECKED": "1"}
KERNEL_TESTS = (
    "compute/test_bounds.py",
    "compute/test_lanes.py",
    "canvas/test_painting.py",
    "geometry",
    "imaging",
    "picture/test_seams.py",
    "slam/test_surface.py::test_a_step_is_the_least_squares_one_and_its_draws_have_the_posteriors_spread",
    "slam/test_viewpoints.py::test_blocks_are_found_at_any_shift_within_reach_unless_they_are_masked",
)
WITH_NUMBA = """
import sys, warnings, numba
numba.__version__ = sys.argv[1]
exec(sys.argv[2])
import NonRigidMosaicLib as package
with warnings.catch_warnings(record=True) as caught:
    try:
        package.Mosaicker
    except package.MosaicError as error:
        sys.exit(print("refused:", error))
from NonRigidMosaicLib.compute.numba_support import IS_CHECKED
print("checked:", IS_CHECKED, *(each.message for each in caught))
"""


@pytest.mark.skipif(IS_CHECKED, reason="all tests are in checked mode already")
def test_the_kernels_pass_their_tests_in_checked_mode():
    command = [sys.executable, "-m", "pytest", "-q", "-rs", "-p", "no:cacheprovider", *KERNEL_TESTS]
    done = subprocess.run(command, cwd=ROOT / "Testing", env=CHECKED, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert "test_bounds" not in done.stdout  # as it would be if it were skipped


@pytest.mark.parametrize(
    ("version", "change", "outcome"),
    [
        ("0.59.1", "", "refused: numba 0.59.1 is too old; install numba 0.60 to 0.68"),
        ("0.99.0", "", "checked: True numba 0.99.0 is untested"),
        ("1.0.0", "del numba.extending.intrinsic", "refused: numba 1.0.0 cannot run the engine's kernels; install"),
    ],
    ids=["older", "newer", "newer and changed"],
)
def test_an_untested_numba_is_checked_or_refused(version, change, outcome):
    assert run_python(WITH_NUMBA, version, change).startswith(outcome)


def test_the_requirements_keep_to_the_tested_numba():
    from NonRigidMosaicLib.compute.numba_support import _NEWEST, _OLDEST

    wanted = f"numba>={_OLDEST[0]}.{_OLDEST[1]},<{_NEWEST[0]}.{_NEWEST[1] + 1}"
    assert wanted in (ROOT / "Resources" / "requirements.txt").read_text().splitlines()
