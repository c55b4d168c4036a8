"""Phantom scans, and their errors against the phantom's truth."""

from dataclasses import replace
from functools import lru_cache

import cv2
import numpy as np

from NonRigidMosaicLib import Mosaicker, Settings
from NonRigidMosaicLib.geometry.meshes.mesh import Mesh
from NonRigidMosaicLib.phantom.scope import Phantom, ring
from NonRigidMosaicLib.picture.layers import note_moves
from NonRigidMosaicLib.picture.reading.close_ups import closest_view
from NonRigidMosaicLib.slam.map.placing import moved, with_moved_keys

SWEEP = Phantom(frames=40, path=lambda index: complex(-150 + 6 * index, index))
LOOP = Phantom(frames=135, tilt=0.35, path=lambda index: ring(2 * index))


def lanes(index, length=2300, apart=170, speed=7):
    """To and fro, each lane overlapping the last by a third."""
    lane, along = divmod(speed * index, length + apart)
    x = min(along, length) - length / 2
    return complex(-x if lane % 2 else x, apart * lane + max(along - length, 0) - 1020)


def two_lanes(index):
    """Out along the far side, round toward the port, and back along the near side."""
    turn = np.clip((index - 45) / 30, 0, 1) * np.pi
    along = 13 * (min(index, 45) - max(index - 75, 0)) - 330
    return complex(along + 110 * np.sin(turn), -130 * np.cos(turn) - 40)


PIVOTING = Phantom(frames=120, port=(0, 620, 700), path=two_lanes, extent=(1700, 1300), breathing=3)


@lru_cache(maxsize=4)
def frames_of(phantom):
    return tuple(phantom)


def changed(**groups):
    return Settings().updated(groups)


def scanned(frames, settings=None):
    scan = Mosaicker(settings)
    for index, frame in enumerate(frames):
        scan.add_frame(frame, timestamp=index / 30)
    return scan


def scan_of(mosaicker):
    """The one way in for tests and benchmarks that look behind the public face."""
    return mosaicker._scan


def state_of(mosaicker):
    return scan_of(mosaicker).state


def close_up_of(mosaicker):
    mosaic = mosaicker.mosaic()
    return closest_view(state_of(mosaicker), mosaic)


def shift_keys(mosaicker, numbers, shift):
    reshape_keys(mosaicker, numbers, lambda mesh: Mesh(mesh.grid, mesh.points + shift))


def reshape_keys(mosaicker, numbers, reshaped):
    """As a correction of the map would."""
    state = state_of(mosaicker)
    keys = moved(state.atlas.keys, {number: reshaped(state.atlas.keys[number].mesh) for number in numbers})
    scan_of(mosaicker).state = note_moves(replace(state, atlas=with_moved_keys(state.atlas, keys)), set(numbers))


def live_then_refined(scan):
    yield
    scan.refine()
    yield


def probes(size):
    return np.dstack(np.meshgrid(np.linspace(0.05, 0.95, 16) * size[0], np.linspace(0.05, 0.95, 9) * size[1])).reshape(
        -1, 2
    )


def transfer_errors(scan, phantom, first, second, shown=None):
    """Points of one frame, carried through the mosaic into another: how far from their true tissue they land.

    `shown` gives the phantom's frame for each of the scan's, where they differ.
    """
    shown = range(10**6) if shown is None else shown
    start = probes(phantom.size)
    end = scan.to_frame(second, scan.to_mosaic(first, start))
    inside = ((end > 0.03 * np.array(phantom.size)) & (end < 0.97 * np.array(phantom.size))).all(axis=1)
    if phantom.rim:
        inside &= np.maximum(*(np.hypot(*(xy / phantom.size[0] * 480 - (240, 135)).T) for xy in (start, end))) < 200
    assert inside.sum() >= 8, f"frames {first} and {second} do not overlap in the mosaic"
    return np.abs(phantom.truth(shown[second], end[inside]) - phantom.truth(shown[first], start[inside]))


def error_between_lanes(phantom):
    scan = scanned(frames_of(phantom))
    try:
        return np.median(transfer_errors(scan, phantom, 10, 110))
    except AssertionError:  # lanes that were never tied do not overlap
        return np.inf


def places(scan, phantom):
    """Points of every fourth frame in the mosaic, and on the tissue."""
    points, chosen = probes(phantom.size), range(0, phantom.frames, 4)
    true = np.concatenate([phantom.truth(index, points) for index in chosen])
    found = np.concatenate([scan.to_mosaic(index, points) for index in chosen]) @ [1, 1j]
    return found, true


def shape_error(scan, phantom):
    return similarity_misfit(*places(scan, phantom))


def worst_place(scan, phantom):
    """The largest error in pixels, after the best similarity."""
    found, true = (points - points.mean() for points in places(scan, phantom))
    return np.abs(found * np.vdot(found, true) / np.vdot(found, found) - true).max()


def similarity_misfit(found, true):
    """The RMS misfit of complex points after the best similarity, as a share of their RMS radius."""
    true, found = true - true.mean(), found - found.mean()
    return np.sqrt(1 - abs(np.vdot(found, true)) ** 2 / (np.vdot(found, found) * np.vdot(true, true)).real)


def seen_from(scan, index, size):
    """The mosaic, warped back into a frame."""
    mosaic, pixels = scan.mosaic(), np.dstack(np.meshgrid(np.arange(size[0]), np.arange(size[1])))
    at = (scan.to_mosaic(index, pixels.reshape(-1, 2)) - mosaic.origin).reshape(pixels.shape).astype(np.float32)
    return cv2.remap(mosaic.rgb, at, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)


def likeness(first, second, where=np.s_[12:-12, 12:-12]):
    """The correlation of two pictures' fine structure."""

    def fine(rgb):
        log = np.log(rgb.mean(axis=2, dtype=np.float32) + 16)
        return (cv2.GaussianBlur(log, (0, 0), 1) - cv2.GaussianBlur(log, (0, 0), 3))[where].ravel().clip(-0.06, 0.06)

    return np.corrcoef(fine(first), fine(second))[0, 1]


def assert_same_mosaic(first, second):
    assert first.origin == second.origin
    for name in ("rgb", "covered", "uncertainty", "last_seen", "suspect"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))
