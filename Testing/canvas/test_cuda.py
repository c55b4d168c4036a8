"""The CUDA back end: compiled by NVRTC, run on the CPU, and run on a device where there is one."""

import ctypes
import shutil
import sys
import sysconfig
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from NonRigidMosaicLib import InputError, Mosaicker
from NonRigidMosaicLib.canvas import backends
from NonRigidMosaicLib.canvas.cpu import CpuBackend
from NonRigidMosaicLib.canvas.cuda import CudaBackend, kernel_source
from NonRigidMosaicLib.canvas.tiles import RED, Tile
from NonRigidMosaicLib.cli import doctor, trial_scan
from NonRigidMosaicLib.model.picture import Pending
from NonRigidMosaicLib.picture.layers import with_picture
from Testing.support.cpu_cupy import CpuCupy
from Testing.support.scans import SWEEP, assert_same_mosaic, changed, frames_of, scan_of, scanned
from Testing.support.system import need

FRAMES = 24


@pytest.fixture
def use(monkeypatch):
    def install(cupy):
        need(not isinstance(cupy, CpuCupy) or shutil.which("c++"), "a C++ compiler")
        monkeypatch.setitem(sys.modules, "cupy", cupy)
        backends.cuda_problem.cache_clear()
        return cupy

    yield install
    backends.cuda_problem.cache_clear()


@pytest.fixture(params=["on the CPU", "on a device"])
def cupy(request, use):
    if request.param == "on the CPU":
        return use(CpuCupy())
    real = pytest.importorskip("cupy")
    return use(real) if real.cuda.is_available() else pytest.skip("there is no CUDA device")


def assert_within_a_grey_level(scan, other, **part):
    first, second = scan.mosaic(**part), other.mosaic(**part)
    assert (first.last_seen != second.last_seen).mean() < 1e-3
    assert (first.covered != second.covered).mean() < 1e-4
    both = first.covered & second.covered
    assert abs(first.rgb.astype(int) - second.rgb)[both].max() <= 1
    np.testing.assert_allclose(first.uncertainty[both], second.uncertainty[both], atol=0.02)


@pytest.mark.parametrize("architecture", ["sm_61", "sm_75", "sm_86", "sm_89", "sm_90", "sm_120"])
def test_nvrtc_compiles_the_kernels(architecture):
    libraries = sorted(Path(sysconfig.get_path("purelib")).glob("nvidia/cuda_nvrtc/lib/libnvrtc.so*"))
    need(libraries, "NVRTC")
    nvrtc, program, size = ctypes.CDLL(str(libraries[0])), ctypes.c_void_p(), ctypes.c_size_t()
    assert nvrtc.nvrtcCreateProgram(ctypes.byref(program), kernel_source().encode(), b"kernels.cu", 0, None, None) == 0
    status = nvrtc.nvrtcCompileProgram(program, 1, (ctypes.c_char_p * 1)(f"-arch={architecture}".encode()))
    nvrtc.nvrtcGetProgramLog(program, log := ctypes.create_string_buffer(2**16))
    assert status == 0, log.value.decode()
    nvrtc.nvrtcGetCUBINSize(program, ctypes.byref(size))
    assert size.value > 1000


def test_painted_frames_match_the_numba_back_end(cupy):
    assert backends.difference_from_cpu(CudaBackend(cupy)) <= 1


def test_auto_takes_cuda_and_a_whole_scan_matches_the_cpus(cupy):
    on_device, on_cpu = (
        scanned(frames_of(SWEEP)[:FRAMES], changed(painting={"backend": name})) for name in ("auto", "cpu")
    )
    assert_within_a_grey_level(on_device, on_cpu)
    on_device.refine()
    on_cpu.refine()
    assert_within_a_grey_level(on_device, on_cpu)
    assert_within_a_grey_level(on_device, on_cpu, region=(200, 100, 100, 80), zoom=2.5)
    assert_within_a_grey_level(on_device, on_cpu, zoom=0.2)
    assert scan_of(on_device).painter.canvas.backend.name == "cuda"


@pytest.mark.parametrize("reductions", [(), ((150, 105),), ((150, 105), (97, 68))], ids=len)
def test_the_device_takes_a_pattern_out_and_reduces_as_the_cpu_does(cupy, reductions):
    gain, colours = np.random.default_rng(0).uniform(0.7, 1.3, (27, 48)).astype(np.float32), []
    warped = replace(backends.trial_frame(300, 210, 0), gain=gain, reductions=reductions)
    warped.lattices[:, RED : RED + 3] = 1
    for backend in (CpuBackend(), CudaBackend(cupy)):
        backend.paint(warped, tiles := [Tile.empty() for _ in warped.addresses])
        backend.sync()
        colours.append(np.array([tile.colour / 256 for tile in tiles]))
    assert colours[0].max() > 150
    assert np.abs(colours[0] - colours[1]).max() <= 1


def test_the_doctor_times_a_scan_on_both(cupy, monkeypatch):
    monkeypatch.setattr(trial_scan, "_FRAMES", 4)
    timed = [line for line, _ in doctor.examine() if line.endswith("s to refine")]
    assert [line.split()[0] for line in timed] == ["cpu", "cuda"]


def test_only_changed_tiles_are_copied_back(use):
    backend = CudaBackend(cupy := use(CpuCupy()))
    tiles = [Tile.empty() for _ in range(4)]
    backend.paint(backends.trial_frame(256, 256, 0), tiles)
    backend.sync()
    for _ in range(3):
        backend.paint(backends.trial_frame(128, 128, 0), tiles[:1])
    backend.sync()
    assert cupy.downloads == 5


def test_a_picture_that_is_made_again_sends_no_pixels_and_fetches_each_tile_once(use):
    cupy, scan = use(CpuCupy()), scanned(frames_of(SWEEP)[:FRAMES])
    first = scan.mosaic()
    cupy.downloads, cupy.uploads = 0, []
    scan_of(scan).state = with_picture(scan_of(scan).state, Pending.COMPOSING)
    assert_same_mosaic(scan.mosaic(), first)
    assert cupy.uploads
    assert [shape for kind, shape in cupy.uploads if kind == np.uint8] == []
    assert cupy.downloads == len(scan_of(scan).painter.canvas.tiles)


@pytest.mark.parametrize("calls", [0, 7, 14, 24, 30])
def test_a_device_error_in_mid_scan_loses_nothing(use, calls):
    cupy, scan = use(CpuCupy()), Mosaicker()
    for index, frame in enumerate(frames_of(SWEEP)[:FRAMES]):
        cupy.calls_left = calls if index == 5 else cupy.calls_left
        scan.add_frame(frame)
    assert_within_a_grey_level(scan, scanned(frames_of(SWEEP)[:FRAMES], changed(painting={"backend": "cpu"})))
    backend = scan_of(scan).painter.canvas.backend
    assert backend.name == "cpu"
    assert "cudaErrorLaunchFailure" in backend.note


def test_a_device_that_paints_wrongly_is_not_taken(use):
    use(CpuCupy(edit=lambda source: source.replace("256.0f * lattice_at", "250.0f * lattice_at")))
    chosen = backends.choose_backend("auto")
    assert chosen.name == "cpu"
    assert "differs from the CPU's" in chosen.note


def test_without_cupy_auto_says_why_and_cuda_is_refused(use):
    use(None)
    assert backends.choose_backend("auto").note == "CuPy is not installed"
    with pytest.raises(InputError, match="CuPy is not installed"):
        backends.choose_backend("cuda")
