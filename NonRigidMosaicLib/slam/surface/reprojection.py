"""The model of what each key frame sees, how far that misses its sightings, and the slopes by every unknown."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...geometry.cameras.optics import USUAL_BARREL
from ...geometry.points import as_xy
from .cycles import Cycles
from .poses import Port, Poses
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


class Shapes(NamedTuple):
    """Those of the cycles' fields at each point, and those of the unrest at each sighting."""

    cycles: np.ndarray
    unrest: np.ndarray


class Reprojection:
    """`misses` is (n, 2), in pixels, and its slopes have one more axis.

    Slopes are taken on the resting tissue. Else the fit would shrink the places that move most, to spare their prior.
    """

    def __init__(self, conditions: Conditions, points: np.ndarray, sightings: Sightings, shapes: Shapes) -> None:
        poses, cycles, keys, (log_focal, barrel) = conditions.poses, conditions.cycles, sightings.keys, conditions.lens
        offsets = points[sightings.points] - poses.centres[keys]
        motions = np.tensordot(shapes.cycles, cycles.fields, (1, 1))[sightings.points]
        moved = poses.project(keys, offsets + (cycles.timing[keys, None] @ motions)[:, 0]).rays
        seen = np.exp(log_focal) * moved * _shrinking((moved**2).sum(axis=1, keepdims=True), barrel)[0]
        shifts = (shapes.unrest[:, None] @ conditions.unrest[keys])[:, 0]
        self.misses = PIXELS_A_RADIAN * (seen - as_xy(sightings.rays)) + shifts

        rays, by_point, by_rotation = poses.project(keys, offsets)
        focal, squared = PIXELS_A_RADIAN * np.exp(log_focal), (rays**2).sum(axis=1)[:, None, None]
        shrinking, by_squared, by_barrel = _shrinking(squared, barrel)
        by_ray = focal * (shrinking * np.eye(2) + 2 * by_squared * rays[..., None] * rays[:, None])
        self.by_point = by_ray @ by_point
        self.by_pose = np.concatenate([by_ray @ by_rotation, -self.by_point], axis=2)
        self.by_timing = self.by_point @ motions.swapaxes(1, 2)
        self.by_lens = focal * rays[..., None] * np.concatenate([shrinking, by_barrel], axis=2)


def _shrinking(squared: np.ndarray, barrel: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The factor from a true ray of this squared length to the guessed lens's, and its slopes by both.

    Distortion goes by the pixel's radius and not the ray's. Without the divisor, corners would be two pixels off.
    """
    divisor = 1 + 3 * (USUAL_BARREL + barrel) * squared
    by_barrel = -squared * (1 + 3 * USUAL_BARREL * squared) / divisor**2
    return 1 - barrel * squared / divisor, -barrel / divisor**2, by_barrel
