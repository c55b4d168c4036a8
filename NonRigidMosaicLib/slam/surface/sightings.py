"""What the surface is fitted to: points of the mosaic, each with its ray in every key frame that shows it."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...compute.caching import cached_property
from ...geometry.cameras.optics import USUAL_BARREL, guessed_rays
from ...geometry.points import fit_similarity
from ...geometry.spline import SplineGrid
from ...imaging.matching.detail_kernels import MASKED
from ...model.atlas import KeyFrame, Keys, Link
from ...model.lookups import links_of
from ..map.finding import newest
from ..map.links import matched_sites, misses
from ..map.misregistration import local_sums
from ..rig.evidence import RaysOf
from ..rig.parallax import Stereo

_LEAST_SPACING = 40.0  # working pixels; meshes hold no finer relief
_ALIKE = 15.0  # working pixels over which a mesh errs alike; closer sightings share their weight
_SURE = 20.0  # a match's information, in 1/px² along its weakest direction, from which it counts as a whole one
_AMPLE_MATCHES = 0.7  # about a vertex of the mesh, for half the weight
_JOINING = 0.1  # the same, of one link: about what a single sure match there gives
_APART = 1e-6  # of its weight is left to a sighting off the track: next to none, yet enough to measure its miss
_UNMATCHED = 0.003  # the weight without any: just enough to put tissue that one view shows on its ray
_MASK_LEVEL = 2  # of the detail's pyramid, where single glints are gone
_SURE_PARALLAX = 2.5e-4**-2  # the information, in 1/radians², at which one has half the weight


@dataclass(frozen=True, eq=False)
class Sightings:
    """Each is of one of the `grid`'s control `points`, at a pixel of one of the `keys`, and they are in their order.

    Key frames are counted from 0 here, and `frames` has their frames' indices. With two eyes, each has one of the
    `parallaxes` too, which may have no weight. `joined` is next to zero for one that is off its point's track.
    """

    grid: SplineGrid
    frames: np.ndarray
    keys: np.ndarray
    points: np.ndarray
    pixels: np.ndarray
    rays: np.ndarray
    weights: np.ndarray
    joined: np.ndarray | float = 1.0
    parallaxes: np.ndarray | None = None
    parallax_weights: np.ndarray | None = None

    @classmethod
    def of(cls, keys: Keys, rays_of: RaysOf, most_points: int) -> "Sightings":
        grid, parts = SplineGrid.around(reach_of(keys), most_points, _LEAST_SPACING), []
        sites, worth = grid.control_sites, {link: _worth(link, keys) for link in links_of(keys.values())}
        for count, key in enumerate(keys.values()):
            pixels = key.mesh.inverse(sites)
            pixels = pixels[points := np.flatnonzero(key.mesh.grid.inset(pixels) > 1)]
            if len(points):
                rays, weights = rays_of(key.frame, pixels), _weights(key, worth, pixels, grid.spacing)
                is_used = np.isfinite(rays) & (weights > 0)
                parts.append([part[is_used] for part in (np.full(len(points), count), points, pixels, rays, weights)])
        if not any(len(part[0]) for part in parts):  # as on a strip so long that the points lie wider than its views
            raise np.linalg.LinAlgError("no key frame has a ray to any point")
        frames = np.array([key.frame for key in keys.values()])
        found = cls(grid, frames, *map(np.concatenate, zip(*parts, strict=True)))
        joined = np.where(_are_joined(found, keys, worth), 1, _APART)
        return replace(found, weights=found.weights * joined, joined=joined)

    def with_parallaxes(self, stereo: Stereo | None) -> "Sightings":
        """One pair fixes a point in space, so its ray then counts in full though no link bears it out."""
        if stereo is None:
            return self
        values, information = np.zeros((2, len(self.points)))
        for frame, span in zip(self.frames.tolist(), self.spans, strict=True):
            if frame in stereo.parallaxes:
                values[span], information[span] = stereo.parallaxes[frame].at(self.pixels[span])
        weights = self.joined * information.clip(0) / (information + _SURE_PARALLAX)
        least = weights / np.maximum(self.sums(weights), 1)[self.points]
        return replace(self, weights=np.maximum(self.weights, least), parallaxes=values, parallax_weights=weights)

    @cached_property
    def spans(self) -> list[slice]:
        """Where each key frame's lie."""
        return [slice(*ends) for ends in pairwise(np.searchsorted(self.keys, np.arange(len(self.frames) + 1)))]

    @property
    def focal_length(self) -> float:
        return abs(fit_similarity(self.rays, self.pixels)[0])

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Over each point's sightings."""
        totals = np.zeros((self.grid.size, *values.shape[1:]))
        np.add.at(totals, self.points, values)
        return totals


def reach_of(keys: Keys) -> np.ndarray:
    """Their outlines with a margin, since frames between key frames reach a little farther."""
    return np.concatenate([key.mesh.centre + 1.1 * (key.mesh.outline - key.mesh.centre) for key in keys.values()])


def guessed_lens(keys: Keys) -> RaysOf:
    """A usual scope's field, across as much of the frame as one key frame in ten shows."""
    image, step = newest(keys).mesh.grid, 2**_MASK_LEVEL
    rows, columns = np.nonzero(np.mean([_shown(key) for key in keys.values()], axis=0) > 0.1)
    radius = np.abs(step * (columns + 1j * rows) - image.centre).max(initial=image.height / 4) + step
    return lambda _frame, pixels: guessed_rays(pixels - image.centre, 2 * radius, USUAL_BARREL)


def _shown(key: KeyFrame) -> np.ndarray:
    return key.template.detail.levels[_MASK_LEVEL] != MASKED


def _are_joined(sightings: Sightings, keys: Keys, worth: dict[Link, np.ndarray]) -> np.ndarray:
    """Whether each is on its point's best track: sightings that matches near the point lead between.

    Two passes may overlap in the mosaic where no link holds them, and there they do not show the same tissue.
    """
    spans, pairs, count = dict(zip(keys, sightings.spans, strict=True)), [], len(sightings.points)
    for link in worth:
        first, second, grid = spans[link.first], spans[link.second], keys[link.first].mesh.grid
        _, here, there = np.intersect1d(sightings.points[first], sightings.points[second], return_indices=True)
        ends = np.array([first.start + here, second.start + there])
        near = grid.sample(local_sums(grid, link.matches.here, worth[link])[0], sightings.pixels[ends[0]])
        pairs.append(ends[:, near > _JOINING])
    ends = np.concatenate([np.zeros((2, 0), int), *pairs], axis=1)
    _, tracks = connected_components(sparse.coo_matrix((np.ones(ends.shape[1]), ends), (count, count)), directed=False)
    weights, best = np.bincount(tracks, sightings.weights)[tracks], np.zeros(sightings.grid.size)
    np.maximum.at(best, sightings.points, weights)
    return weights == best[sightings.points]


def _worth(link: Link, keys: Keys) -> np.ndarray:
    """Of each match, up to 1."""
    xx, xy, yy = link.matches.information.T
    sureness = np.minimum((xx * yy - xy**2) / (xx + yy + 1e-9) / _SURE, 1)
    return sureness * link.matches.correlation**2 / (1 + misses(link, keys) ** 2)


def _weights(key: KeyFrame, worth: dict[Link, np.ndarray], pixels: np.ndarray, spacing: float) -> np.ndarray:
    """Near 1 where matches bear the mesh out. Elsewhere it only continues smoothly, which tells nothing of depth."""
    grid, shown, count = key.mesh.grid, _shown(key), np.zeros(len(pixels))
    if key.links:
        own = np.concatenate([worth[link] for link in key.links.values()])
        count = grid.sample(local_sums(grid, matched_sites(key), own)[0], pixels)
    rows, columns = np.minimum(np.array([pixels.imag, pixels.real], int) >> _MASK_LEVEL, np.c_[[*shown.shape]] - 1)
    _, across, down = key.mesh.with_slopes(pixels)
    crowding = _ALIKE**2 * np.abs((across.conj() * down).imag) / spacing**2
    return np.maximum(count / (count + _AMPLE_MATCHES), _UNMATCHED * shown[rows, columns]) / (1 + crowding)
