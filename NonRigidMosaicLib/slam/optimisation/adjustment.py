"""Bending many key frames at once until their links agree.

The normal equations are solved by conjugate gradients, each key frame's own band matrix as the preconditioner.
The work is a generator, so that a live scan can take it a few milliseconds at a time.
"""

from collections.abc import Generator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...compute import kernel
from ...geometry import banded
from ...geometry.folds import unfold
from ...geometry.mesh import Grid, Mesh
from ...geometry.mesh_fit import add_measurements, carry_information, gather, locate, misses, robust_weights, scatter
from ...geometry.stiffness import Stiffness, from_unknowns, penalty, shape_pull
from ..map.key_frames import KeyFrame, Link

_MOST_NOISE = 2.0  # working pixels
_LINKS_A_STEP = 40
_UNKNOWNS_A_STEP = 60_000


@dataclass(frozen=True)
class Effort:
    """One round of `iterations` for each tolerance. A link with more than `most_matches` is thinned."""

    grid: Grid
    stiffness: Stiffness
    tolerances: tuple[float, ...]
    iterations: int
    most_matches: int


def adjust(
    meshes: dict[KeyFrame, Mesh],
    free: list[KeyFrame],
    links: list[Link],
    effort: Effort,
    turn_priors: dict[KeyFrame, complex] | None = None,
) -> Generator[None, None, dict[KeyFrame, Mesh]]:
    """New meshes for `free`. `meshes` gives the starting point of every key frame that the links touch."""
    grid, prior = effort.grid, penalty(effort.grid, effort.stiffness)
    slots = {key: i for i, key in enumerate(free)}
    parts = []
    for count, link in enumerate(links, 1):
        parts.append(_equations(link, meshes, slots, effort))
        if count % _LINKS_A_STEP == 0:
            yield
    corners_a, shares_a, corners_b, shares_b, metric, wanted = (
        np.concatenate(part) for part in zip(*parts, strict=True)
    )
    del parts
    each = len(prior.band)
    size = len(free) * each

    def predict(change: np.ndarray) -> np.ndarray:
        return gather(change, corners_a, shares_a) - gather(change, corners_b, shares_b)

    def forces(offsets: np.ndarray, weighted: np.ndarray) -> np.ndarray:
        return scatter(offsets, corners_a, shares_a, weighted, size) - scatter(
            offsets, corners_b, shares_b, weighted, size
        )

    def resistance(change: np.ndarray) -> np.ndarray:
        return _each_block(prior.total.indptr, prior.total.indices, prior.total.data, change)

    pull = np.concatenate(
        [shape_pull(prior, meshes[key].on(grid), (turn_priors or {}).get(key), key.tilt) for key in free]
    )
    change, factor, work = np.zeros(size), np.empty((size, prior.band.shape[1])), 0
    for tolerance in effort.tolerances:
        remaining = wanted - predict(change)
        weighted = metric * robust_weights(misses(metric, remaining), tolerance)[:, None]
        factor.reshape(len(free), each, -1)[:] = prior.band
        add_measurements(factor, corners_a, shares_a, weighted)
        add_measurements(factor, corners_b, shares_b, weighted)
        for start in range(0, size, _UNKNOWNS_A_STEP // 4 // each * each):
            banded.factorise(factor[start : start + _UNKNOWNS_A_STEP // 4 // each * each])
            yield
        residual = pull + forces(remaining, weighted) - resistance(change)
        direction, last_energy = np.zeros(size), 1.0
        for _ in range(effort.iterations):
            preconditioned = banded.solve(factor, residual)
            energy = (residual * preconditioned).sum()
            if energy < 1e-6 * len(wanted):
                break
            direction = preconditioned + energy / last_energy * direction
            response = forces(predict(direction), weighted) + resistance(direction)
            length = energy / (direction * response).sum()
            change += length * direction
            residual -= length * response
            last_energy, work = energy, work + size // 2 + len(wanted) // 3
            if work >= _UNKNOWNS_A_STEP:
                work = 0
                yield
    adjusted = {}
    for key, part in zip(free, change.reshape(len(free), each), strict=True):
        mesh = meshes[key]
        shift = Mesh(grid, from_unknowns(part, grid))(mesh.grid.vertices)
        adjusted[key] = unfold(Mesh(mesh.grid, mesh.points + mesh.scale * shift))
        if len(adjusted) % _LINKS_A_STEP == 0:
            yield
    return adjusted


def _equations(
    link: Link, meshes: dict[KeyFrame, Mesh], slots: dict[KeyFrame, int], effort: Effort
) -> tuple[np.ndarray, ...]:
    """Unknowns are in each key frame's own pixels, and equations in those of the link's first frame."""
    first, second, some = meshes[link.first], meshes[link.second], _thinned(len(link.matches), effort.most_matches)
    here, there, thinning = link.matches.here[some], link.matches.there[some], len(link.matches) / len(some)
    apart = second(there) - first(here)
    # Both ends are moved as if they lay at one point of the map. Otherwise, shrinking it would shrink their noise.
    noise = apart * np.minimum(1, _MOST_NOISE * first.scale / (np.abs(apart) + 1e-9))
    here = first.inverse(first(here) + noise)
    ends: list[np.ndarray] = []
    for key, sites in ((link.first, here), (link.second, there)):
        corners, shares = locate(effort.grid, sites)
        corners += slots.get(key, 0) * effort.grid.rows * effort.grid.columns
        shares *= meshes[key].scale / first.scale if key in slots else 0
        ends += corners, shares
    metric = carry_information(link.matches.information[some] * thinning, *first.slopes(here), first.scale)
    return *ends, metric, apart / first.scale


@lru_cache(maxsize=4096)
def _thinned(count: int, most: int) -> np.ndarray:
    """Indices by the golden ratio. Matches come in rows, so every n-th would leave whole columns out."""
    return np.sort(np.argsort(np.arange(count) * (5**0.5 / 2 - 0.5) % 1)[:most])


@kernel
def _each_block(starts: np.ndarray, columns: np.ndarray, values: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """One sparse matrix, times each consecutive block of `vector`."""
    each, product = len(starts) - 1, np.empty(len(vector))
    for offset in range(0, len(vector), each):
        for row in range(each):
            total = 0.0
            for k in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                total += values[np.uint64(k)] * vector[np.uint64(offset + columns[np.uint64(k)])]
            product[offset + row] = total
    return product
