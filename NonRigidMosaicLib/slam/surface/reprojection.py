"""The model of what each key frame sees, how far that misses its sightings, and the slopes by every unknown."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...geometry.cameras.optics import USUAL_BARREL
from ...geometry.points import as_xy
from .cycles import Cycles
from .poses import Port, Poses, depths_of
from .rig import BASELINE, BIAS, NO_RIG, SCALE, Rig
from .sightings import Sightings

PIXELS_A_RADIAN = 400.0  # of a usual scope, at the working resolution


@dataclass(frozen=True, eq=False)
class Conditions:
    """All that is fitted but the tissue's shape.

    `lens` corrects the given one: the log of its focal length, and its barrel distortion. `unrest`, (k, shapes, 2), is
    a smooth shift of each key frame's picture, for motion that keeps no rhythm, such as an instrument's pull.
    """

    poses: Poses
    port: Port
    lens: np.ndarray
    cycles: Cycles
    unrest: np.ndarray
    rig: Rig = NO_RIG


class Shapes(NamedTuple):
    """Those of the cycles' fields at each point, and those of the unrest at each sighting."""

    cycles: np.ndarray
    unrest: np.ndarray


class Reprojection:
    """`misses` is (n, 2), in pixels, with a third column for any parallax. Its slopes have one more axis.

    Slopes are taken on the resting tissue. Else the fit would shrink the places that move most, to spare their prior.
    """

    def __init__(self, conditions: Conditions, points: np.ndarray, sightings: Sightings, shapes: Shapes) -> None:
        poses, cycles, keys, (log_focal, barrel) = conditions.poses, conditions.cycles, sightings.keys, conditions.lens
        offsets = points[sightings.points] - poses.centres[keys]
        motions = np.tensordot(shapes.cycles, cycles.fields, (1, 1))[sightings.points]
        moved_offsets = offsets + (cycles.timing[keys, None] @ motions)[:, 0]
        moved = poses.project(keys, moved_offsets).rays
        seen = np.exp(log_focal) * moved * _shrinking((moved**2).sum(axis=1, keepdims=True), barrel)[0]
        shifts = (shapes.unrest[:, None] @ conditions.unrest[keys])[:, 0]
        self.misses = PIXELS_A_RADIAN * (seen - as_xy(sightings.rays)) + shifts

        rays, by_point, by_rotation = poses.project(keys, offsets)
        focal, squared = PIXELS_A_RADIAN * np.exp(log_focal), (rays**2).sum(axis=1)[:, None, None]
        shrinking, by_squared, by_barrel = _shrinking(squared, barrel)
        by_ray = focal * (shrinking * np.eye(2) + 2 * by_squared * rays[..., None] * rays[:, None])
        self.by_point = by_ray @ by_point
        self.by_pose = np.concatenate([by_ray @ by_rotation, -self.by_point], axis=2)
        self.by_lens = focal * rays[..., None] * np.concatenate([shrinking, by_barrel], axis=2)
        self.by_rig = np.zeros((len(keys), 2, len(conditions.rig.values)))
        if sightings.parallaxes is not None:
            self._add_parallaxes(conditions, sightings, offsets, moved_offsets)
        self.by_timing = self.by_point @ motions.swapaxes(1, 2)

    def _add_parallaxes(
        self, conditions: Conditions, sightings: Sightings, resting: np.ndarray, moved: np.ndarray
    ) -> None:
        assert sightings.parallaxes is not None
        rig, rotations = conditions.rig, conditions.poses.rotations[sightings.keys]
        at_unit_depth = PIXELS_A_RADIAN * np.exp(conditions.lens[0]) * rig.baseline
        own, biases = (rotations @ resting[..., None])[..., 0], PIXELS_A_RADIAN * bias_shapes(sightings.rays)
        seen = at_unit_depth / depths_of((rotations @ moved[..., None])[..., 0])
        by_depth = -at_unit_depth / depths_of(own) ** 2
        by_point, by_rig = by_depth * rotations[:, 2], np.zeros((len(own), len(rig.values)))
        by_rig[:, [SCALE]], by_rig[:, [BASELINE]], by_rig[:, BIAS] = -seen, seen, biases
        misses = seen[:, 0] + biases @ rig.values[BIAS] - PIXELS_A_RADIAN * sightings.parallaxes
        self.misses, self.by_point = np.c_[self.misses, misses], np.hstack([self.by_point, by_point[:, None]])
        self.by_pose = np.hstack([self.by_pose, np.c_[by_depth * np.cross(own, [0, 0, 1]), -by_point][:, None]])
        self.by_lens = np.hstack([self.by_lens, np.c_[seen, 0 * seen][:, None]])
        self.by_rig = np.hstack([self.by_rig, by_rig[:, None]])


def bias_shapes(rays: np.ndarray) -> np.ndarray:
    """(n, 3): how the right eye's centre, focal length and heading shift a parallax, if they are a little wrong."""
    return rays.real[:, None] ** np.arange(3)


def _shrinking(squared: np.ndarray, barrel: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The factor from a true ray of this squared length to the guessed lens's, and its slopes by both.

    Distortion goes by the pixel's radius and not the ray's. Without the divisor, corners would be two pixels off.
    """
    divisor = 1 + 3 * (USUAL_BARREL + barrel) * squared
    by_barrel = -squared * (1 + 3 * USUAL_BARREL * squared) / divisor**2
    return 1 - barrel * squared / divisor, -barrel / divisor**2, by_barrel
