"""Spreading a loop's error over key frames, each moving as a whole by a rotation, scale and shift."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...geometry.meshes.mesh import Mesh
from ...geometry.points import fit_similarity
from ...model.atlas import Keys, Link, Meshes
from ...model.lookups import links_of, similarity_prior
from ..map.priors import prior_misfit

_CLOSING_WEIGHT = 3000.0  # in matches
# How hard a key frame is drawn to stay as it is.
_FREE, _ORIGIN, _FIXED = 1e-6, 1e6, 1e9


class DifferenceSolver:
    """Least squares for values that are known only by their differences.

    `ends` is (pairs, 2) indices of values, and `weights` (pairs,). Each value is drawn to zero by `stay`, (values,).
    """

    def __init__(self, ends: np.ndarray, weights: np.ndarray, stay: np.ndarray, dtype: type) -> None:
        rows, signs = np.repeat(np.arange(len(ends)), 2), np.tile([1.0, -1.0], len(ends))
        self._difference = sparse.csr_matrix((signs, (rows, ends.ravel())), (len(ends), len(stay)))
        self._weights = weights
        normal = self._difference.T @ sparse.diags(weights) @ self._difference + sparse.diags(stay)
        # Not its factors: SciPy never frees those on any thread but the one that made them, and steps change threads.
        self._normal = normal.tocsc().astype(dtype)

    def solve(self, wanted: np.ndarray) -> np.ndarray:
        """The x with x[ends[:, 0]] − x[ends[:, 1]] nearest to `wanted`, (pairs,)."""
        return spsolve(self._normal, self._difference.T @ (self._weights * wanted))


def mismatch(link: Link, keys: Keys) -> tuple[complex, complex, complex]:
    """The rotation and scale from where the first puts the shared tissue to where the second does, and both places."""
    here, there = keys[link.first].mesh(link.matches.here), keys[link.second].mesh(link.matches.there)
    return fit_similarity(here, there)[0], complex(here.mean()), complex(there.mean())


class PoseGraph:
    """Key frames and their links. Only `free` may change or, if they are linked to no others, all but the first."""

    def __init__(self, keys: Keys, free: list[int], closing: list[Link]) -> None:
        self.links = links_of(keys[number] for number in free)
        ends = (end for link in self.links for end in (link.first, link.second))
        self.keys = {number: keys[number] for number in (*free, *ends)}
        order = {number: i for i, number in enumerate(self.keys)}
        self.ends = np.array([(order[link.first], order[link.second]) for link in self.links])
        # A loop's first link is a small overlap, yet unlike the long chain around the loop it holds no drift.
        weights = np.array([_CLOSING_WEIGHT if link in closing else len(link.matches) for link in self.links], float)
        stay = np.where(np.arange(len(order)) < len(free), _FREE, _FIXED)
        if len(free) == len(order):
            stay[0] = _ORIGIN
        self._solver = DifferenceSolver(self.ends, weights, stay, complex)

    def solve(self, wanted: np.ndarray) -> np.ndarray:
        """A change for each key frame, so that across each link the first less the second is nearest to `wanted`."""
        return self._solver.solve(wanted)


def average_priors(graph: PoseGraph) -> dict[int, complex]:
    """The similarity priors that best agree with the links: rotation averaging, with scale."""
    changes = np.exp(graph.solve(np.array([prior_misfit(link, graph.keys) for link in graph.links]))).tolist()
    return {key.number: similarity_prior(key) * by for key, by in zip(graph.keys.values(), changes, strict=True)}


def spread_error(graph: PoseGraph, mismatches: np.ndarray) -> Meshes:
    """`mismatches` is (links, 3), as `mismatch` gives them.

    Solving for log scale and angle before shifts avoids any pull toward a smaller map.
    """
    similarity, here, there = mismatches.T
    similarities = np.exp(graph.solve(np.log(similarity)))
    centres = np.array([key.mesh.centre for key in graph.keys.values()])
    first, second = graph.ends.T
    wanted = centres[second] + similarities[second] * (there - centres[second]) - centres[first]
    wanted -= similarities[first] * (here - centres[first])
    changes = zip(graph.keys.values(), centres, graph.solve(wanted), similarities, strict=True)
    return {
        key.number: Mesh(key.mesh.grid, centre + shift + similarity * (key.mesh.points - centre))
        for key, centre, shift, similarity in changes
    }
