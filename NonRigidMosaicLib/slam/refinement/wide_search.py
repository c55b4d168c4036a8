"""Finding tissue that the map puts too far off for patches to follow, such as a lobe that has slid.

The other frame is first drawn as the map says this one would see it, which takes out foreshortening and scale.
"""

import cv2
import numpy as np

from ...geometry.mesh import Mesh
from ...geometry.mesh_fit import fit_mesh
from ...geometry.points import lattice
from ...geometry.stiffness import Stiffness
from ...imaging.detail import LEVELS, MASKED, Detail
from ...imaging.patches import Matches, PatchMatcher
from ..registration import register

_ZOOM = 2  # the search is on the second level of detail; the next three are in its pixels
_BLOCK, _STRIDE, _REACH = 24, 12, 26
_HELD_WITHIN = 22.0  # working pixels from a match
_LEAST_SHOWN = 0.7
_LEAST_CORRELATION = 0.5
_LEAST_BLOCKS, _MOST_ORGANS = 3, 3
_LIKE_SHIFT, _PER_DISTANCE = 4.0, 0.08  # neighbours' shifts may differ by this many working pixels, and this strain
_STIFFNESS = Stiffness(10.0, 0.012, 1e-5)
_PROOF = 8, 0.3  # patches that agree, and their share of those tried


def loose_blocks(guess: Mesh, held: np.ndarray) -> np.ndarray:
    """The centres of blocks that both frames should show, and that none of the `held` points is near."""
    half, grid = _ZOOM * _BLOCK // 2, guess.grid
    xs, ys = (np.arange(half, side - half + 1, _ZOOM * _STRIDE) for side in (grid.width, grid.height))
    centres = lattice(xs, ys).ravel()
    centres = centres[grid.inset(guess(centres)) > half / 2 * guess.zoom_within]
    return centres[np.abs(centres[:, None] - held).min(axis=1, initial=np.inf) > _HELD_WITHIN]


def search_widely(matcher: PatchMatcher, other: Detail, guess: Mesh, centres: np.ndarray) -> Matches | None:
    """Proven matches around some of these blocks. `guess` leads from the matcher's frame into the other."""
    if len(centres) < _LEAST_BLOCKS:
        return None
    here, shifts = _best_shifts(
        matcher.detail.levels[1], _as_seen(other, guess, matcher.detail.levels[1].shape), centres
    )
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
    def is_near(points: np.ndarray) -> np.ndarray:
        return np.abs(points[:, None] - here).min(axis=1) < _ZOOM * _BLOCK * 0.55

    start = Mesh.identity(guess.grid.coarser, complex(shifts.mean()))
    shifted, _ = fit_mesh(start, here, here + shifts, np.tile([1.0, 0.0, 1.0], (len(here), 1)), _STIFFNESS, (8.0,))
    proof = register(matcher, other, shifted.on(guess.grid).then(guess), (1, 0), is_near)
    return proof.evidence if proof.agreeing.sum() >= max(_PROOF[0], _PROOF[1] * len(proof.matches)) else None


def _as_seen(other: Detail, guess: Mesh, shape: tuple[int, ...]) -> np.ndarray:
    """With a margin of the search's reach, and zero where there is nothing."""
    level = int(np.clip(round(np.log2(_ZOOM * guess.zoom_within)), 0, LEVELS - 1))
    ys, xs = (np.arange(-_REACH, side + _REACH, dtype=float) for side in shape)
    at = guess(_ZOOM * lattice(xs, ys)) / 2**level
    return cv2.remap(
        _values(other.levels[level]), at.real.astype(np.float32), at.imag.astype(np.float32), cv2.INTER_LINEAR
    )


def _best_shifts(own: np.ndarray, other: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centres of the blocks that were found, and how far off each was, in working pixels."""
    found, values, is_shown = [], _values(own), own != MASKED
    for centre in centres:
        left, top = int(centre.real) // _ZOOM - _BLOCK // 2, int(centre.imag) // _ZOOM - _BLOCK // 2
        block = np.s_[top : top + _BLOCK, left : left + _BLOCK]
        if np.count_nonzero(is_shown[block]) > _LEAST_SHOWN * _BLOCK**2:
            around = other[top : top + _BLOCK + 2 * _REACH, left : left + _BLOCK + 2 * _REACH]
            _, correlation, _, (x, y) = cv2.minMaxLoc(cv2.matchTemplate(around, values[block], cv2.TM_CCORR_NORMED))
            if correlation > _LEAST_CORRELATION:
                found.append((centre, _ZOOM * complex(x - _REACH, y - _REACH)))
    here, shifts = np.array(found, complex).reshape(-1, 2).T
    return here.copy(), shifts.copy()


def _values(level: np.ndarray) -> np.ndarray:
    return np.where(level == MASKED, np.float32(0), level.astype(np.float32))
