"""Choosing where to paint, and carrying on when the device fails."""

from dataclasses import replace
from functools import cache
from importlib import import_module

import cv2
import numpy as np

from ..errors import InputError
from ..geometry.meshes.mesh import Grid
from ..imaging.source_image import SourceImage
from .cpu import CpuBackend
from .cuda import CudaBackend
from .tiles import OPACITY, PLANES, SIGMA, TILE, Backend, Tile, WarpedFrame, X, Y

_MOST_UNSYNCED = 256 * 2**20  # bytes of frames


def choose_backend(wanted: str) -> Backend:
    if wanted == "cpu":
        return CpuBackend("as asked")
    if (problem := cuda_problem()) is None:
        return Guarded(CudaBackend(import_module("cupy")))
    if wanted == "cuda":
        raise InputError(f"the cuda back end cannot be used: {problem}")
    return CpuBackend(problem)


@cache
def cuda_problem() -> str | None:
    """Why CUDA cannot be used, or None if it paints as the CPU does."""
    try:
        cupy = import_module("cupy")
        if not cupy.cuda.is_available():
            return "CuPy finds no CUDA device"
        difference = difference_from_cpu(CudaBackend(cupy))
    except Exception as error:  # CuPy's errors, from loading libraries to compiling, share no base class
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            return "CuPy is not installed"
        return f"CUDA failed ({_first_line(error)})"
    return None if difference <= 1 else f"CUDA's result differs from the CPU's by {difference:.3g} grey levels"


def trial_frame(width: int, height: int, seed: int, sharp: bool = False, over: bool = False) -> WarpedFrame:
    """Noise, turned a little so that the frame's edges cross the tiles."""
    random = np.random.default_rng(seed)
    addresses = [(column, row) for row in range(-(-height // TILE)) for column in range(-(-width // TILE))]
    steps = np.arange(0, TILE + 1, 8)
    points = np.array([complex(*address) for address in addresses])[:, None, None] * TILE + steps + 1j * steps[:, None]
    # Multiples of 1/64 interpolate exactly, so that both back ends agree on which pixels are inside.
    points = points * (1 + (seed % 4 + 1) * 1j / 64) + 3 / 64
    lattices = np.empty((len(addresses), PLANES, len(steps), len(steps)), np.float32)
    lattices[:, X], lattices[:, Y] = points.real, points.imag
    lattices[:, SIGMA:] = random.uniform(0.6, 1.3, lattices[:, SIGMA:].shape)
    lattices[:, OPACITY] -= 0.3
    image = bare_image(random.integers(0, 256, (height, width, 3), np.uint8))
    return WarpedFrame(image, addresses, lattices, seed, sharp, over)


def bare_image(rgb: np.ndarray) -> SourceImage:
    """With nothing but its pixels, which is all that a back end reads."""
    return SourceImage(rgb, np.zeros((1, 1), np.uint8), Grid(2, 2, 2, 2))


def difference_from_cpu(backend: Backend) -> float:
    """The largest difference after a few frames: in grey levels, or in hundredths for the other planes."""
    warped_frames = [trial_frame(240, 200, seed, sharp=seed == 2, over=seed == 3) for seed in range(4)]
    gain = np.random.default_rng(0).uniform(0.9, 1.1, (30, 40)).astype(np.float32)
    large = bare_image(cv2.resize(warped_frames[1].image.rgb(), (610, 530)))
    warped_frames[1] = replace(warped_frames[1], image=large, gain=gain, reductions=((305, 265), (240, 200)))
    results = []
    for painter in (CpuBackend(), backend):
        tiles = [Tile.empty() for _ in warped_frames[0].addresses]
        for warped in warped_frames:
            painter.paint(warped, tiles)
        painter.sync()
        results.append(np.array([[*(tile.colour / 256), *(100 * np.array(tile.planes[1:]))] for tile in tiles]))
    return float(np.nan_to_num(np.abs(results[0] - results[1]), nan=np.inf).max())


class Guarded:
    """Remembers the frames that only the device holds. If it fails, the CPU repeats them and takes over."""

    def __init__(self, device: Backend) -> None:
        self._backend = device
        self.name, self.note = device.name, device.note
        self._unsynced: list[tuple[WarpedFrame, list[Tile]]] = []
        self._unsynced_bytes = 0

    def paint(self, warped: WarpedFrame, tiles: list[Tile]) -> None:
        if isinstance(self._backend, CpuBackend):
            self._backend.paint(warped, tiles)
            return
        self._unsynced.append((warped, tiles))
        self._unsynced_bytes += warped.lattices.nbytes + warped.image.held_bytes
        try:
            self._backend.paint(warped, tiles)
        except Exception as error:
            self._fall_back(error)
        if self._unsynced_bytes > _MOST_UNSYNCED:
            self.sync()

    def sync(self) -> None:
        try:
            self._backend.sync()
        except Exception as error:
            self._fall_back(error)
        self._unsynced, self._unsynced_bytes = [], 0

    def _fall_back(self, error: Exception) -> None:
        self._backend = CpuBackend(f"CUDA failed during the scan ({_first_line(error)})")
        self.name, self.note = self._backend.name, self._backend.note
        for warped, tiles in self._unsynced:
            self._backend.paint(warped, tiles)
        self._unsynced.clear()


def _first_line(error: Exception) -> str:
    return next((line.strip() for line in str(error).splitlines() if line.strip(" =")), type(error).__name__)
