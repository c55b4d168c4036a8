"""A short operation: a survey, close work under an instrument that opens the tissue, and a second survey."""

from functools import lru_cache

import cv2
import numpy as np

from NonRigidMosaicLib import Mosaicker
from NonRigidMosaicLib.following.follower import follow
from NonRigidMosaicLib.io.recordings.replaying import replayed
from NonRigidMosaicLib.phantom.scope import Oval, Phantom
from NonRigidMosaicLib.steps import finished
from NonRigidMosaicLib.timeline.marks import mark_in_frame
from NonRigidMosaicLib.timeline.past import Past

from .scans import frames_of, probes, scan_of

RATE = 5  # frames a second, so that few frames span a long time
SURVEYED, CUT_AT, WORKED = 40, 80, 120


def _path(index):
    return complex(np.interp(index, (0, SURVEYED, WORKED, 160), (-260, 60, 60, -260)), 0) + 6 * np.exp(0.15j * index)


def _tip(index):
    return complex(300, 150) + 40 * np.exp(0.2j * index) if SURVEYED + 10 <= index < WORKED - 10 else None


OPERATION = Phantom(frames=160, breathing=3, path=_path, instrument=_tip, cut=Oval(-20 + 0j, (90, 60)), cut_at=CUT_AT)


def operated(settings=None, frames=None):
    scan = Mosaicker(settings)
    for index, frame in enumerate(frames_of(OPERATION) if frames is None else frames):
        scan.add_frame(frame, timestamp=index / RATE)
    return scan


@lru_cache(maxsize=1)
def refined_operation():
    """Shared, so only for tests that do not change it."""
    (scan := operated()).refine()
    return scan


def pixels_showing(phantom, index, tissue):
    """Where points of the resting surface, as x + iy, lie in a frame."""
    xy = np.tile(np.array(phantom.size) / 2, (len(tissue), 1))
    for _ in range(30):
        miss = np.asarray(tissue) - phantom.truth(index, xy)
        xy += 0.6 * phantom.zoom(index) * np.c_[miss.real, miss.imag]
    return xy


def warped_back(mapping, mosaic, index, size):
    """A mosaic as a frame would see it. `mapping` is its scan, or itself if it is a panorama."""
    pixels = np.dstack(np.meshgrid(np.arange(size[0]), np.arange(size[1])))
    at = (mapping.to_mosaic(index, pixels.reshape(-1, 2)) - mosaic.origin).reshape(pixels.shape) * mosaic.zoom
    return cv2.remap(mosaic.rgb, at.astype(np.float32), None, cv2.INTER_CUBIC)


def outcomes(scan, phantom, frame):
    """For a lattice of points in all frames that show them: the truth, the visibility, and the confidence."""
    points, rows = probes(phantom.size)[::2], []
    marks = [mark_in_frame(scan_of(scan), "", "points", point[None], frame) for point in points]
    tracks, tissue = (
        finished(follow(Past(scan_of(scan)), marks, replayed(frames_of(phantom)))),
        phantom.truth(frame, points),
    )
    for index in range(phantom.frames):
        xy = np.array([track.xy[index, 0] for track in tracks])
        columns, lines = xy.round().astype(int).clip(0, np.subtract(phantom.size, 1)).T
        is_cut = phantom.cut.cover(tissue) * (index >= phantom.cut_at) > 0.5 if phantom.cut else False
        causes = phantom.instrument_mask(index)[lines, columns], is_cut, np.abs(phantom.truth(index, xy) - tissue) > 3
        truth = np.select(causes, ["covered", "cut", "elsewhere"], "there")
        inside = ((xy > 0) & (xy < np.subtract(phantom.size, 1))).all(axis=1)
        rows += [
            (truth[at], tracks[at].visibility[index], tracks[at].confidence[index]) for at in np.flatnonzero(inside)
        ]
    return map(np.array, zip(*rows, strict=True))
