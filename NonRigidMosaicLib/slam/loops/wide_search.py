"""Finding tissue that the map puts too far off for patches to follow, such as a lobe that has slid.

The other frame is first drawn as the map says this one would see it, which takes out foreshortening and scale.
"""

import math
from functools import partial

import cv2
import numpy as np
from scipy.spatial.distance import cdist

from ...compute.lane_types import LANES
from ...geometry.meshes.mesh import Mesh
from ...geometry.meshes.mesh_fit import fit_mesh
from ...geometry.meshes.stiffness import Stiffness
from ...geometry.points import as_xy, lattice
from ...imaging.matching.detail import LEVELS, Detail, values_of
from ...imaging.matching.patches import Matches, PatchMatcher
from ..registration import register
from .block_search import BLOCK, REACH, STRIDE, best_shifts

_ZOOM = 2  # blocks are sought on the second level of detail
_WARP_STEP = 4  # pixels between those at which the guess is evaluated
_HELD_WITHIN = 22.0  # working pixels from a match
_LEAST_BLOCKS, _MOST_ORGANS = 3, 3  # two may agree by chance; and each organ costs a registration
_LIKE_SHIFT, _PER_DISTANCE = 4.0, 0.08  # neighbours' shifts may differ by this many working pixels, and this strain
_STIFFNESS = Stiffness(10.0, 0.012, 1e-5)  # a few blocks tell only a broad warp
_PROOF = 8, 0.3  # patches that agree, and their share of those tried


def loose_blocks(guess: Mesh, held: np.ndarray) -> np.ndarray:
    """The centres of blocks that both frames should show, and that none of the `held` points is near."""
    half, grid = _ZOOM * BLOCK // 2, guess.grid
    xs, ys = (np.arange(half, side - half + 1, _ZOOM * STRIDE) for side in (grid.width, grid.height))
    centres = lattice(xs, ys).ravel()
    centres = centres[grid.inset(guess(centres)) > half / 2 * guess.zoom_within]
    return centres[~_is_near(centres, held, _HELD_WITHIN)]


def search_widely(matcher: PatchMatcher, other: Detail, guess: Mesh, centres: np.ndarray) -> Matches | None:
    """Proven matches around some of these blocks. `guess` leads from the matcher's frame into the other."""
    if len(centres) < _LEAST_BLOCKS:
        return None
    own = matcher.detail.levels[1]
    here, shifts = (_ZOOM * each for each in best_shifts(own, _as_seen(other, guess, own.shape), centres / _ZOOM))
    alike = np.abs(shifts[:, None] - shifts) < _LIKE_SHIFT + _PER_DISTANCE * np.abs(here[:, None] - here)
    found = None
    for _ in range(_MOST_ORGANS if len(here) else 0):  # each may have slid its own way
        if (group := alike[alike.sum(axis=1).argmax()].copy()).sum() < _LEAST_BLOCKS:
            break
        alike[group] = alike[:, group] = False
        if (matches := _prove(matcher, other, guess, here[group], shifts[group])) is not None:
            found = matches if found is None else found + matches
    return found


def _prove(matcher: PatchMatcher, other: Detail, guess: Mesh, here: np.ndarray, shifts: np.ndarray) -> Matches | None:
    start = Mesh.identity(guess.grid.coarser, complex(shifts.mean()))
    shifted, _ = fit_mesh(start, here, here + shifts, np.tile([1.0, 0.0, 1.0], (len(here), 1)), _STIFFNESS, (8.0,))
    is_near = partial(_is_near, others=here, distance=_ZOOM * BLOCK * 0.55)
    proof = register(matcher, other, shifted.on(guess.grid).then(guess), (1, 0), is_near)
    return proof.evidence if proof.agreeing.sum() >= max(_PROOF[0], _PROOF[1] * len(proof.matches)) else None


def _is_near(points: np.ndarray, others: np.ndarray, distance: float) -> np.ndarray:
    return cdist(as_xy(points), as_xy(others), "sqeuclidean").min(axis=1, initial=np.inf) <= distance**2


def _as_seen(other: Detail, guess: Mesh, shape: tuple[int, ...]) -> np.ndarray:
    """With a margin of the search's reach and some columns to spare, and zero where there is nothing."""
    level = min(max(round(math.log2(_ZOOM * guess.zoom_within)), 0), LEVELS - 1)
    ends = shape[0] + REACH, shape[1] + REACH + LANES
    ys, xs = (np.arange(-REACH, end, _WARP_STEP) + (_WARP_STEP - 1) / 2 for end in ends)
    at = as_xy(guess(_ZOOM * lattice(xs, ys)) / 2**level).astype(np.float32)
    at = cv2.resize(at, None, fx=_WARP_STEP, fy=_WARP_STEP)
    return cv2.remap(values_of(other.levels[level]), at, None, cv2.INTER_LINEAR)
