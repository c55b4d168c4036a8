"""Spreading a loop's error over key frames, each moving as a whole by a rotation, scale and shift."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..geometry.mesh import Mesh
from ..geometry.points import fit_similarity
from .key_frames import KeyFrame, Link

_CLOSING_WEIGHT = 3000.0


def solve_differences(
    count: int, ends: np.ndarray, wanted: np.ndarray, weights: np.ndarray, stay: np.ndarray
) -> np.ndarray:
    """The x with x[ends[:, 0]] − x[ends[:, 1]] nearest to `wanted`, each x drawn to zero with weight `stay`."""
    rows = np.repeat(np.arange(len(ends)), 2)
    difference = sparse.csr_matrix((np.tile([1.0, -1.0], len(ends)), (rows, ends.ravel())), (len(ends), count))
    normal = difference.T @ sparse.diags(weights) @ difference + sparse.diags(stay)
    return np.atleast_1d(spsolve(normal.tocsc().astype(wanted.dtype), difference.T @ (weights * wanted)))


def mismatch(link: Link, first: Mesh, second: Mesh) -> tuple[complex, complex, complex]:
    """The rotation and scale from where `first` puts the shared tissue to where `second` does, and both places."""
    here, there = first(link.matches.here), second(link.matches.there)
    return fit_similarity(here, there)[0], complex(here.mean()), complex(there.mean())


def spread_error(
    meshes: dict[KeyFrame, Mesh], free: int, links: list[Link], mismatches: np.ndarray, closing: list[Link]
) -> dict[KeyFrame, Mesh]:
    """Only the first `free` key frames move or, if that is all of them, all but the very first.

    Solving for log scale and angle before shifts avoids any pull toward a smaller map.
    """
    order = {key: i for i, key in enumerate(meshes)}
    ends = np.array([(order[link.first], order[link.second]) for link in links])
    # A loop's first link is a small overlap, yet unlike the long chain around the loop it holds no drift.
    weights = np.array([_CLOSING_WEIGHT if link in closing else len(link.matches) for link in links], float)
    stay = np.where(np.arange(len(order)) < free, 1e-6, 1e9)
    stay[0] = 1e6 if free == len(order) else stay[0]
    turn, here, there = mismatches.T
    turns = np.exp(solve_differences(len(order), ends, np.log(turn), weights, stay))
    centres = np.array([mesh.centre for mesh in meshes.values()])
    first, second = ends.T
    wanted = centres[second] + turns[second] * (there - centres[second]) - centres[first]
    wanted -= turns[first] * (here - centres[first])
    shifts = solve_differences(len(order), ends, wanted, weights, stay)
    return {
        key: Mesh(mesh.grid, mesh.centre + shifts[i] + turns[i] * (mesh.points - mesh.centre))
        for i, (key, mesh) in enumerate(meshes.items())
    }
