"""Turning the scan into messages that the main thread can apply in a few milliseconds. No MRML here."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from ...canvas.tiles import Box
from ...geometry.cameras.optics import Optics
from ...geometry.meshes.mesh import Mesh
from ...geometry.points import as_complex
from ...imaging.resolution import Resolution
from ...io.results.surface_mesh import SurfaceMesh, as_ras, surface_mesh
from ...io.results.verdict import verdict_on
from ...measuring.gauge import Gauge
from ...measuring.viewpoint import frustum_of
from ...model.atlas import Meshes
from ...model.lookups import key_meshes
from ...picture.reading.hatching import hatching
from ...running.live_image import DisplayImages, LiveImage
from ...scan import Scan
from ...slam.paper.nodes import lattice_under
from ..persistence.frame_map import FrameMap
from .ages import Ages, Footprints

_PATH_POINTS = 150
_PATH_SECONDS = 10.0  # following the corrections with the path and the footprints is too slow for every update


@dataclass(frozen=True, eq=False)
class FrameUpdate:
    """A frame for the scope view, or None to keep the one that is there, and all that follows it.

    Without a `resolution`, the mosaic's `outline` and markups stay as they are. `frustum` gives the scope's in RAS,
    and is only called for views that are shown.
    """

    rgb: np.ndarray | None
    frame_map: FrameMap | None = None
    resolution: Resolution | None = None
    outline: Mesh | None = None
    node_spacing: float | None = None
    key_meshes: Meshes = field(default_factory=dict)
    frustum: Callable[[], np.ndarray | None] = lambda: None

    def lines(self) -> tuple[np.ndarray, np.ndarray]:
        """The outline and the nodes, as complex mosaic points. They are only worked out for views that are shown."""
        assert self.resolution is not None
        outline = nodes = np.empty(0, complex)
        if (mesh := self.outline) is not None:
            outline = np.append(mesh.outline, mesh.outline[0])
            nodes = lattice_under(mesh, self.node_spacing) if self.node_spacing else mesh.points.ravel()
        return self.resolution.to_video(outline), self.resolution.to_video(nodes)


@dataclass(frozen=True, eq=False)
class PictureUpdate:
    """`ages` are as `Ages.ages_in` gives them. They and the `path` are None if the overlays are not new.

    `suspect` is as `hatching` gives it. Only a scan at rest has a `verdict`, or a `mesh` without a space.
    """

    resolution: Resolution
    picture: DisplayImages
    ages: np.ndarray | None
    path: np.ndarray | None
    suspect: np.ndarray
    mesh: SurfaceMesh | None = None
    verdict: str = ""


class Publisher:
    def __init__(self, scan: Scan) -> None:
        self._scan = scan
        self._path, self._footprints = np.empty(0, complex), Footprints(scan)
        self._path_at = self._full_at = -math.inf
        self._gauge: Gauge | None = None  # that of the mesh, while it has a space
        self._mesh: SurfaceMesh | None = None
        self._picture: DisplayImages | None = None

    @property
    def on_mosaic(self) -> bool:
        """Whether the last frame placed is on the submap that is displayed."""
        return not self._scan.has_map or self._image.shows(self._scan.last_placement.centre)

    def view(self, index: int | None, view_size: tuple[int, int], rgb: np.ndarray | None = None) -> FrameUpdate:
        """With frame `index` in the scope view. If that has no place, the outline is the last frame's that has."""
        scan, frame_map = self._scan, None
        if not scan.has_map:
            return FrameUpdate(rgb)
        if index is not None and (mesh := scan.placement(index)) is not None:
            on_mosaic = self._image.shows(mesh.centre)
            frame_map = FrameMap(index, mesh, scan.resolution_of(index), scan.resolution, view_size, on_mosaic)
        mesh, tracking = frame_map.mesh if frame_map else scan.last_placement, scan.settings.tracking
        outline = mesh if self._image.shows(mesh.centre) else None
        node_spacing = tracking.node_spacing if tracking.method == "nodes" else None
        frustum = partial(_frustum, self._gauge, scan.lens, frame_map)
        return FrameUpdate(
            rgb, frame_map, scan.resolution, outline, node_spacing, key_meshes(scan.state.atlas.keys), frustum
        )

    def prepare_update(
        self, overlay_seconds: float, has_new_surface: bool = False
    ) -> Callable[[], PictureUpdate] | None:
        """For a scan that has a map. What it gives does the rest of the work, on any thread. None if all is shown.

        The uncertainty, the ages and the path are renewed once they are `overlay_seconds` old.
        """
        is_full = has_new_surface or time.monotonic() - self._full_at >= overlay_seconds
        gauge, last = self._scan.gauge() if has_new_surface else None, self._picture
        if changes := self._image.changes(colours_only=not is_full):
            return self._updating(lambda: self._image.apply(changes), changes.extent, is_full, gauge)
        return self._updating(lambda: last, last.extent, is_full, gauge) if gauge and last else None

    def make_room(self) -> None:
        """On the thread that has just finished an update, while that waits to be shown."""
        self._image.make_room()

    def last_update(self) -> PictureUpdate:
        self._scan.survey()
        self._path_at, mosaic = -math.inf, self._image.finished()
        picture, verdict = self._image.picture_of(mosaic), verdict_on(self._scan, mosaic)
        return replace(
            self._updating(lambda: picture, picture.extent, True, self._scan.gauge())(), verdict=verdict.text
        )

    @cached_property
    def _image(self) -> LiveImage:
        return LiveImage(self._scan)

    def _updating(
        self, draw: Callable[[], DisplayImages], extent: Box, is_full: bool, gauge: Gauge | None
    ) -> Callable[[], PictureUpdate]:
        """With a `gauge`, the mesh is made anew."""
        scan, resolution = self._scan, self._scan.resolution
        self._path = np.append(self._path, scan.last_placement(np.array([resolution.grid.centre])))
        ages, path = self._overlays() if is_full else (None, None)
        suspect = hatching(scan.state, complex(extent.x, extent.y))

        def finish() -> PictureUpdate:
            self._picture = picture = draw()
            if gauge is not None:
                self._mesh = surface_mesh(gauge, np.isfinite(picture.uncertainty), picture.origin)
                self._gauge = gauge if self._mesh and self._mesh.space else None
            return PictureUpdate(resolution, picture, ages and ages.ages_in(picture), path, suspect, self._mesh)

        return finish

    def _overlays(self) -> tuple[Ages, np.ndarray]:
        scan, resolution, self._full_at = self._scan, self._scan.resolution, time.monotonic()
        if self._full_at - self._path_at >= _PATH_SECONDS:
            self._path_at, self._path = self._full_at, resolution.to_working(as_complex(scan.scope_path(_PATH_POINTS)))
            self._footprints = Footprints(scan)
        path = self._path[[self._image.shows(point) for point in self._path]]
        return self._footprints.ages_now(), resolution.to_video(path)


def _frustum(gauge: Gauge | None, lens: Optics | None, frame_map: FrameMap | None) -> np.ndarray | None:
    if gauge is None or lens is None or frame_map is None or not frame_map.on_mosaic:
        return None
    corners = frustum_of(gauge, lens, frame_map.frame, frame_map.mesh)
    return None if corners is None else as_ras(gauge, corners)
