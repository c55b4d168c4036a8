"""The one objective of the surface's fit, as terms for least squares.

A key frame's own unknowns are its pose, its timing and its unrest. The shared ones are the points, the lens, the port,
the rig and the cycles' fields. Each kind of evidence is some rows of a key frame.
"""

from dataclasses import replace
from itertools import accumulate

import numpy as np

from ...geometry.cameras.optics import BARREL_SIGMA
from .cycles import UNEVENNESS, USUAL_MOTIONS
from .poses import PORT_SPREADS, PORT_UNKNOWNS, POSE_UNKNOWNS, USUAL_PORT
from .relief import Relief
from .reprojection import Conditions, Reprojection, Shapes
from .sightings import Sightings
from .solving.elimination import Misfit, Terms
from .solving.least_squares import Prior, Solution
from .spreads import Misses, Spreads, learnt_noise, learnt_spread, robust_weights

# The spread of what is not fitted. Pictures alone fit no focal length, as every prior would shorten it.
HELD_LENS = 1e-4
USUAL_WAVINESS = 0.002  # radians a pixel by which curvature changes across a cell
_CALIBRATED_FOCAL = 0.005  # the spread of its log, where a rig can tell it
_UNDERRATED_WAVES = 2.0  # a few folds matter more than the many smooth cells that the evidence counts
_BARREL_SPREAD = BARREL_SIGMA / 2  # in full, a short pan would trade its dome for a lens
_POSE_STEPS = np.repeat([1.0, 300.0], 3)  # radians and pixels; they only hold a key frame that shows too few points
_LEAST_NOISE, _LEAST_UNREST = 0.15, 0.1  # pixels, as the meshes of a still phantom err
_LEAST_PARALLAX_NOISE, _LEAST_POSE_NOISE = 0.1, np.array([5e-4, 0.1])
_FINE_UNREST = 0.5  # of the smooth unrest; meshes hide this part from the misses, so it is the least noise
_USUAL_WOBBLE = 0.02  # radians, of a scope in a port that breathes
_PORT_ROWS = 2


class Objective:
    """Linearised about one estimate, which had these `misses`."""

    def __init__(
        self,
        sightings: Sightings,
        relief: Relief,
        conditions: Conditions,
        spreads: Spreads,
        misses: Misses,
        is_lens_guessed: bool,
    ) -> None:
        self._sightings, self._relief, self._conditions, self._spreads = sightings, relief, conditions, spreads
        rig, sizes = conditions.rig, [relief.points.size, 2, PORT_UNKNOWNS, len(conditions.rig.values)]
        self._lens_at, self._port_at, self._rig_at, self._fields_at = accumulate(sizes)
        self._smoothness = relief.smoothness(spreads.waviness)
        self._moving = Prior.on(self._fields_at, conditions.cycles.fields, spreads.motion[:, None, None])
        focal_spread = _CALIBRATED_FOCAL if rig.gives_millimetres else HELD_LENS
        lens_spreads = np.array([focal_spread, _BARREL_SPREAD if is_lens_guessed else HELD_LENS])
        lens = Prior.on(self._lens_at, conditions.lens, lens_spreads)
        port = Prior.on(self._port_at, conditions.port.values - USUAL_PORT, PORT_SPREADS)
        ties = relief.ties_to_mosaic(0.0 if rig.stereo else spreads.unrest.mean())
        self._priors = [self._smoothness, *ties, lens, port, self._moving]
        self._priors += [rig.prior(self._rig_at)] if rig.gives_millimetres else []

        weights = [robust_weights(sightings.weights, misses.rays, spreads.noise)] * 2
        if sightings.parallax_weights is not None:
            weights.append(robust_weights(sightings.parallax_weights, misses.parallaxes, spreads.parallax))
        self._scales = np.sqrt(np.transpose(weights))
        self._has_pose = rig.has_pose() if rig.tracked else np.zeros(len(misses.poses), bool)
        self._pose_scales = np.sqrt(robust_weights(self._has_pose[:, None], misses.poses, spreads.pose))

    def solve(self, shapes: Shapes) -> Solution:
        """A key frame's rows are those of its pose, one for each of its own unknowns, and some for each sighting."""
        sightings, conditions, cycles = self._sightings, self._conditions, self._conditions.cycles
        seen, scales = Reprojection(conditions, self._relief.points, sightings, shapes), self._scales[..., None]
        (count, rows), by_point, misses = self._scales.shape, scales * seen.by_point, self._scales * seen.misses
        by_unrest = (shapes.unrest[:, None, :, None] * np.eye(rows, 2)[:, None]).reshape(count, rows, -1)
        by_own = scales * np.concatenate([seen.by_pose, seen.by_timing, by_unrest], axis=2)
        by_motion = (shapes.cycles[sightings.points, None, :, None] * by_point[:, :, None]).reshape(count, rows, -1)
        by_port = np.zeros((count, rows, PORT_UNKNOWNS))
        by_common = np.concatenate([scales * seen.by_lens, by_port, scales * seen.by_rig, by_motion], axis=2)
        off_pose, by_pose, by_port_and_rig = self._pose_terms()
        own, common, keys = by_own.shape[2], by_common.shape[2], []
        first = (pose_rows := off_pose.shape[1]) + own
        for key, span in enumerate(sightings.spans):
            timing, unrest = cycles.timing[key], conditions.unrest[key].ravel()
            offsets = np.concatenate([0 * _POSE_STEPS, timing - cycles.rhythm[key], unrest])
            spreads = np.concatenate([_POSE_STEPS, UNEVENNESS + 0 * timing, self._spreads.unrest[key] + 0 * unrest])
            residuals = np.concatenate([off_pose[key], offsets / spreads, misses[span].ravel()])
            own_slopes = np.vstack([np.zeros((pose_rows, own)), np.diag(1 / spreads), by_own[span].reshape(-1, own)])
            own_slopes[:pose_rows, :POSE_UNKNOWNS] = by_pose[key]
            slopes = np.vstack([np.zeros((first, common)), by_common[span].reshape(-1, common)])
            slopes[:pose_rows, 2:][:, : by_port_and_rig.shape[2]] = by_port_and_rig[key]
            points = sightings.points[span]
            keys.append(Terms(residuals, own_slopes, slopes, by_point[span], points, timing, by_motion.shape[2]))
        return Solution(keys, self._priors, self._fields_at + cycles.fields.size)

    def _pose_terms(self) -> list[np.ndarray]:
        """Each key frame's rows for the port and for any tracker, with their slopes by its pose and by those two."""
        conditions, rig = self._conditions, self._conditions.rig
        misses, by_pose, by_port = (part / self._spreads.wobble for part in conditions.port.linearise(conditions.poses))
        if rig.tracked is None:
            return [misses, by_pose, by_port]
        (off_track, by_own, by_rig), scales = rig.linearise(conditions.poses), self._pose_scales.repeat(3, 1)[..., None]
        by_both = np.zeros((len(misses), _PORT_ROWS + POSE_UNKNOWNS, PORT_UNKNOWNS + len(rig.values)))
        by_both[:, :_PORT_ROWS, :PORT_UNKNOWNS], by_both[:, _PORT_ROWS:, PORT_UNKNOWNS:] = by_port, scales * by_rig
        return [np.c_[misses, scales[..., 0] * off_track], np.hstack([by_pose, scales * by_own]), by_both]

    def stepped(self, solution: Solution, share: float) -> tuple[Relief, Conditions]:
        conditions, cycles = self._conditions, self._conditions.cycles
        starts = [self._lens_at, self._port_at, self._rig_at, self._fields_at]
        moves, lens, port, rig, fields = np.split(share * solution.step, starts)
        poses, timing, unrest = np.split(share * solution.own_steps, POSE_UNKNOWNS + np.r_[0, len(cycles.fields)], 1)
        return replace(self._relief, points=self._relief.points + moves.reshape(-1, 3)), Conditions(
            conditions.poses.stepped(poses),
            replace(conditions.port, values=conditions.port.values + port),
            conditions.lens + lens,
            replace(cycles, fields=cycles.fields + fields.reshape(cycles.fields.shape), timing=cycles.timing + timing),
            conditions.unrest + unrest.reshape(conditions.unrest.shape),
            conditions.rig.stepped(rig),
        )

    def learnt(self, solution: Solution) -> tuple[Spreads, Misses]:
        """The spreads that the evidence favours, and the misses after the step.

        The waviness goes only halfway there, since on smooth tissue whole steps swing between two values.
        """
        spreads, fields, is_tracked = self._spreads, self._conditions.cycles.fields, bool(self._conditions.rig.tracked)
        first = _PORT_ROWS + POSE_UNKNOWNS * is_tracked + solution.own_steps.shape[1]
        own = np.stack([np.array(misfit)[:, :first] for misfit in solution.misfits], axis=1)
        seen = np.concatenate([np.array(misfit)[:, first:] for misfit in solution.misfits], axis=1)
        seen = seen.reshape(2, *self._scales.shape)
        noise = learnt_noise(spreads.noise, Misfit(*seen[..., :2]), self._sightings.weights)
        unrest = Misfit(*own[..., -self._conditions.unrest[0].size :])
        level = np.exp(np.log(spreads.unrest).mean())
        usual_unrest = learnt_spread(level, Misfit(*map(np.ravel, unrest)), level)
        waves = solution.misfit_of(self._smoothness)
        # Its rows are many more than the heights that they bind.
        waves = waves._replace(freedom=waves.freedom - 1 + len(self._relief.stretch) / max(len(waves.left), 1))
        waviness = _UNDERRATED_WAVES * learnt_spread(spreads.waviness, waves, USUAL_WAVINESS)
        moving = Misfit(*np.reshape(solution.misfit_of(self._moving), (2, len(fields), 3 * fields.shape[1])))
        parallax, parallax_misses = self._learnt_parallax(Misfit(*seen[..., 2:]))
        pose, pose_misses = self._learnt_pose(own[..., _PORT_ROWS : _PORT_ROWS + POSE_UNKNOWNS])
        return Spreads(
            max(noise, _LEAST_NOISE, _FINE_UNREST * spreads.unrest.mean()),
            learnt_spread(spreads.unrest, unrest, usual_unrest).clip(_LEAST_UNREST),
            float(learnt_spread(spreads.wobble, Misfit(*own[..., :_PORT_ROWS].reshape(2, -1)), _USUAL_WOBBLE)),
            float(np.sqrt(waviness * spreads.waviness)),
            learnt_spread(spreads.motion, moving, USUAL_MOTIONS.repeat(2)[: len(fields)]),
            parallax,
            pose,
        ), Misses(_lengths(seen[0, :, :2], self._scales[:, 0]), parallax_misses, pose_misses)

    def _learnt_parallax(self, misfit: Misfit) -> tuple[float, np.ndarray]:
        if (weights := self._sightings.parallax_weights) is None:
            return self._spreads.parallax, np.zeros(len(misfit.left))
        noise = learnt_noise(self._spreads.parallax, misfit, weights)
        return max(noise, _LEAST_PARALLAX_NOISE), _lengths(misfit.left, self._scales[:, 2])

    def _learnt_pose(self, misfits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A miss is that along one axis, as the noise is."""
        if not self._has_pose.any():
            return self._spreads.pose, self._pose_scales
        parts = zip(self._spreads.pose, np.split(misfits, 2, axis=2), strict=True)
        noises = [learnt_noise(noise, Misfit(*part), self._has_pose) for noise, part in parts]
        return np.maximum(noises, _LEAST_POSE_NOISE), _lengths(misfits[0].reshape(-1, 2, 3), self._pose_scales) / 3**0.5


def _lengths(residuals: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Before they were scaled; zero for those that have no weight."""
    return np.linalg.norm(residuals, axis=-1) / np.where(scales > 0, scales, np.inf)
