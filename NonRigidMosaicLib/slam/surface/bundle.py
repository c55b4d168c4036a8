"""One round of the bundle adjustment. It also learns how smooth, how mobile and how well pivoted the scan is."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...geometry.cameras.optics import BARREL_SIGMA, FOCAL_SIGMA, USUAL_BARREL
from ...geometry.points import as_xy
from .cycles import Cycles, likely_rhythms
from .least_squares import DRAWS, Prior, Solution
from .poses import POSE_UNKNOWNS
from .ray_pairs import RayPairs
from .relief import Relief
from .reprojection import PIXELS_A_RADIAN, Cavity, Reprojection

BENDING = 0.01, 0.12  # the least and the most; any more lets the mosaic's edge curl away
UNDERSTATED = 2.0  # the posterior's spread, since it knows nothing of the model's own faults
_BARRELS = -0.02, 0.3
_FITTED_BARREL_SIGMA = 0.04  # it is still confused with the focal length, and with a dome
_USUAL_SLOPE = 0.2 * 400  # as the rise across a view
_LEAST_NOISE = 0.15  # pixels
_CAUCHY = 3.0  # in squared noises
_INDEPENDENT = 33.0  # ray pairs a key frame; they share its errors, so any more add no weight
_UNEVENNESS = 0.15, 1.5
_LEAST_WOBBLE = 0.003
_PORT_STEPS, _SHAFT_ANGLE = np.array([1.0, 1.0, 3.0, 1.0, 1.0]), 0.35
_POSE_STEPS = np.repeat([1.0, 300.0], 3)
_HELD_PLACE, _HELD_ANGLE = 0.1, 3e-4
_MOST_ROTATION, _MOST_MOVE = 0.25, 60.0  # of a pose and of a site, in a round


class Round:
    """`noise` is the misses' usual size in pixels, and `weights` are near 0 for ray pairs that do not fit."""

    def __init__(self, cavity: Cavity, pairs: RayPairs) -> None:
        self.cavity, self.pairs = cavity, pairs
        self._seen = seen = Reprojection(cavity, pairs)
        squared = ((seen.telling @ seen.misses) ** 2).sum(axis=(1, 2))
        self.noise = max(float(np.sqrt(np.median(squared) / np.log(4))), _LEAST_NOISE)
        self.weights = _CAUCHY / (_CAUCHY + squared / self.noise**2)
        share = min(_INDEPENDENT * len(cavity.poses.centres) / len(squared), 1.0)
        self._telling = seen.telling * (np.sqrt(share * self.weights) / self.noise)[:, None, None]
        self._bending, self._pivoting, self._moving = _bending(cavity), _pivoting(cavity), _moving(cavity)
        self._timing = _timing(cavity)
        priors = [self._bending, self._pivoting, self._timing, *self._moving, *_weak_priors(cavity), *_gauge(cavity)]
        self._solution = Solution(seen.jacobian(self._telling), (self._telling @ seen.misses).ravel(), priors)
        self._to_site = seen.jacobian(seen.to_site)

    def outcome(self) -> Cavity:
        cavity, solution, (heights, each_key, port, fields) = self.cavity, self._solution, self.cavity.unknowns
        step = solution.step * _MOST_ROTATION / max(np.abs(solution.step[each_key[:, :3]]).max(), _MOST_ROTATION)
        moves = (self._seen.to_site @ self._seen.misses)[..., 0] + self._to_site.times(step).reshape(-1, 2)
        moves = moves @ [1, 1j]
        wobble = cavity.port.wobble * solution.spread_factor(self._pivoting, len(self._pivoting.residuals))
        growth = [solution.spread_factor(prior, len(prior.residuals)) for prior in self._moving]
        unevenness = cavity.cycles.unevenness * solution.spread_factor(self._timing, cavity.cycles.timing.size)
        cycles = replace(
            cavity.cycles,
            fields=cavity.cycles.fields + step[fields],
            timing=cavity.cycles.timing + step[each_key[:, POSE_UNKNOWNS:]],
            sizes=np.maximum(cavity.cycles.sizes * np.repeat(growth, 2), 0.01),
            unevenness=float(np.clip(unevenness, *_UNEVENNESS)) if growth else cavity.cycles.unevenness,
        )
        return Cavity(
            Relief(cavity.relief.grid, cavity.relief.heights + step[heights]),
            cavity.poses.stepped(step[each_key[:, :POSE_UNKNOWNS]]),
            cavity.port.stepped(step[port], max(wobble, _LEAST_WOBBLE)),
            cycles,
            cavity.sites + moves / np.maximum(1, np.abs(moves) / _MOST_MOVE),
            float(np.clip(cavity.bending * solution.spread_factor(self._bending, len(heights) - 3), *BENDING)),
        )

    def likeliest_barrel(self, barrel: float) -> float:
        """For a guessed lens whose distortion is now this."""
        rays = self.pairs.rays
        # The second term keeps misses in pixels; otherwise a lens would gain by shrinking them.
        bends = PIXELS_A_RADIAN * _by_barrel(rays).reshape(-1, 4, 1)
        bends += 2 * (np.abs(rays) ** 2).repeat(2, axis=1)[..., None] * self._seen.misses
        slope, curvature = self._solution.slope_and_curvature(-(self._telling @ bends).ravel())
        prior = (UNDERSTATED / BARREL_SIGMA) ** 2
        return float(np.clip(barrel - (slope + prior * (barrel - USUAL_BARREL)) / (curvature + prior), *_BARRELS))

    def with_likeliest_cycle(self, cycles: Cycles, frames: np.ndarray) -> Cycles:
        """With one more, if the misses bear one out. `frames` are the key frames' indices."""
        seen, ends = self._seen, self.pairs.ends
        by_point, pulls = seen.by_point(self._telling), np.zeros((len(frames), seen.shapes.shape[1], 3))
        forces = (by_point * self._solution.remaining.reshape(-1, 2, 1, 1)).sum(axis=1)
        shapes = seen.shapes / np.sqrt((seen.shapes**2).mean(axis=0) + 0.003)
        np.add.at(pulls, ends, shapes[:, None, :, None] * forces[:, :, None])
        candidates = [cycles.with_cycle(rhythm) for rhythm in likely_rhythms(frames, pulls, ends)]
        columns = (
            seen.by_fields(by_point, each.rhythm[:, -2:]) * each.spreads[..., -2:].ravel() for each in candidates
        )
        evidence = [self._solution.evidence_for(each) for each in columns]
        return candidates[int(np.argmax(evidence))] if max(evidence) > 0 else cycles

    def errors(self, frames: np.ndarray, is_lens_guessed: bool) -> np.ndarray:
        """(n, 3, k) for the ray pairs' points, as `Surface.errors` has them. `frames` are the key frames'."""
        rays, relief, sites = self.pairs.rays, self.cavity.relief, self.cavity.sites
        bends = np.stack([as_xy(FOCAL_SIGMA * rays), _FITTED_BARREL_SIGMA * _by_barrel(rays)], -1)
        misses = is_lens_guessed * PIXELS_A_RADIAN * bends.reshape(len(rays), 4, -1)
        by_lens = self._solution.response((self._telling @ misses).reshape(2 * len(rays), -1))
        breaths = self.cavity.cycles.unnoticed(frames)
        by_breaths = self._seen.by_fields(self._seen.by_point(self._telling), breaths.rhythm) * breaths.spreads.ravel()
        draws = self._solution.draws + self._solution.draws_for(by_breaths)
        steps = np.c_[by_lens, UNDERSTATED * draws / np.sqrt(DRAWS)]
        moves = self._to_site.times(steps).reshape(len(rays), 2, -1)
        moves[..., : misses.shape[2]] += self._seen.to_site @ misses
        errors = relief.tangents(sites) @ moves
        errors[:, 2] += relief.grid.design(sites) @ steps[self.cavity.unknowns[0]]
        return errors


def _by_barrel(rays: np.ndarray) -> np.ndarray:
    """How rays move as a lens's barrel distortion grows."""
    return as_xy(rays * np.abs(rays) ** 2)


def _bending(cavity: Cavity) -> Prior:
    slopes = cavity.relief.curvature() / cavity.bending
    return Prior(0, slopes, slopes @ cavity.relief.heights)


def _pivoting(cavity: Cavity) -> Prior:
    misses, by_pose, by_port = cavity.port.linearise(cavity.poses)
    _, each_key, port, _ = cavity.unknowns
    columns = np.c_[each_key[:, :POSE_UNKNOWNS], np.tile(port, (len(each_key), 1))].repeat(2, axis=0)
    values, starts = np.concatenate([by_pose, by_port], axis=2), columns.shape[1] * np.arange(misses.size + 1)
    return Prior(0, sparse.csr_matrix((values.ravel(), columns.ravel(), starts)), misses.ravel())


def _moving(cavity: Cavity) -> list[Prior]:
    """One for each cycle."""
    cycles, fields = cavity.cycles, cavity.unknowns[3]
    pairs = [np.s_[..., first : first + 2] for first in range(0, fields.shape[2], 2)]
    return [Prior.on(fields[pair], cycles.spreads[pair], cycles.fields[pair]) for pair in pairs]


def _timing(cavity: Cavity) -> Prior:
    cycles = cavity.cycles
    return Prior.on(cavity.unknowns[1][:, POSE_UNKNOWNS:], cycles.unevenness, cycles.timing - cycles.rhythm)


def _weak_priors(cavity: Cavity) -> list[Prior]:
    """Those that are not learnt. The last three only damp the step."""
    (heights, each_key, port, _), grid = cavity.unknowns, cavity.relief.grid
    slopes = sparse.vstack([grid.design(grid.sites(), 1, 0), grid.design(grid.sites(), 0, 1)])
    slopes *= grid.spacing / _USUAL_SLOPE
    return [
        Prior(0, slopes, slopes @ cavity.relief.heights),
        Prior.on(port[3:], _SHAFT_ANGLE, cavity.port.values[3:]),
        Prior.on(port, _PORT_STEPS),
        Prior.on(each_key[:, :POSE_UNKNOWNS], _POSE_STEPS),
        Prior.on(heights, 1000.0),
    ]


def _gauge(cavity: Cavity) -> list[Prior]:
    """Moving, turning or scaling everything changes no miss. So the mean plane stays, and the middle key frame."""
    grid, key = cavity.relief.grid, len(cavity.poses.centres) // 2
    pose = cavity.unknowns[1][key]
    height, across, down = (grid.design(cavity.sites[::8], *orders).mean(axis=0) for orders in ((0, 0), (1, 0), (0, 1)))
    means = height / _HELD_PLACE, across / _HELD_ANGLE, down / _HELD_ANGLE
    twist = cavity.poses.rotations[key][:, 2] / _HELD_ANGLE
    return [
        Prior(0, sparse.csr_matrix(np.vstack(means)), np.zeros(3)),
        Prior(pose[0], sparse.csr_matrix(twist), np.zeros(1)),
        Prior.on(pose[3:POSE_UNKNOWNS], _HELD_PLACE),
    ]
