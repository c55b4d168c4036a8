"""Between the pixels of the frame in the scope view and the mosaic. No MRML here."""

import base64
import json
from dataclasses import dataclass

import numpy as np

from ...geometry.meshes.mesh import Grid, Mesh
from ...imaging.resolution import Resolution, Window


@dataclass(frozen=True)
class FrameMap:
    """`frame` and `mosaic` are their resolutions. Points are complex, in the pixels of the scope view and the mosaic.

    `view_size` is not the scan's own where a resumed source was fitted to that. `on_mosaic` is false on another submap.
    """

    index: int
    mesh: Mesh
    frame: Resolution
    mosaic: Resolution
    view_size: tuple[int, int]
    on_mosaic: bool

    def to_mosaic(self, pixels: np.ndarray) -> np.ndarray:
        return self.mosaic.to_video(self.mesh(self.frame.to_working(self._to_scan(pixels))))

    def to_view(self, points: np.ndarray) -> np.ndarray:
        """Beyond the frame, it still gives the direction."""
        return self._from_scan(self.frame.to_video(self.mesh.inverse(self.mosaic.to_working(points))))

    @property
    def corners(self) -> tuple[complex, complex]:
        """The first and last pixels of the part of the view that was mapped."""
        x, y, width, height = self.frame.window
        first, last = self._from_scan(complex(x, y) + np.array([0, complex(width - 1, height - 1)]))
        right, bottom = self.view_size[0] - 1, self.view_size[1] - 1
        return complex(max(first.real, 0), max(first.imag, 0)), complex(min(last.real, right), min(last.imag, bottom))

    def to_text(self) -> str:
        sizes = {"size": (self.frame.width, self.frame.height), "view_size": self.view_size}
        windows = {"windows": (self.frame.window, self.mosaic.window), "on_mosaic": self.on_mosaic}
        return json.dumps({"frame": self.index, **sizes, **windows, "mesh": mesh_to_text(self.mesh)})

    @classmethod
    def from_text(cls, text: str) -> "FrameMap | None":
        """None if there is none, or it is damaged: the next frame brings another."""
        try:
            saved = json.loads(text)
            (width, height), (view_width, view_height) = map(int, saved["size"]), map(int, saved["view_size"])
            frame, mosaic = (Resolution(width, height, Window(*map(int, each))) for each in saved["windows"])
            mesh = mesh_from_text(saved["mesh"], frame.grid)
            if min(view_width, view_height, *frame.window[2:], *mosaic.window[2:]) > 0:
                return cls(
                    int(saved["frame"]), mesh, frame, mosaic, (view_width, view_height), bool(saved["on_mosaic"])
                )
        except (ValueError, TypeError, KeyError, ArithmeticError):
            pass
        return None

    @property
    def _fit(self) -> tuple[complex, complex, float]:
        """The middles of the view and of the scan's frame, and the scale between them."""
        (width, height), own = self.view_size, self.frame
        scale = min(own.width / width, own.height / height)
        return complex(width - 1, height - 1) / 2, complex(own.width - 1, own.height - 1) / 2, scale

    def _to_scan(self, pixels: np.ndarray) -> np.ndarray:
        view_middle, middle, scale = self._fit
        return middle + scale * (pixels - view_middle)

    def _from_scan(self, pixels: np.ndarray) -> np.ndarray:
        view_middle, middle, scale = self._fit
        return view_middle + (pixels - middle) / scale


def mesh_to_text(mesh: Mesh) -> str:
    return base64.b64encode(mesh.points.astype("<c8").tobytes()).decode()


def mesh_from_text(text: str, grid: Grid) -> Mesh:
    points = np.frombuffer(base64.b64decode(text), "<c8").reshape(grid.rows, grid.columns).astype(complex)
    if not np.isfinite(points).all():
        raise ValueError("a mesh is not finite")
    return Mesh(grid, points)
