"""Scans of the phantom through a tracked stereo scope, and their errors in millimetres."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.spatial.transform import Rotation

from NonRigidMosaicLib import Mosaicker
from NonRigidMosaicLib.geometry.rigid import rigid
from NonRigidMosaicLib.io.lenses.lens import lens_of
from NonRigidMosaicLib.phantom.rig import FRAME_RATE, MILLIMETRES, RigPhantom
from Testing.support.measuring import ORGAN, disc, line
from Testing.support.scans import probes


def to_and_fro(index):
    return complex(-220 * np.cos(index / 12), 4 * index - 120 + 30 * np.sin(index / 5))


RIG = RigPhantom(left=replace(ORGAN, path=to_and_fro), hidden=(0.8, 1.0))
STILL = RigPhantom(left=replace(ORGAN, frames=3, path=lambda index: 0j, breathing=0), hidden=(0, 0))


@lru_cache(maxsize=2)
def pairs_of(rig):
    return tuple(zip(rig.left, rig.right, strict=True))


def scaled(pose, factor):
    """In another unit."""
    return rigid(pose[:3, :3], factor * pose[:3, 3])


def stereo_lens(rig):
    return lens_of(rig.left.optics, rig.second_eye)


def rigged(rig=RIG, *, pairs=None, poses=(), stereo=True, lens=None):
    scan = Mosaicker(lens=lens or stereo_lens(rig))
    for time, pose in poses:
        scan.add_pose(pose, timestamp=time)
    for index, (left, right) in enumerate(pairs or pairs_of(rig)):
        scan.add_frame(left, right=right if stereo else None, timestamp=index / FRAME_RATE)
    return scan


def places(scan, rig=RIG):
    """Points of every sixth frame: where the scan has them, and where they are in the tracker's space."""
    points, chosen = probes(rig.left.size), range(0, rig.left.frames, 6)
    found = scan.to_space(np.concatenate([scan.to_mosaic(index, points) for index in chosen]))
    return found, rig.in_tracker(np.concatenate([rig.left.truth(index, points) for index in chosen]))


def place_error(scan, rig=RIG):
    """In mm, at the 90th percentile, as is `shape_error`."""
    return np.percentile(np.linalg.norm(np.subtract(*places(scan, rig)), axis=1), 90)


def shape_error(scan, rig=RIG):
    found, true = (points - points.mean(axis=0) for points in places(scan, rig))
    return np.percentile(np.linalg.norm(Rotation.align_vectors(true, found)[0].apply(found) - true, axis=1), 90)


def trials(scan, rig=RIG, quantity="length", count=60):
    """(count, 3): the low end, the value and the high end over the truth, with no ruler."""
    random, found = np.random.default_rng(0), []
    for _ in range(count):
        where = scan, rig.left, int(random.integers(rig.left.frames)), complex(*random.uniform((90, 60), (390, 210)))
        shape = disc(*where) if quantity == "area" else line(*where, random.uniform(0, np.pi))
        size = getattr(scan, quantity)(shape.xy)
        found.append(
            np.array([size.low, size.value, size.high]) / shape.size / MILLIMETRES ** (1 + (quantity == "area"))
        )
    return np.array(found)


def distance_to_tissue(points, rig=RIG):
    """Of (n, 3) points in the tracker's space, in mm and along the scope's usual direction."""
    origin, across, down = rig.in_tracker(np.array([0, 1, 1j])) * (1, 0, 1)  # the height is along the second axis
    tissue = (points - origin) @ np.transpose([across - origin, down - origin]) / MILLIMETRES**2 @ [1, 1j]
    heights = np.concatenate([rig.in_tracker(some)[:, 1] for some in np.array_split(tissue, 1 + len(tissue) // 30_000)])
    return np.abs(points[:, 1] - heights)
