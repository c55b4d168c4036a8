"""A scan's public face: it checks what users pass, and keeps all else private."""

import operator
import os
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .compute.threads import spread
from .errors import InputError
from .following.follower import follow
from .geometry.points import as_complex, as_xy
from .geometry.rigid import as_rigid
from .imaging.masks import ignored_by, scaled_mask
from .io.lenses.lens import Lens, lens_of, optics_of, second_eye_of
from .io.recordings.replaying import Replayable, replayed
from .io.scan_file import load_scan, save_scan
from .measuring.gauge import Gauge
from .model.frames import Observation
from .picture.reading.mosaics import as_box
from .pipeline import check_timestamp
from .results import FrameResult, Measurement, Mosaic, Track
from .scan import Scan
from .settings import Settings
from .steps import finished
from .timeline.clock import Clock
from .timeline.marks import mark_in_frame
from .timeline.panorama import Panorama, panorama_of
from .timeline.past import Past
from .timeline.ranking import best_pictures


class Mosaicker:
    """One scan: give it frames in order, and ask for the mosaic at any time. Use it from one thread at a time."""

    def __init__(self, settings: Settings | None = None, *, lens: Lens | None = None) -> None:
        """With the scope's `lens`, measurements are surer. Frames and their points stay in the video's pixels."""
        if not isinstance(settings, Settings | None):
            raise InputError(f"settings must be a Settings, not {type(settings).__name__}")
        self._scan = Scan(settings or Settings())
        self._past = Past(self._scan)
        self.lens = lens

    @property
    def settings(self) -> Settings:
        return self._scan.settings

    @property
    def lens(self) -> Lens | None:
        """It can be set at any time, and counts from the next `refine`."""
        return lens_of(self._scan.lens, self._scan.state.second_eye) if self._scan.lens else None

    @lens.setter
    def lens(self, lens: Lens | None) -> None:
        if not isinstance(lens, Lens | None):
            raise InputError(f"lens must be a Lens, such as Lens.load(path) gives, not {type(lens).__name__}")
        self._scan.take_lens(optics_of(lens) if lens else None, second_eye_of(lens) if lens else None)

    @property
    def frames(self) -> Sequence[FrameResult]:
        """The result of every frame given so far."""
        return tuple(self._scan.frames)

    def add_frame(
        self,
        rgb: np.ndarray,
        *,
        mask: np.ndarray | None = None,
        timestamp: float | None = None,
        right: np.ndarray | None = None,
    ) -> FrameResult:
        """Place and paint an (h, w, 3) uint8 frame. `mask` is true, or from 0.5, on pixels to ignore.

        `right` is a stereo scope's other eye as it was captured, not rectified. It needs a lens with both eyes.
        """
        _check_picture(rgb, "a frame")
        if right is not None:
            _check_picture(right, "the right eye")
            if right.shape != rgb.shape:
                raise InputError(f"the right eye has shape {right.shape}, but the left has {rgb.shape}")
        ignored = None if mask is None else scaled_mask(ignored_by(np.asarray(mask)), rgb.shape[1], rgb.shape[0])
        if mask is not None and ignored is None:
            raise InputError(f"the mask has shape {np.shape(mask)}, but the frame has {rgb.shape[:2]}")
        return self._scan.add(Observation(rgb, ignored, timestamp, right))

    def add_pose(self, camera_to_tracker: ArrayLike, *, timestamp: float) -> None:
        """The left camera's 4 x 4 matrix, in mm, at a time on the tracker's own clock. Give them in order.

        The identity, and a repeat of the last one, are taken to mean that the marker is hidden.
        """
        self._scan.add_pose(as_rigid(camera_to_tracker, "a pose"), timestamp)

    @property
    def tracker_lag(self) -> float | None:
        """The tracker's stamp of a moment less the video's, in seconds; None while that cannot be told."""
        return self._gauge().tracker_lag if self._scan.has_map else None

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why a second eye or poses that were given are not used."""
        return self._gauge().unused if self._scan.has_map else ()

    def to_mosaic(self, index: int, xy: ArrayLike) -> np.ndarray:
        """(n, 2) pixels of the index-th frame in mosaic coordinates; NaN if that frame has no place."""
        return self._scan.to_mosaic(index, xy)

    def to_frame(self, index: int, xy: ArrayLike) -> np.ndarray:
        """The inverse of `to_mosaic`."""
        return self._scan.to_frame(index, xy)

    def refine(self, *, progress: Callable[[float], object] | None = None) -> None:
        """Adjust all key frames together, find the tissue's surface, and repaint. Frames may be added afterwards.

        `progress` is given the share done, at least once a second. If it returns False, the scan is left as it was.
        """
        if not (progress is None or callable(progress)):
            raise InputError(f"progress must be a function of the share done, not {progress!r}")
        self._scan.refine(progress)

    def mosaic(self, *, region: Sequence[float] | None = None, zoom: float = 1.0, time: float | None = None) -> Mosaic:
        """The largest patch, as a copy. It has no pixels until a frame is placed.

        `region` is (x, y, width, height) in mosaic coordinates, of any patch. With `zoom`, there are that many pixels
        to one of the mosaic's, drawn from the frames' own. With a `time`, in the frames' timestamps, it is as it was
        known then, on today's map.
        """
        box = None if region is None else as_box(region)
        if time is None:
            return self._scan.mosaic(box, zoom)
        check_timestamp(time, "time")
        return self._past.mosaic(Clock(self._scan.frames).frame_at(time), box, zoom)

    def panoramas(self) -> list[Panorama]:
        """A picture of each spell in which the scope surveyed quiet tissue: the best first, and no near repeats."""
        return spread(panorama_of, finished(best_pictures(self._past)))

    def follow(self, xy: ArrayLike, *, frame: int = 0, video: Replayable | None = None) -> Track:
        """One point, or an outline of three or more, given in the pixels of a `frame`, through all the others.

        `video` gives the scanned frames again: a path, a list of them, or a function such as calls `read_frames`.
        Without it, only the few frames that the scan has kept are checked.
        """
        if len(points := as_xy(as_complex(xy))) in (0, 2):
            raise InputError(f"xy must be one point or an outline of three or more, not {len(points)} points")
        mark = mark_in_frame(
            self._scan, "xy", "outline" if len(points) > 1 else "points", points, operator.index(frame)
        )
        return finished(follow(self._past, [mark], None if video is None else replayed(video)))[0]

    def patches(self) -> list[Mosaic]:
        """Every patch, the largest first. Patches that never joined lie far apart in mosaic coordinates."""
        return self._scan.submaps()

    def to_surface(self, xy: ArrayLike) -> np.ndarray:
        """(n, 2) mosaic points as (n, 3) points in space, up to scale; right-handed, with z away from the scope.

        They are NaN beyond the surface that `refine` found. Where it found none, they are the flat picture's at z = 0.
        """
        return self._gauge().to_surface(xy)

    def to_space(self, xy: ArrayLike) -> np.ndarray:
        """(n, 2) mosaic points as (n, 3) points of the resting tissue, in mm; NaN beyond its surface.

        They are in the tracker's space if there are poses, and else in that of their patch's first left view.
        """
        return self._gauge().to_space(xy)

    def length(self, xy: ArrayLike, *, known: tuple[ArrayLike, float] | None = None) -> Measurement:
        """Of a polyline of (n, 2) mosaic points, along the tissue. `known` is another one, and its true length.

        With a second eye or poses it may be left out, and the length is then in mm.
        """
        self._scan.finish_picture()
        return self._gauge().length(xy, known)

    def area(self, xy: ArrayLike, *, known: tuple[ArrayLike, float] | None = None) -> Measurement:
        """Of the tissue within a polygon of (n, 2) mosaic points. `known` is as for `length`."""
        self._scan.finish_picture()
        return self._gauge().area(xy, known)

    def _gauge(self) -> Gauge:
        self._scan.survey()
        return self._scan.gauge()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole scan. If writing fails, an earlier file at `path` is left as it was."""
        save_scan(self._scan, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Mosaicker":
        """Read a saved scan, to query it or to add frames to it."""
        return public_face(load_scan(path))


def _check_picture(rgb: object, name: str) -> None:
    if not (isinstance(rgb, np.ndarray) and rgb.dtype == np.uint8 and rgb.ndim == 3 and rgb.shape[2] == 3):
        given = f"{rgb.dtype} of shape {rgb.shape}" if isinstance(rgb, np.ndarray) else type(rgb).__name__
        raise InputError(f"{name} must be a uint8 array of shape (height, width, 3), not {given}")


def public_face(scan: Scan) -> Mosaicker:
    """For handing a scan to users. The two share all their state."""
    mosaicker = Mosaicker(scan.settings)
    mosaicker._scan, mosaicker._past = scan, Past(scan)
    return mosaicker
