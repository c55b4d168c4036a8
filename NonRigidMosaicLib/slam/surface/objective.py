"""The one objective of the surface's fit, as terms for least squares, and the spreads that weigh them.

A key frame's own unknowns are its pose, its timing and its unrest. The shared ones are the points, the lens, the port
and the cycles' fields. A further kind of evidence, such as a depth or a tracked pose, is further rows of a key frame.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...geometry.cameras.optics import BARREL_SIGMA
from .cycles import UNEVENNESS, USUAL_MOTIONS
from .least_squares import Misfit, Prior, Solution, Terms
from .poses import PORT_SPREADS, PORT_UNKNOWNS, POSE_UNKNOWNS, USUAL_PORT
from .relief import Relief
from .reprojection import Conditions, Reprojection, Shapes
from .sightings import Sightings

HELD_LENS = 1e-4  # the spread of what is not fitted; the focal length never is, since every prior would shorten it
USUAL_WAVINESS = 0.002  # radians a pixel by which curvature changes across a cell
_UNDERRATED_WAVES = 2.0  # a few folds matter more than the many smooth cells that the evidence counts
_BARREL_SPREAD = BARREL_SIGMA / 2  # in full, a short pan would trade its dome for a lens
_POSE_STEPS = np.repeat([1.0, 300.0], 3)  # radians and pixels; they only hold a key frame that shows too few points
_CAUCHY_LOSS = 1.5  # of the misses' variance, to the robust weights
_LEAST_NOISE, _LEAST_UNREST = 0.15, 0.1  # pixels, as the meshes of a still phantom err
_FINE_UNREST = 0.5  # of the smooth unrest; meshes hide this part from the misses, so it is the least noise
_USUAL_WOBBLE = 0.02  # radians, of a scope in a port that breathes
_BELIEF = 4.0  # as how many residuals a usual spread counts, when one is learnt


@dataclass(frozen=True, eq=False)
class Spreads:
    """Of the sightings, of each key frame's unrest, of the shaft about the port, of curvature and of each field."""

    noise: float
    unrest: np.ndarray
    wobble: float
    waviness: float
    motion: np.ndarray


def robust_weights(sightings: Sightings, misses: np.ndarray, noise: float) -> np.ndarray:
    """The inverse variances of sightings that were missed by so many pixels, under a Cauchy loss."""
    return sightings.weights / (noise**2 + sightings.weights * misses**2)


class Objective:
    """Linearised about one estimate."""

    def __init__(self, relief: Relief, conditions: Conditions, spreads: Spreads, is_lens_guessed: bool) -> None:
        self._relief, self._conditions, self._spreads = relief, conditions, spreads
        self._lens_at, self._port_at, self._fields_at = relief.points.size + np.cumsum([0, 2, PORT_UNKNOWNS])
        self._smoothness = relief.smoothness(spreads.waviness)
        self._moving = Prior.on(self._fields_at, conditions.cycles.fields, spreads.motion[:, None, None])
        lens_spreads = np.array([HELD_LENS, _BARREL_SPREAD if is_lens_guessed else HELD_LENS])
        lens = Prior.on(self._lens_at, conditions.lens, lens_spreads)
        port = Prior.on(self._port_at, conditions.port.values - USUAL_PORT, PORT_SPREADS)
        self._priors = [self._smoothness, *relief.ties_to_mosaic(spreads.unrest.mean()), lens, port, self._moving]

    def solve(self, sightings: Sightings, shapes: Shapes, weights: np.ndarray) -> Solution:
        """A key frame's rows are two for the port, one for each of its own unknowns, and two for each sighting."""
        conditions, cycles, count = self._conditions, self._conditions.cycles, len(weights)
        seen, scales = Reprojection(conditions, self._relief.points, sightings, shapes), np.sqrt(weights)[:, None, None]
        by_point, misses = scales * seen.by_point, scales[:, 0] * seen.misses
        by_unrest = (shapes.unrest[:, None, :, None] * np.eye(2)[:, None]).reshape(count, 2, -1)
        by_own = scales * np.concatenate([seen.by_pose, seen.by_timing, by_unrest], axis=2)
        by_motion = (shapes.cycles[sightings.points, None, :, None] * by_point[:, :, None]).reshape(count, 2, -1)
        by_common = np.concatenate([scales * seen.by_lens, np.zeros((count, 2, PORT_UNKNOWNS)), by_motion], axis=2)
        off_port, by_pose, by_port = (
            part / self._spreads.wobble for part in conditions.port.linearise(conditions.poses)
        )
        own, common, keys = by_own.shape[2], np.arange(self._lens_at, self._fields_at), []
        for key, span in enumerate(sightings.spans):
            points, timing, unrest = sightings.points[span], cycles.timing[key], conditions.unrest[key].ravel()
            offsets = np.concatenate([0 * _POSE_STEPS, timing - cycles.rhythm[key], unrest])
            spreads = np.concatenate([_POSE_STEPS, UNEVENNESS + 0 * timing, self._spreads.unrest[key] + 0 * unrest])
            residuals = np.concatenate([off_port[key], offsets / spreads, misses[span].ravel()])
            own_slopes = np.concatenate([np.zeros((2, own)), np.diag(1 / spreads), by_own[span].reshape(-1, own)])
            own_slopes[:2, :POSE_UNKNOWNS] = by_pose[key]
            slopes = np.zeros((len(residuals), 3 * len(points) + by_common.shape[2]))
            each, row, axis = np.indices((len(points), 2, 3), sparse=True)
            slopes[2 + own + 2 * each + row, 3 * each + axis] = by_point[span]
            slopes[2 + own :, 3 * len(points) :] = by_common[span].reshape(-1, by_common.shape[2])
            slopes[:2, 3 * len(points) + 2 :][:, :PORT_UNKNOWNS] = by_port[key]
            columns = np.concatenate([(3 * points[:, None] + [0, 1, 2]).ravel(), common])
            keys.append(Terms(residuals, own_slopes, slopes, columns, timing))
        return Solution(keys, self._priors, self._fields_at + cycles.fields.size)

    def stepped(self, solution: Solution, share: float) -> tuple[Relief, Conditions]:
        conditions, cycles = self._conditions, self._conditions.cycles
        moves, lens, port, fields = np.split(share * solution.step, [self._lens_at, self._port_at, self._fields_at])
        poses, timing, unrest = np.split(share * solution.own_steps, POSE_UNKNOWNS + np.r_[0, len(cycles.fields)], 1)
        return replace(self._relief, points=self._relief.points + moves.reshape(-1, 3)), Conditions(
            conditions.poses.stepped(poses),
            replace(conditions.port, values=conditions.port.values + port),
            conditions.lens + lens,
            replace(cycles, fields=cycles.fields + fields.reshape(cycles.fields.shape), timing=cycles.timing + timing),
            conditions.unrest + unrest.reshape(conditions.unrest.shape),
        )

    def learnt(self, solution: Solution, weights: np.ndarray) -> tuple[Spreads, np.ndarray]:
        """The spreads that the evidence favours, and the sightings' (n, 2) misses after the step, in their own.

        The waviness goes only halfway there, since on smooth tissue whole steps swing between two values.
        """
        spreads, first, fields = self._spreads, 2 + solution.own_steps.shape[1], self._conditions.cycles.fields
        own = np.stack([np.array(misfit)[:, :first] for misfit in solution.misfits], axis=1)
        left, freedom = np.concatenate([np.array(misfit)[:, first:] for misfit in solution.misfits], axis=1)
        weights = weights.repeat(2)
        noise = spreads.noise * np.sqrt(_CAUCHY_LOSS * (weights @ left**2) / max(weights @ freedom, 1))
        unrest = Misfit(*own[..., -self._conditions.unrest[0].size :])
        usual_unrest = _spread(level := np.exp(np.log(spreads.unrest).mean()), Misfit(*map(np.ravel, unrest)), level)
        waves = solution.misfit_of(self._smoothness)
        # Its rows are many more than the heights that they bind.
        waves = waves._replace(freedom=waves.freedom - 1 + len(self._relief.stretch) / max(len(waves.left), 1))
        waviness = _UNDERRATED_WAVES * _spread(spreads.waviness, waves, USUAL_WAVINESS)
        moving = Misfit(*np.reshape(solution.misfit_of(self._moving), (2, len(fields), 3 * fields.shape[1])))
        return Spreads(
            max(float(noise), _LEAST_NOISE, _FINE_UNREST * spreads.unrest.mean()),
            _spread(spreads.unrest, unrest, usual_unrest).clip(_LEAST_UNREST),
            float(_spread(spreads.wobble, Misfit(*own[..., :2].reshape(2, -1)), _USUAL_WOBBLE)),
            float(np.sqrt(waviness * spreads.waviness)),
            _spread(spreads.motion, moving, USUAL_MOTIONS.repeat(2)[: len(fields)]),
        ), left.reshape(-1, 2)


def _spread(spread: np.ndarray | float, misfit: Misfit, usual: np.ndarray | float) -> np.ndarray:
    """From the misfit along the last axis (MacKay, 1992). The less that tells, the nearer it is to the `usual` one."""
    squares, freedom = spread**2 * (misfit.left**2).sum(axis=-1), misfit.freedom.sum(axis=-1).clip(0)
    return np.sqrt((squares + _BELIEF * usual**2) / (freedom + _BELIEF))
