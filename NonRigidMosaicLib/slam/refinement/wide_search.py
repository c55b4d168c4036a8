"""Finding tissue that the map puts too far off for patches to follow, such as a lobe that has slid.

The other frame is first drawn as the map says this one would see it, which takes out foreshortening and scale.
"""

import cv2
import numpy as np

from ...compute import kernel
from ...geometry.mesh import Mesh
from ...geometry.mesh_fit import fit_mesh
from ...geometry.points import lattice
from ...geometry.stiffness import Stiffness
from ...imaging.detail import LEVELS, MASKED, Detail
from ...imaging.patches import Matches, PatchMatcher
from ..registration import register

_ZOOM = 2  # the search is on the second level of detail; the next three are in its pixels
_STRIDE, _REACH = 12, 26
_BLOCK = 2 * _STRIDE
_PADDED = 64  # shifts in a row, rounded up to whole vectors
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
    lefts, tops = ((axis.astype(int) // _ZOOM - _BLOCK // 2) for axis in (centres.real, centres.imag))
    values = _values(own)
    is_shown = _block_sums(own != MASKED)[tops, lefts] > _LEAST_SHOWN * _BLOCK**2
    scales = [(1 / np.sqrt(np.maximum(_block_sums(image**2), 1))).astype(np.float32) for image in (values, other)]
    padded = np.pad(other, ((0, 0), (0, _PADDED)))
    peaks, shifts = _correlate(values, padded, scales[1], lefts[is_shown], tops[is_shown])
    is_found = peaks * scales[0][tops, lefts][is_shown] > _LEAST_CORRELATION
    return centres[is_shown][is_found], _ZOOM * shifts[is_found]


def _block_sums(image: np.ndarray) -> np.ndarray:
    """By each block's top left corner."""
    return cv2.boxFilter(image.astype(np.float32), -1, (_BLOCK, _BLOCK), anchor=(0, 0), normalize=False)


@kernel
def _correlate(
    own: np.ndarray, other: np.ndarray, scales: np.ndarray, lefts: np.ndarray, tops: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each block's highest product with `other` times `scales`, and its shift. Neighbours share their quarters."""
    side = 2 * _REACH + 1
    shape = own.shape[0] // _STRIDE, own.shape[1] // _STRIDE
    products, is_known = np.empty((*shape, side, _PADDED), np.float32), np.zeros(shape, np.bool_)
    peaks, shifts = np.zeros(len(lefts)), np.zeros(len(lefts), np.complex128)
    for block in range(len(lefts)):
        row, column = tops[block] // _STRIDE, lefts[block] // _STRIDE
        for quarter in range(4):
            r, c = row + quarter // 2, column + quarter % 2
            if not is_known[r, c]:
                _multiply(own, other, _STRIDE * c, _STRIDE * r, products[r, c])
                is_known[r, c] = True
        for y in range(side):
            for x in range(side):
                total = products[row, column, y, x] + products[row, column + 1, y, x]
                total += products[row + 1, column, y, x] + products[row + 1, column + 1, y, x]
                if (total := total * scales[tops[block] + y, lefts[block] + x]) > peaks[block]:
                    peaks[block], shifts[block] = total, complex(x - _REACH, y - _REACH)
    return peaks, shifts


@kernel
def _multiply(own: np.ndarray, other: np.ndarray, left: int, top: int, products: np.ndarray) -> None:
    """One quarter's, at every shift. The loop over x vectorises, since the one inside it has a fixed length."""
    for y in range(len(products)):
        sums = products[y]
        sums[:] = 0
        for i in range(_STRIDE):
            weights, line = own[top + i, left:], other[top + y + i, left:]
            for x in range(np.uint64(len(sums))):
                total = sums[x]
                for j in range(_STRIDE):
                    total += weights[np.uint64(j)] * line[np.uint64(x) + np.uint64(j)]
                sums[x] = total


def _values(level: np.ndarray) -> np.ndarray:
    return np.where(level == MASKED, np.float32(0), level.astype(np.float32))
