"""Non-rigid registration of two frames, from a rough guess or from none."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from ..compute.caching import cached_property
from ..geometry.fields.emdq import Fit, fit_field
from ..geometry.meshes.folds import is_sound
from ..geometry.meshes.mesh import Grid, Mesh
from ..geometry.meshes.mesh_fit import fit_mesh
from ..geometry.meshes.stiffness import Stiffness
from ..geometry.points import as_xy, fit_similarity
from ..imaging.matching.detail import Detail
from ..imaging.matching.features import Features, match_features
from ..imaging.matching.patches import Matches, PatchMatcher

LEAST_INLIERS = 10  # unrelated frames share a few features by chance
# By level, finest first. A coarser one has fewer and vaguer patches, so they lie closer and the mesh is stiffer.
_STRIDES = (16, 12, 10, 8)
_STIFFNESS = (
    Stiffness(2.0, 0.008, 1e-4),
    Stiffness(4.0, 0.008, 1e-4),
    Stiffness(10.0, 0.012, 1e-5),
    Stiffness(30.0, 0.02, 1e-6),
)
_GOOD_CORRELATION = 0.65  # unrelated tissue seldom reaches it
_MOST_ZOOM = 3.4  # beyond it, the pyramid has no level at which the two look alike
_MOST_ROUNDS_OUTWARD = 3  # so that a live step stays within a few milliseconds
_FINE_CELL = 30.0  # working pixels; coarse patches tell nothing of smaller cells


@dataclass(frozen=True)
class Registration:
    """`mesh` takes one frame's pixels to the other's; `agreeing` marks the finest matches that bear it out."""

    mesh: Mesh
    matches: Matches
    agreeing: np.ndarray
    coarser: Matches | None = None

    @cached_property
    def evidence(self) -> Matches:
        """What agreed, at the finest two scales: smooth or blurred tissue matches at the coarser one only."""
        finest = self.matches[self.agreeing]
        return finest if self.coarser is None else finest + self.coarser

    def holds(self, least_count: int, least_share: float) -> bool:
        return int(self.agreeing.sum()) >= max(least_count, least_share * len(self.matches)) and is_sound(self.mesh)


def agreement(matches: Matches, miss: np.ndarray, level: int) -> np.ndarray:
    return matches.found & (matches.correlation > _GOOD_CORRELATION) & (miss < 1.0 + 0.5 * level)


def register(
    matcher: PatchMatcher,
    other: Detail,
    guess: Mesh,
    levels: tuple[int, ...],
    where: Callable[[np.ndarray], np.ndarray] | None = None,
) -> Registration:
    result: Registration | None = None
    for level in levels:
        matches = matcher.match(other, guess, level, _STRIDES[level], where)
        miss = np.full(len(matches), np.inf)
        if np.count_nonzero(matches.found) >= 3:
            tolerances = (3.0 * 2**level, 1.0 * 2**level)
            grid = guess.grid.coarser if level and guess.grid.step.real < _FINE_CELL else None
            guess, miss = fit_mesh(
                guess, matches.here, matches.there, matches.information, _STIFFNESS[level], tolerances, grid=grid
            )
        coarser = result.matches[result.agreeing] if result else None
        result = Registration(guess, matches, agreement(matches, miss, level), coarser)
    assert result is not None
    return result


def register_outward(matcher: PatchMatcher, other: Detail, guess: Mesh, level: int) -> Registration:
    """A guess may hold in one corner only. Each round carries the mesh farther from there, while more patches agree."""
    best = register(matcher, other, guess, (level,))
    for _ in range(_MOST_ROUNDS_OUTWARD):
        if not (wider := register(matcher, other, best.mesh, (level,))).holds(best.agreeing.sum() + 1, 0):
            break
        best = wider
    return best


class FeatureMotion(NamedTuple):
    """The EMDQ field between two frames, and the indices of its inliers among the features of each."""

    fit: Fit
    source: np.ndarray
    target: np.ndarray


def match_by_features(source: Features, target: Features, grid: Grid) -> FeatureMotion | None:
    first, second = match_features(source, target)
    if len(first) < LEAST_INLIERS:
        return None
    fit = fit_field(source.points[first], target.points[second], grid.width, grid.height)
    return FeatureMotion(fit, first[fit.inliers], second[fit.inliers]) if len(fit.sites) >= LEAST_INLIERS else None


def guess_by_features(source: Features, target: Features, grid: Grid) -> Mesh | None:
    """A smooth mesh through the inliers. Unlike their field, it stays tame far from them."""
    first, second = match_features(source, target)
    if len(first) < LEAST_INLIERS:
        return None
    here, there = source.points[first], target.points[second]
    return _guess_by_field(here, there, grid) or _guess_by_affine(here, there, grid)


def _guess_by_affine(here: np.ndarray, there: np.ndarray, grid: Grid) -> Mesh | None:
    """EMDQ starts from no motion, so it misses a large change of scale or of foreshortening."""
    affine, inliers = cv2.estimateAffine2D(as_xy(here), as_xy(there), ransacReprojThreshold=4.0, maxIters=1000)
    if affine is None or inliers.sum() < LEAST_INLIERS - 2:
        return None
    across, down, shift = affine[0] + 1j * affine[1]
    guess = Mesh(grid, across * grid.vertices.real + down * grid.vertices.imag + shift)
    return guess if 1 / _MOST_ZOOM < guess.scale < _MOST_ZOOM and is_sound(guess) else None


def _guess_by_field(here: np.ndarray, there: np.ndarray, grid: Grid) -> Mesh | None:
    fit = fit_field(here, there, grid.width, grid.height)
    if len(fit.sites) < LEAST_INLIERS:
        return None
    here, there = here[fit.inliers], there[fit.inliers]
    # EMDQ may keep a stray cluster beside the true overlap, so start from the warp that explains the most.
    some = np.s_[:: 1 + len(here) // 12, None]
    near = np.abs(fit.warps[some](here) - there) < 6 + 0.2 * np.abs(here - here[some])
    best = near[near.sum(axis=1).argmax()]
    similarity, shift = fit_similarity(here[best], there[best])
    if best.sum() < LEAST_INLIERS - 2 or not 1 / _MOST_ZOOM < abs(similarity) < _MOST_ZOOM:
        return None
    information = np.tile([0.3, 0.0, 0.3], (len(here), 1))
    start = Mesh(grid, similarity * grid.vertices + shift)
    return fit_mesh(start, here, there, information, _STIFFNESS[2], (12.0, 4.0))[0]
