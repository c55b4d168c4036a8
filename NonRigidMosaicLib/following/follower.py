"""One pass over the video for any number of marks."""

from collections import Counter
from collections.abc import Generator, Iterable, Sequence

import cv2
import numpy as np

from ..errors import InputError
from ..geometry.points import as_complex, as_xy, points_within
from ..measuring.extents import crosses_itself, flat_area
from ..results import Track, Visibility
from ..scan import Scan
from ..timeline.marks import Mark, is_in_window, source_frame
from ..timeline.past import Past
from .recognition import recognise
from .scope_motion import with_scope_held
from .sights import Sight, Video, sight_of, sights_in

_SURE = 0.5
_MOST_PROBES, _PROBES_APART = 12, 16.0  # of an outline; in its frame's working pixels
_MAP_HOLDS = 1.0  # working pixels; a match that lies nearer than this is no better than the map
_LUMA = 0.299, 0.587, 0.114


def follow(past: Past, marks: Sequence[Mark], video: Video | None) -> Generator[float, None, list[Track]]:
    """Each mark is one point or an outline. Without the `video`, only the frames that the scan has kept are checked."""
    scan = past.scan
    followers = [_Follower(scan, mark, _reference(past, mark, video)) for mark in marks]
    sights: Iterable[Sight] = sights_in(past, video, 0) if video else (sight_of(scan, each) for each in past.layers)
    for sight in sights:
        yield sight.frame / len(scan.frames)
        for follower in followers:
            follower.look_at(sight)
    return [follower.track for follower in followers]


def _reference(past: Past, mark: Mark, video: Video | None) -> Sight:
    """The frame in which it was marked, or the kept one nearest to that of those that show it."""
    scan, frame = past.scan, source_frame(past.scan, mark)
    if video is None:
        middle = mark.xy.mean(axis=0)[None]
        nearest = sorted(past.layers, key=lambda layer: abs(layer.frame - frame))
        showing = (each for each in nearest if is_in_window(scan, each.frame, scan.to_frame(each.frame, middle))[0])
        return sight_of(scan, next(showing, nearest[0]))
    if (sight := next(sights_in(past, video, frame), None)) is None:
        raise InputError(f"the video ends before frame {frame}, in which {mark.name} was marked")
    return sight


class _Follower:
    def __init__(self, scan: Scan, mark: Mark, reference: Sight) -> None:
        self._scan, self._reference, self._is_outline = scan, reference, mark.kind == "outline"
        self._sites = scan.resolution.to_working(as_complex(mark.xy))
        if self._is_outline and (crosses_itself(self._sites) or not flat_area(self._sites)):
            raise InputError(f"{mark.name} crosses itself or encloses nothing")
        self._probes = _probes(self._sites, reference.mesh.scale) if self._is_outline else self._sites
        # What was taken for an instrument when it was marked is grey tissue.
        self._is_grey = _read(reference.instruments, reference.mesh.inverse(self._probes), False)
        self._at_rest = with_scope_held(reference, reference.mesh.inverse(self._sites))
        self.track = _by_the_map(scan, mark)

    def look_at(self, sight: Sight) -> None:
        track, frame, scan = self.track, sight.frame, self._scan
        visibility, confidence, shift = self._judge(sight)
        track.visibility[frame], track.confidence[frame] = visibility, confidence
        pixels = sight.mesh.inverse(self._sites + shift)
        track.xy[frame] = as_xy(scan.resolution_of(frame).to_video(pixels))
        if visibility is Visibility.OUTSIDE:
            return
        if visibility is Visibility.VISIBLE:
            held, rest = (scan.resolution.to_video(each) for each in (with_scope_held(sight, pixels), self._at_rest))
            track.motion[frame] = as_xy(np.mean(held - rest))
            if self._is_outline:
                track.area[frame] = flat_area(scan.resolution.to_video(self._sites)) * flat_area(held) / flat_area(rest)
        if self._is_outline:
            track.seen[frame], track.rgb[frame] = _colour_within(sight, pixels, spares_grey=bool(self._is_grey.any()))
            track.brightness[frame] = track.rgb[frame] @ _LUMA

    def _judge(self, sight: Sight) -> tuple[Visibility, float, complex]:
        """What most of its probes say, their mean confidence, and how far the map is off."""
        pixels = sight.mesh.inverse(self._probes)
        outside, glare = _read(sight.outside, pixels, True), _read(sight.near_glare, pixels, False)
        covered = _read(sight.instruments, pixels, False) & ~self._is_grey
        offsets, confidences = np.zeros(len(pixels), complex), np.zeros(len(pixels))
        for at in np.flatnonzero(~(outside | covered)):
            offsets[at], confidences[at] = recognise(self._reference, sight, self._probes[at])
        is_sure = confidences >= _SURE
        shift = complex(np.mean(offsets[is_sure])) if is_sure.any() else 0j
        if (confidence := float(confidences.mean())) >= _SURE:
            return Visibility.VISIBLE, confidence, shift * (abs(shift) > _MAP_HOLDS * sight.mesh.scale)
        causes = np.select(
            [outside, covered, glare],
            [Visibility.OUTSIDE, Visibility.INSTRUMENT, Visibility.GLARE],
            Visibility.UNRECOGNISED,
        )
        return Visibility(Counter(causes[~is_sure].tolist()).most_common(1)[0][0]), confidence, 0j


def _by_the_map(scan: Scan, mark: Mark) -> Track:
    """As far as that tells without looking."""
    count = len(scan.frames)
    xy, visibility = np.array([scan.to_frame(frame, mark.xy) for frame in range(count)]), np.empty(count, object)
    for frame in scan.frames:
        is_inside = is_in_window(scan, frame.index, xy[frame.index].mean(axis=0))
        visibility[frame.index] = (
            Visibility.UNCHECKED if is_inside else Visibility.OUTSIDE if frame.placed else Visibility.LOST
        )
    confidence = np.where(visibility == Visibility.UNCHECKED, np.nan, 0.0)
    area, seen, brightness = np.full((3, count), np.nan)
    motion, rgb = np.full((count, 2), np.nan), np.full((count, 3), np.nan)
    return Track(
        xy=xy,
        visibility=visibility,
        confidence=confidence,
        motion=motion,
        area=area,
        seen=seen,
        rgb=rgb,
        brightness=brightness,
    )


def _probes(outline: np.ndarray, scale: float) -> np.ndarray:
    """Spread evenly within it: the means of a coarse grid's cells."""
    sites = points_within(outline)
    apart = max(_PROBES_APART * scale, (flat_area(outline) / _MOST_PROBES) ** 0.5)
    _, cells, counts = np.unique(np.round((sites - sites.mean()) / apart), return_inverse=True, return_counts=True)
    means = (np.bincount(cells, sites.real) + 1j * np.bincount(cells, sites.imag)) / counts
    return means[counts >= counts.max() / 2]


def _read(mask: np.ndarray, pixels: np.ndarray, beyond: bool) -> np.ndarray:
    rows, columns = (
        np.rint(each.clip(-1, side)).astype(int) + 1
        for each, side in zip((pixels.imag, pixels.real), mask.shape, strict=True)
    )
    return np.pad(mask, 1, constant_values=beyond)[rows, columns]


def _colour_within(sight: Sight, outline: np.ndarray, spares_grey: bool) -> tuple[float, np.ndarray]:
    """The share of it that nothing hides, and that part's mean colour."""
    corners = np.rint(as_xy(outline).clip(-1e4, 1e4) * 16).astype(np.int32)
    inside = cv2.fillPoly(np.zeros(sight.outside.shape, np.uint8), [corners], 1, shift=4) > 0
    clear = inside & ~(sight.outside | sight.glare | (sight.instruments & (not spares_grey)))
    is_whole = (sight.mesh.grid.inset(outline) > 0).all()
    share = min(1.0, clear.sum() / max(inside.sum() if is_whole else flat_area(outline), 1))
    return float(share), sight.view.small[clear].mean(axis=0) if clear.any() else np.full(3, np.nan)
