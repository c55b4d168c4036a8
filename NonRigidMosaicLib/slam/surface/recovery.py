"""Recovering one submap's surface in two passes: to lay the map out, and again once its links are final."""

from collections.abc import Generator
from dataclasses import replace

import cv2
import numpy as np

from ...geometry.points import as_xy
from ...model.atlas import Keys
from ...model.surface import Surface
from ...steps import Result
from ..map.finding import newest
from ..optimisation.camera_plane import FlatLayout
from .bundle import BENDING, Round
from .cycles import Cycles
from .draping import drape, mosaic_grid
from .layout import lay_out
from .poses import Port, Poses
from .ray_pairs import GuessedLens, RayPairs, RaysOf, choose_ray_pairs
from .relief import Relief
from .reprojection import Cavity

_LEAST_KEYS = 4
_LEAST_TRAVEL = 0.06  # the key frames' spread, in diagonals of a view; under less, moving tissue passes for relief
_LEAST_PAIRS = 15  # a key frame
_FIRST_PAIRS, _LAST_PAIRS = 60, 110
_FULLY_MATCHED = 60  # key frames; any more share their ray pairs, to bound time and memory
_COARSE_CONTROLS, _FINE_CONTROLS = 80, 220
_COARSE_ROUNDS, _FINE_ROUNDS, _LAST_ROUNDS = 6, 5, 4
_MOST_CYCLES = 2
_MOST_NOISE = 3.0  # working pixels; tissue that the fit misses by more keeps no shape


class SurfaceRecovery:
    """`rays_of` is None without a lens file. Both passes are generators of steps."""

    def __init__(self, keys: Keys, rays_of: RaysOf | None) -> None:
        self._rays_of = rays_of or GuessedLens.filling(keys)
        self._last: Round | None = None

    def lay_out(self, plane: Keys) -> Generator[None, None, FlatLayout | None]:
        """From the key frames as they lie on a plane. None if they tell of no surface."""
        return _unless_degenerate(self._lay_out(plane))

    def finish(self, keys: Keys) -> Generator[None, None, Surface | None]:
        """The surface behind the mosaic as it now lies."""
        return _unless_degenerate(self._finish(keys))

    def _lay_out(self, plane: Keys) -> Generator[None, None, FlatLayout | None]:
        if not travels_enough(plane):
            return None
        pairs = choose_ray_pairs(plane, self._rays_of, _count(_FIRST_PAIRS, len(plane)))
        if len(pairs.ends) < _LEAST_PAIRS * len(plane):
            return None
        sites, poses = pairs.placed(plane).mean(axis=1), Poses.over_plane(plane, self._rays_of)
        still = Cycles.still(sites, len(plane))
        cavity = Cavity(Relief.level(sites, _COARSE_CONTROLS), poses, Port.behind(poses), still, sites, BENDING[1])
        for _ in range(_COARSE_ROUNDS):
            cavity = Round(_regridded(cavity, _COARSE_CONTROLS), pairs).outcome()
            yield
        cavity = replace(_regridded(cavity, _FINE_CONTROLS), cycles=Cycles.still(cavity.sites, len(plane)))
        last = yield from self._fit(cavity, pairs, plane, _FINE_ROUNDS, _MOST_CYCLES)
        if last.noise > _MOST_NOISE:
            return None
        self._last = last
        return lay_out(last.outcome(), plane, self._rays_of)

    def _finish(self, keys: Keys) -> Generator[None, None, Surface | None]:
        if self._last is None:
            return None
        pairs = choose_ray_pairs(keys, self._rays_of, _count(_LAST_PAIRS, len(keys)))
        cavity = _regridded(_carried_over(self._last, pairs, keys), _FINE_CONTROLS)
        last = yield from self._fit(cavity, pairs, keys, _LAST_ROUNDS, new_cycles=0)
        return drape(last, keys, isinstance(self._rays_of, GuessedLens)) if last.noise < _MOST_NOISE else None

    def _fit(
        self, cavity: Cavity, pairs: RayPairs, keys: Keys, rounds: int, new_cycles: int
    ) -> Generator[None, None, Round]:
        for count in range(rounds):
            cavity = (last := Round(cavity, pairs)).outcome()
            # Neither in the first round, which is far from the fit, nor in the last, which none would follow.
            if 0 < count < rounds - 1 and isinstance(lens := self._rays_of, GuessedLens):
                self._rays_of = replace(lens, barrel=last.likeliest_barrel(lens.barrel))
                pairs = pairs._replace(rays=self._rays_of(0, pairs.pixels))
            yield
            if count < new_cycles:
                frames = np.array([key.frame for key in keys.values()])
                cavity = replace(cavity, cycles=last.with_likeliest_cycle(cavity.cycles, frames))
        return last


def _unless_degenerate(steps: Generator[None, None, Result | None]) -> Generator[None, None, Result | None]:
    """Links that no scope could have given are no reason to withhold the refined picture."""
    try:
        return (yield from steps)
    except (np.linalg.LinAlgError, cv2.error):
        return None


def _count(a_key: int, keys: int) -> int:
    return max(min(a_key * keys, a_key * _FULLY_MATCHED), 2 * _LEAST_PAIRS * keys)


def travels_enough(plane: Keys) -> bool:
    """For its views to tell a surface."""
    return len(plane) >= _LEAST_KEYS and _travel(plane) >= _LEAST_TRAVEL


def _travel(keys: Keys) -> float:
    centres, scales = np.array([(key.mesh.centre, key.mesh.scale) for key in keys.values()]).T
    return float(np.std(centres) / scales.real.mean() / (2 * abs(newest(keys).mesh.grid.centre)))


def _regridded(cavity: Cavity, most_controls: int) -> Cavity:
    return replace(cavity, relief=cavity.relief.around(cavity.sites, most_controls))


def _carried_over(last: Round, pairs: RayPairs, keys: Keys) -> Cavity:
    """With sites for other ray pairs, by where the mosaic has those beside the last ones."""
    cavity, grid = last.outcome(), mosaic_grid(keys)
    controls = grid.fit(last.pairs.placed(keys).mean(axis=1), as_xy(cavity.sites), last.weights, 1.0)
    return replace(cavity, sites=grid.design(pairs.placed(keys).mean(axis=1)) @ controls @ [1, 1j])
