"""Compiling ahead of need, in other processes."""

import os
import subprocess
import sys

import pytest

from NonRigidMosaicLib.compute.kernels import KERNELS, signature_of
from NonRigidMosaicLib.io.openigtlink.crc import crc64
from Testing.support.system import ROOT

PART = """
from NonRigidMosaicLib.compute.kernels import inline

@inline
def factor():
    return {}
"""
WHOLE = """
from NonRigidMosaicLib.compute.kernels import kernel
from part import factor

@kernel
def scaled(value: float) -> float:
    return factor() * value
"""
USE = """
import sys, whole
from NonRigidMosaicLib.compute.compiling import compiling
{}
waited = bool(list(compiling()))
print(whole.scaled(2.0), waited, bool(whole.scaled.stats.cache_misses))
"""
SCAN = """
from NonRigidMosaicLib import Mosaicker
from NonRigidMosaicLib.compute.kernels import KERNELS, signature_of
from NonRigidMosaicLib.phantom.scope import Phantom

frames, scan = list(Phantom(frames=40, path=lambda index: 14 * abs(index - 22) + 0j, rim=True)), Mosaicker()
for frame in [*frames[:20], frames[0]]:
    scan.add_frame(frame)
scan.save("live.nrmscan")
scan = Mosaicker.load("live.nrmscan")
for frame in frames[20:]:
    scan.add_frame(frame)
scan.refine()
scan.mosaic(zoom=0.4)
print([(name, kernel.signatures) for name, kernel in KERNELS.items() if {*kernel.signatures} - {signature_of(kernel)}])
"""


def printed_by(code, folder):
    env = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.fixture
def project(tmp_path):
    (tmp_path / "part.py").write_text(PART.format(3))
    (tmp_path / "whole.py").write_text(WHOLE)
    return tmp_path


def test_helpers_compile_once_and_again_when_a_part_in_another_file_changes(project):
    assert printed_by(USE.format(""), project) == "6.0 True False"
    assert printed_by(USE.format(""), project) == "6.0 False False"
    (project / "part.py").write_text(PART.format(50))
    assert printed_by(USE.format(""), project) == "100.0 True False"


@pytest.mark.parametrize("executable", ["an-application", "python-that-is-gone"])
def test_without_helpers_kernels_compile_on_first_use(project, executable):
    assert printed_by(USE.format(f"sys.executable = {str(project / executable)!r}"), project) == "6.0 False True"


def test_a_scan_needs_no_kernel_but_those_compiled_ahead(tmp_path):
    assert printed_by(SCAN, tmp_path) == "[]"


@pytest.mark.parametrize("damage", [b"", bytes(4096), None], ids=["empty", "zeros", "one bit"])
def test_a_damaged_cache_is_compiled_again(project, damage):
    printed_by(USE.format(""), project)
    (path,) = project.glob("__pycache__/*")
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content if damage is None else damage)
    assert printed_by(USE.format(""), project) == "6.0 True False"
    assert len(path.name) <= len("a.cpython-311.pyc")  # so Windows' limit on paths is Python's own


def test_a_cache_that_cannot_be_written_only_costs_time(project):
    printed_by(USE.format(""), project)
    (path,) = project.glob("__pycache__/*")
    path.unlink()
    path.mkdir()
    assert printed_by(USE.format(""), project) == "6.0 True True"


def test_the_checksum_of_a_live_scopes_messages_is_compiled_ahead():
    crc64(b"bytes"), crc64(bytearray(b"bytes"))
    kernel = KERNELS["NonRigidMosaicLib.io.openigtlink.crc._crc"]
    assert kernel.signatures == [signature_of(kernel)]
