"""Painting through CuPy. Frames and tiles stay on the device, and only tiles that changed are copied back."""

import math
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..imaging.source_image import SourceImage
from . import tiles as layout
from .tiles import TILE, Tile, WarpedFrame

_BLOCK = (32, 8, 1)
_MOST_FRAME_PIXELS = 200 * 10**6  # 600 MB, or about a hundred frames of 1080p
_KERNELS = "apply_gain", "reduce_by_area", "paint_tiles"


def kernel_source() -> str:
    planes = ("X", "Y", "SIGMA", "RED", "WEIGHT", "OPACITY")
    constants = {name: getattr(layout, name) for name in ("TILE", "PLANES")}
    constants |= {
        name: f"{getattr(layout, name)}f"
        for name in ("WEIGHT_CAP", "NEGLIGIBLE", "NOTICEABLE", "LEAST_SIGMA", "MOST_SIGMA")
    }
    constants |= {f"PLANE_{name}": getattr(layout, name) for name in planes}
    defines = "".join(f"#define {name} {value}\n" for name, value in constants.items())
    return defines + Path(__file__).with_name("kernels.cu").read_text("utf-8")


class CudaBackend:
    name = "cuda"
    note = "it passed the comparison with the CPU"

    def __init__(self, cupy: Any) -> None:
        self._cupy = cupy
        self._kernels = {name: cupy.RawKernel(kernel_source(), name) for name in _KERNELS}
        self._on_device: WeakKeyDictionary[Tile, Any] = WeakKeyDictionary()  # an erased tile frees its twin
        self._frames: WeakKeyDictionary[SourceImage, Any] = WeakKeyDictionary()
        self._blank: Any = None
        self._changed: dict[Tile, None] = {}

    def paint(self, warped: WarpedFrame, tiles: list[Tile]) -> None:
        cupy = self._cupy
        for tile in tiles:
            if tile not in self._on_device:
                self._on_device[tile] = self._twin_of(tile)
        pointers = cupy.asarray(np.array([self._on_device[tile].data.ptr for tile in tiles], np.uint64))
        lattices, knots = cupy.asarray(warped.lattices), warped.lattices.shape[-1]
        frame = self._retouched(warped), *warped.size, warped.frame, warped.sharp, warped.over
        self._launch("paint_tiles", (TILE, TILE, len(tiles)), pointers, lattices, knots, *frame)
        self._changed.update(dict.fromkeys(tiles))

    def sync(self) -> None:
        """All or nothing: every copy arrives before any host tile is touched."""
        copies = [(tile, self._on_device[tile].get()) for tile in self._changed]
        for tile, data in copies:
            start = 0
            for plane in tile.planes:
                _as_bytes(plane)[:] = data[start : start + plane.nbytes]
                start += plane.nbytes
        self._changed.clear()

    def _twin_of(self, tile: Tile) -> Any:
        if tile.weight.any():
            return self._cupy.asarray(_packed(tile))
        if self._blank is None:
            self._blank = self._cupy.asarray(_packed(Tile.empty()))
        return self._blank.copy()

    def _pixels_of(self, image: SourceImage) -> Any:
        """They are kept while there is room, since each new picture paints mostly the same frames."""
        if (rgb := self._frames.get(image)) is None:
            rgb = self._cupy.asarray(np.ascontiguousarray(image.rgb()))
            if sum(math.prod(each.size) for each in self._frames) < _MOST_FRAME_PIXELS:
                self._frames[image] = rgb
        return rgb

    def _retouched(self, warped: WarpedFrame) -> Any:
        rgb, size = self._pixels_of(warped.image), warped.image.size
        if warped.gain is not None:
            rgb = rgb.copy()
            self._launch(
                "apply_gain", (*size, 1), rgb, *size, self._cupy.asarray(warped.gain), *warped.gain.shape[::-1]
            )
        for smaller in warped.reductions:
            reduced = self._cupy.empty((*smaller[::-1], 3), np.uint8)
            self._launch("reduce_by_area", (*smaller, 1), rgb, *size, reduced, *smaller)
            rgb, size = reduced, smaller
        return rgb

    def _launch(self, name: str, threads: tuple[int, ...], *arguments: Any) -> None:
        grid = tuple(-(-count // each) for count, each in zip(threads, _BLOCK, strict=True))
        values = tuple(np.int32(value) if isinstance(value, int | np.integer) else value for value in arguments)
        self._kernels[name](grid, _BLOCK, values)


def _packed(tile: Tile) -> np.ndarray:
    return np.concatenate([_as_bytes(plane) for plane in tile.planes])


def _as_bytes(plane: np.ndarray) -> np.ndarray:
    return plane.reshape(-1).view(np.uint8)
