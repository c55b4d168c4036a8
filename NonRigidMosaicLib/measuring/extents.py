"""Lengths and areas along the tissue, in mm or relative to a known length, with the spread of its error.

All is in working pixels of the mosaic. An error is that of the logarithm, so about a relative one.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from ..geometry.points import as_xy
from ..model.surface import LENS_ERRORS, Surface

_PIECES = 48
_RASTER = 40
_MOST_SAMPLES = 400
_TOUCHING = 1e-6
_PLACING = 0.5  # pixels by which a point misses what it is meant to mark
_NEAR, _FAR = 50.0, 350.0  # over which local strain, and a flat picture's distortion, stay alike
_FLAT_STRAIN, _FLAT_DISTORTION = 0.04, 0.33
_PER_SHEAR = 3.5  # a map that shears its frames lies over curved or oblique tissue, and drifts in scale too
_UNSEEN_SLANT, _TELLING_TRAVEL = 0.85, 0.1  # but only travel shears a map, so one view may hide any slant
_BY_DIRECTION, _FLAT_BY_DIRECTION = 0.4, 0.6  # the share of a strain's variance that is foreshortening


class Extent(NamedTuple):
    """A length or an area, as a sum over small pieces at `sites`.

    `shares` are the pieces' parts of the `size`, doubled for an area since a strain counts twice in it. `headings`
    are the squares of their unit directions, and zero for an area. `errors` are as the surface's, and `placing` is
    the error from where its points were put.
    """

    size: float
    sites: np.ndarray
    shares: np.ndarray
    headings: np.ndarray
    errors: np.ndarray
    placing: float


class Variances(NamedTuple):
    """Variances of a measurement's error, by cause."""

    lens: float
    shape: float
    local: float
    placing: float
    ruler_depth: float = 0.0


def length_of(path: np.ndarray, surface: Surface | None) -> Extent:
    """Each leg is straight in the mosaic. Without a surface, the mosaic is taken for the tissue."""
    legs = np.diff(path)
    counts = np.ceil(_PIECES * np.abs(legs) / np.abs(legs).sum()).astype(int)
    steps = np.repeat(legs / np.maximum(counts, 1), counts)
    sites = path[0] + np.cumsum(steps) - steps / 2
    pieces, errors = np.abs(steps), np.zeros(LENS_ERRORS)
    if surface is not None:
        across, down, across_errors, down_errors = _tangents(surface, sites)
        x, y = steps.real[:, None], steps.imag[:, None]
        pieces = np.linalg.norm(in_space := x * across + y * down, axis=1)
        changes = x[..., None] * across_errors + y[..., None] * down_errors
        errors = np.einsum("nc,nck->k", in_space / pieces[:, None], changes) / pieces.sum()
    placing = 2**0.5 * _PLACING / np.abs(legs).sum()
    return Extent(pieces.sum(), sites, pieces / pieces.sum(), (steps / np.abs(steps)) ** 2, errors, placing)


def area_of(polygon: np.ndarray, surface: Surface | None) -> Extent:
    flat, sites = flat_area(polygon), _interior(polygon)
    stretch, errors = np.ones(len(sites)), np.zeros(LENS_ERRORS)
    if surface is not None:
        across, down, across_errors, down_errors = _tangents(surface, sites)
        stretch = np.linalg.norm(normals := np.cross(across, down), axis=1)
        changes = np.cross(across_errors, down[..., None], axis=1) + np.cross(across[..., None], down_errors, axis=1)
        errors = np.einsum("nc,nck->k", normals / stretch[:, None], changes) / stretch.sum()
    placing = _PLACING * np.abs(polygon - np.roll(polygon, 1)).sum() / 2 / flat  # as if four sides erred apart
    return Extent(flat * stretch.mean(), sites, 2 * stretch / stretch.sum(), 0 * sites, errors, placing)


def _tangents(surface: Surface, sites: np.ndarray) -> list[np.ndarray]:
    """The (n, 3) steps in space for one pixel in x and in y, and then the (n, 3, k) errors of each."""
    designs = [surface.grid.design(sites, order, 1 - order) for order in (1, 0)]
    errors, shape = surface.errors.reshape(surface.grid.size, -1), (len(sites), *surface.errors.shape[1:])
    return [design @ surface.points for design in designs] + [(design @ errors).reshape(shape) for design in designs]


def flat_area(polygon: np.ndarray) -> float:
    offsets = polygon - polygon[0]
    return abs(float((offsets.conj() * np.roll(offsets, -1)).imag.sum())) / 2


def crosses_itself(polygon: np.ndarray) -> bool:
    """Between its corners, at one, or by going round again. One that only touches itself does not."""
    windings = _windings(polygon) - {0}
    return _sides_cross(polygon) or windings not in (set(), {1}, {-1})


def _windings(polygon: np.ndarray) -> set[int]:
    """How often it goes round each part of the plane. No two sides may cross between their ends."""
    starts, ends, found = polygon, np.roll(polygon, -1), set[int]()
    levels = np.unique(polygon.imag)
    for y in (levels[:-1] + np.diff(levels) / 2)[np.diff(levels) > _TOUCHING]:
        is_cut = (starts.imag < y) != (ends.imag < y)
        start, side = starts[is_cut], (ends - starts)[is_cut]
        order = np.argsort(x := start.real + (y - start.imag) * side.real / side.imag)
        found.update(np.cumsum(np.where(side.imag[order] > 0, 1, -1))[:-1][np.diff(x[order]) > _TOUCHING].tolist())
    return found


def _sides_cross(polygon: np.ndarray) -> bool:
    starts, ends = polygon, np.roll(polygon, -1)

    def side(start: np.ndarray, end: np.ndarray, point: np.ndarray) -> np.ndarray:
        """1 or -1, and 0 on the line."""
        offset = ((end - start).conj() * (point - start)).imag
        return np.sign(offset) * (np.abs(offset) > _TOUCHING * np.abs(end - start))

    return any(
        ((side(a, b, starts) * side(a, b, ends) < 0) & (side(starts, ends, a) * side(starts, ends, b) < 0)).any()
        for a, b in zip(starts, ends, strict=True)
    )


def flat_distortion(shear: float, travel: float) -> float:
    """The spread of the log of a flat picture's scale, from its key frames' mean shear and their travel in views."""
    return math.hypot(_FLAT_DISTORTION, _PER_SHEAR * shear, _UNSEEN_SLANT * math.exp(-travel / _TELLING_TRAVEL))


def variances_of(extent: Extent, known: Extent | None, surface: Surface | None, distortion: float) -> Variances:
    """What the two share cancels, so there is least beside a known length and along it."""
    power, none = extent.shares.sum(), np.zeros(0)
    known = known or Extent(1.0, none, none, none, 0 * extent.errors, 0.0)
    errors, (extent, known) = extent.errors - power * known.errors, (_thinned(extent), _thinned(known))
    sites, shares = np.r_[extent.sites, known.sites], np.r_[extent.shares, -power * known.shares]
    headings = np.r_[extent.headings, known.headings]
    by_direction = _FLAT_BY_DIRECTION if surface is None else _BY_DIRECTION
    alike = 1 - by_direction + by_direction * (headings[:, None] * headings.conj()).real

    def variance(strain: np.ndarray | float, reach: float) -> float:
        nearness = np.exp(-(np.abs(sites[:, None] - sites) ** 2) / (2 * reach**2))
        return max(float((strain * shares) @ (alike * nearness) @ (strain * shares)), 0.0)

    placing = extent.placing**2 + (power * known.placing) ** 2
    if surface is None:
        return Variances(0.0, variance(distortion, _FAR), variance(_FLAT_STRAIN, _NEAR), placing)
    lens, shape = (float(part @ part) for part in np.split(errors, [LENS_ERRORS]))
    return Variances(lens, shape, variance(surface.grid.design(sites) @ surface.strain, _NEAR), placing)


def _interior(polygon: np.ndarray) -> np.ndarray:
    """Points spread evenly over it; for a sliver, its corners."""
    corner, size = as_xy(polygon).min(axis=0), np.ptp(as_xy(polygon), axis=0)
    outline = ((as_xy(polygon) - corner) / size * _RASTER - 0.5).astype(np.float32)
    inside = [
        (x, y) for x in range(_RASTER) for y in range(_RASTER) if cv2.pointPolygonTest(outline, (x, y), False) > 0
    ]
    return (corner + (np.array(inside) + 0.5) / _RASTER * size) @ [1, 1j] if inside else polygon


def _thinned(extent: Extent) -> Extent:
    if len(extent.sites) <= _MOST_SAMPLES:
        return extent
    total = extent.shares.sum()
    chosen = np.searchsorted(np.cumsum(extent.shares), (np.arange(_MOST_SAMPLES) + 0.5) * total / _MOST_SAMPLES)
    shares = np.full(_MOST_SAMPLES, total / _MOST_SAMPLES)
    return extent._replace(sites=extent.sites[chosen], shares=shares, headings=extent.headings[chosen])
