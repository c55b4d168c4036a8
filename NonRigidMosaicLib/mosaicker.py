"""The engine's public face."""

import math
import operator
import os
from collections.abc import Callable, Iterator, Sequence
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from .canvas.canvas import blank_mosaic
from .canvas.tiles import Box
from .compute import alongside
from .engine import Engine
from .errors import InputError
from .geometry.points import as_complex, as_xy
from .imaging.resolution import Resolution, check_frame_size
from .picture.reading import as_box, check_size, check_zoom, patch_boxes, read
from .results import IN_A_TUBE, FrameResult, Mosaic, Status
from .settings import Settings

_REASONS = {
    Status.TRACKING: "following the tissue",
    Status.TOO_FAST: "the scope is moving too fast; move more slowly",
    Status.RELOCALISED: "found the mapped area again",
    Status.NEW_PATCH: "started a separate patch; return to the mapped area to join it",
    Status.LOST: "the view matches nothing mapped; return to the mapped area",
    Status.UNUSABLE: IN_A_TUBE,
}
_POOR = "placed but not painted, since the view is blurred or smoky"
_FULL = "the canvas has reached painting.memory_limit_mb, so new tissue is not painted"


class Mosaicker:
    """One scan: give it frames in order, and ask for the mosaic at any time. Use it from one thread at a time."""

    def __init__(self, settings: Settings | None = None) -> None:
        if not isinstance(settings, Settings | None):
            raise InputError(f"settings must be a Settings, not {type(settings).__name__}")
        self._settings = settings or Settings()
        self._engine: Engine | None = None
        self._frames: list[FrameResult] = []

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def frames(self) -> Sequence[FrameResult]:
        """The result of every frame given so far."""
        return tuple(self._frames)

    def add_frame(
        self, rgb: np.ndarray, *, mask: np.ndarray | None = None, timestamp: float | None = None
    ) -> FrameResult:
        """Place and paint an (h, w, 3) uint8 frame. `mask`, (h, w), is true on pixels to ignore."""
        engine = self._engine_for(rgb, mask, timestamp)
        ignored, index = None if mask is None else np.asarray(mask) != 0, len(self._frames)
        # The second of each pair is left over from earlier frames: closing loops, and painting.
        view, motion = alongside(lambda: engine.observe(rgb, ignored), engine.mapper.upkeep.step)
        if view.fault:
            return self._note(Status.UNUSABLE, view.fault, timestamp)
        last = engine.mapper.last
        status, fix = alongside(lambda: engine.locator.locate(index, view, motion, last), engine.painter.step)
        if fix is None:
            return self._note(status, _REASONS[status], timestamp)
        placed = engine.mapper.add(index, view, fix)
        if self._settings.cleaning.fixed_pattern:
            engine.pattern.learn(view.channels, view.visible, fix.mesh.centre)
        engine.painter.offer(placed)
        reason = _POOR if status is Status.TRACKING and not placed.clear else _REASONS[status]
        return self._note(status, _FULL if engine.painter.is_full else reason, timestamp)

    def to_mosaic(self, index: int, xy: ArrayLike) -> np.ndarray:
        """(n, 2) pixels of the index-th frame in mosaic coordinates; NaN if that frame has no place."""
        return self._carry(index, xy, forward=True)

    def to_frame(self, index: int, xy: ArrayLike) -> np.ndarray:
        """The inverse of `to_mosaic`."""
        return self._carry(index, xy, forward=False)

    def refine(self, *, progress: Callable[[float], object] | None = None) -> None:
        """Adjust all key frames together and repaint from source pixels. Frames may be added afterwards.

        `progress` is given the share done, at least once a second. If it returns False, the scan is left as it was.
        """
        if not (progress is None or callable(progress)):
            raise InputError(f"progress must be a function of the share done, not {progress!r}")
        if self._engine is not None:
            self._engine.refine(progress)

    def mosaic(self, *, region: Sequence[float] | None = None, zoom: float = 1.0) -> Mosaic:
        """The largest patch, as a copy. It has no pixels until a frame is placed.

        `region` is (x, y, width, height) in mosaic coordinates, of any patch. With `zoom`, there are that many pixels
        to one of the mosaic's, drawn from the frames' own.
        """
        check_zoom(zoom)
        box = next(self._patch_boxes(), Box(0, 0, 0, 0)) if region is None else as_box(region)
        if region is not None or zoom != 1:
            check_size(box, zoom, self._settings.painting.memory_limit_mb)
        return blank_mosaic(box, float(zoom)) if self._engine is None else read(self._engine.painter, box, float(zoom))

    def patches(self) -> list[Mosaic]:
        """Every patch, the largest first. Patches that never joined lie far apart in mosaic coordinates."""
        return [read(self._engine.painter, box) for box in self._patch_boxes()] if self._engine else []

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole scan. If writing fails, an earlier file at `path` is left as it was."""
        from .io.scan_file import save_scan

        save_scan(self, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Mosaicker":
        """Read a saved scan, to query it or to add frames to it."""
        from .io.scan_file import load_scan

        return load_scan(path)

    def _engine_for(self, rgb: np.ndarray, mask: np.ndarray | None, timestamp: float | None) -> Engine:
        if not (isinstance(rgb, np.ndarray) and rgb.dtype == np.uint8 and rgb.ndim == 3 and rgb.shape[2] == 3):
            given = f"{rgb.dtype} of shape {rgb.shape}" if isinstance(rgb, np.ndarray) else type(rgb).__name__
            raise InputError(f"a frame must be a uint8 array of shape (height, width, 3), not {given}")
        if mask is not None and np.shape(mask) != rgb.shape[:2]:
            raise InputError(f"the mask has shape {np.shape(mask)}, but the frame has {rgb.shape[:2]}")
        if timestamp is not None and not (isinstance(timestamp, Real) and math.isfinite(timestamp)):
            raise InputError(f"timestamp must be a number of seconds, not {timestamp!r}")
        resolution = Resolution(rgb.shape[1], rgb.shape[0])
        if self._engine is None or (self._engine.resolution != resolution and self._engine.mapper.last is None):
            check_frame_size(resolution.width, resolution.height)
            self._engine = Engine(self._settings, resolution)
        if (own := self._engine.resolution) != resolution:
            raise InputError(
                f"the frame is {resolution.width} x {resolution.height}, but this scan's are {own.width} x {own.height}"
            )
        return self._engine

    def _note(self, status: Status, reason: str, timestamp: float | None) -> FrameResult:
        seconds = None if timestamp is None else float(timestamp)
        self._frames.append(FrameResult(index=len(self._frames), status=status, reason=reason, timestamp=seconds))
        return self._frames[-1]

    def _carry(self, index: int, xy: ArrayLike, forward: bool) -> np.ndarray:
        points, count = as_complex(xy), len(self._frames)
        if self._engine is None or not -count <= operator.index(index) < count:
            raise IndexError(f"there is no frame {index}; this scan has {count}")
        mesh, resolution = self._engine.mapper.trajectory.mesh(index % count), self._engine.resolution
        if mesh is None:
            return np.full((len(points), 2), np.nan)
        return as_xy(resolution.to_video((mesh if forward else mesh.inverse)(resolution.to_working(points))))

    def _patch_boxes(self) -> Iterator[Box]:
        return iter(()) if self._engine is None else patch_boxes(self._engine.painter)
