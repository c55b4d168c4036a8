"""Matching a key frame's two eyes: coarsely along rows, and then by patches, which need not keep to a row."""

import cv2
import numpy as np

from ...geometry.meshes.mesh import Grid, Mesh
from ...geometry.points import as_xy
from ...imaging.matching.detail import Detail, values_of
from ...imaging.matching.patches import Matches, PatchMatcher
from .rectification import COARSE_LEVEL, Rectification, RectifiedEye, sampled

_REACH = 32  # coarse pixels either way; eyes that were swapped must match too, so that they can be named
_BLOCK = 5
_CELL = 10.0  # working pixels, of the guess
_PASSES = (1, 8), (0, 8)  # each is a level of the detail, and a stride in its pixels
_SMOOTHING = 0.8  # cells; a guess's slopes shape the patches, so noise in it costs more than blur


def match_eyes(left: Detail, right: Detail, rectification: Rectification) -> Matches:
    """`here` is in the left eye. Only those that were found are given."""
    height, width = left.levels[0].shape
    grid, matcher = Grid.covering(width, height, _CELL), PatchMatcher(left)
    rays = rectification.left.rays(grid.vertices)
    places = (rays - rectification.corner) / rectification.pitch
    shifts = sampled(_coarse_disparities(left, right, rectification), places) + 0j
    for level, stride in _PASSES:
        guess = Mesh(grid, sampled(rectification.right.sources, places - shifts))
        matches = matcher.match(right, guess, level, stride)
        matches = matches[matches.found]
        if level:
            shifts = _mended(shifts, matches, grid, rectification)
    return matches


def _coarse_disparities(left: Detail, right: Detail, rectification: Rectification) -> np.ndarray:
    """For every rectified pixel of the left eye. Where none is found, it is that of the places around."""
    pictures = _rectified(left, rectification.left), _rectified(right, rectification.right)
    matcher = cv2.StereoSGBM.create(-_REACH, 2 * _REACH, _BLOCK, 16 * _BLOCK**2, 96 * _BLOCK**2, 1, 63, 10, 30, 1)
    found = matcher.compute(*pictures)[:, _REACH:-_REACH].astype(np.float32) / 16
    return _filled(found, (found >= -_REACH) & (pictures[0][:, _REACH:-_REACH] != 128))


def _rectified(detail: Detail, eye: RectifiedEye) -> np.ndarray:
    """With a margin, in which the matcher gives nothing."""
    sources = as_xy(eye.sources / 2**COARSE_LEVEL).astype(np.float32)
    picture = cv2.remap(values_of(detail.levels[COARSE_LEVEL]), sources, None, cv2.INTER_LINEAR)
    return np.pad(picture / 2 + 128, ((0, 0), (_REACH, _REACH)), constant_values=128).astype(np.uint8)


def _mended(shifts: np.ndarray, matches: Matches, grid: Grid, rectification: Rectification) -> np.ndarray:
    """Along rows they follow the matches nearby. Across them, a calibration errs alike everywhere."""
    found = (rectification.left.rays(matches.here) - rectification.right.rays(matches.there)) / rectification.pitch
    if not (is_known := np.isfinite(found)).any():
        return shifts
    found, cells = found[is_known], np.rint(as_xy(matches.here[is_known] + 0.5 + 0.5j) / as_xy(np.array(grid.step)))
    at = tuple(cells.astype(int).clip(0, (grid.columns - 1, grid.rows - 1)).T[::-1])
    values, weights = np.zeros((2, *shifts.shape), np.float32)
    values[at], weights[at] = found.real, 1
    return _filled(values, weights) + 1j * np.median(found.imag)


def _filled(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A weighted mean over as small a neighbourhood as has any weight."""
    sums = np.dstack([values * weights, weights]).astype(np.float32)
    total = sum(cv2.GaussianBlur(sums, (0, 0), _SMOOTHING * 3**step) * 0.03**step for step in range(3))
    total = total + 1e-6 * sums.mean(axis=(0, 1))
    return total[..., 0] / (total[..., 1] + 1e-20)
