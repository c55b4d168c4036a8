"""Bending many key frames at once until their links agree.

The normal equations are solved by conjugate gradients, each key frame's own band matrix as the preconditioner.
The work is a generator, so that a live scan can take it a few milliseconds at a time.
"""

from collections.abc import Generator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...geometry.meshes.constraints import carry_information, locate
from ...geometry.meshes.folds import unfold
from ...geometry.meshes.mesh import Grid, Mesh
from ...geometry.meshes.stiffness import Stiffness, from_unknowns, penalty, shape_pull
from ...model.atlas import Keys, Link, Meshes
from .link_equations import LinkEquations

_MOST_NOISE = 2.0  # working pixels; of a larger miss, the rest is the map's error
_LINKS_A_STEP = 40  # a few milliseconds' work
_UNKNOWNS_A_STEP = 60_000  # the same


@dataclass(frozen=True)
class Effort:
    """One round for each tolerance. The last has `iterations`, and the others, which only sort the matches, half.

    A link with more than `most_matches` is thinned.
    """

    grid: Grid
    stiffness: Stiffness
    tolerances: tuple[float, ...]
    iterations: int
    most_matches: int


def adjust(
    keys: Keys, free: list[int], links: list[Link], effort: Effort, priors: dict[int, complex] | None = None
) -> Generator[None, None, Meshes]:
    """New meshes for `free`, starting from those of `keys`, and drawn toward any similarity `priors`."""
    grid, prior = effort.grid, penalty(effort.grid, effort.stiffness)
    slots = {number: i for i, number in enumerate(free)}
    parts = []
    for count, link in enumerate(links, 1):
        parts.append(_equations(link, keys, slots, effort))
        if count % _LINKS_A_STEP == 0:
            yield
    equations = LinkEquations(prior, len(free), *map(np.concatenate, zip(*parts, strict=True)))
    del parts
    pull = np.concatenate(
        [shape_pull(prior, keys[each].mesh.on(grid), (priors or {}).get(each), keys[each].tilt) for each in free]
    )
    change, work = np.zeros(len(pull)), 0
    for count, tolerance in enumerate(effort.tolerances, 1):
        residual = pull + equations.weigh(change, tolerance)
        at_once = max(1, _UNKNOWNS_A_STEP // 4 // len(prior.band))
        for start in range(0, len(free), at_once):
            equations.factorise(range(len(free))[start : start + at_once])
            yield
        direction, last_energy = np.zeros(len(pull)), 1.0
        for _ in range(effort.iterations if count == len(effort.tolerances) else effort.iterations // 2):
            preconditioned = equations.precondition(residual)
            energy = (residual * preconditioned).sum()
            if energy < 1e-6 * len(equations):
                break
            direction = preconditioned + energy / last_energy * direction
            response = equations.response(direction)
            length = energy / (direction * response).sum()
            change += length * direction
            residual -= length * response
            last_energy, work = energy, work + len(pull) // 2 + len(equations) // 3
            if work >= _UNKNOWNS_A_STEP:
                work = 0
                yield
    adjusted = {}
    for number, part in zip(free, change.reshape(len(free), -1), strict=True):
        mesh = keys[number].mesh
        shift = Mesh(grid, from_unknowns(part, grid))(mesh.grid.vertices)
        adjusted[number] = unfold(Mesh(mesh.grid, mesh.points + mesh.scale * shift))
        if len(adjusted) % _LINKS_A_STEP == 0:
            yield
    return adjusted


def _equations(link: Link, keys: Keys, slots: dict[int, int], effort: Effort) -> tuple[np.ndarray, ...]:
    """Unknowns are in each key frame's own pixels, and equations in those of the link's first frame."""
    first, second = keys[link.first].mesh, keys[link.second].mesh
    some = _thinned(len(link.matches), effort.most_matches)
    here, there, thinning = link.matches.here[some], link.matches.there[some], len(link.matches) / len(some)
    apart = second(there) - (placed := first(here))
    # Both ends are moved as if they lay at one point of the map. Otherwise, shrinking it would shrink their noise.
    noise = apart * np.minimum(1, _MOST_NOISE * first.scale / (np.abs(apart) + 1e-9))
    here = first.inverse(placed + noise)
    corners, shares = locate(effort.grid, np.stack([here, there], axis=1).ravel())
    for end, (number, sign) in enumerate(((link.first, 1), (link.second, -1))):
        corners[end::2] += slots.get(number, 0) * effort.grid.rows * effort.grid.columns
        shares[end::2] *= sign * keys[number].mesh.scale / first.scale if number in slots else 0
    _, *slopes = first.with_slopes(here)
    metric = carry_information(link.matches.information[some] * thinning, slopes, first.scale)
    return corners, shares, metric, apart / first.scale


@lru_cache(maxsize=4096)
def _thinned(count: int, most: int) -> np.ndarray:
    """Indices by the golden ratio. Matches come in rows, so every n-th would leave whole columns out."""
    return np.sort(np.argsort(np.arange(count) * (5**0.5 / 2 - 0.5) % 1)[:most])
