"""Aligning a frame to the map itself: to several key frames at once, on detail at two scales."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...compute.threads import spread
from ...geometry.meshes.folds import unfold
from ...geometry.meshes.mesh import Mesh
from ...geometry.meshes.mesh_fit import fit_mesh
from ...geometry.meshes.stiffness import Stiffness
from ...imaging.matching.detail import Detail
from ...imaging.matching.patches import Matches
from ...model.atlas import Estimate, KeyFrame, Keys, PlacedFrame
from ...model.frames import View
from ..map.estimates import neighbourhood
from ..map.finding import RECENT, newest
from ..map.links import LEAST_SHARED
from ..map.misregistration import expected_error, local_sums
from ..map.priors import prior_beside
from ..registration import agreement
from .references import choose_references

_LINKED_MISS = 1.5  # working pixels; a match that the fitted mesh misses by less can be part of a link
_WELL_SERVED = 0.8  # the share of patches that held around a point a frame ago
_LAST_FRAME_WEIGHT = 0.15  # it matches very well, but carries its own drift
_SURE_CORRELATION, _SURE_LEEWAY = 0.8, 4.0  # such a match has this many times the tolerance
_UNTRIED_PRIOR = 0.1  # patches; where none was tried, none held
# Between patches, in pixels of their level of detail.
_EXTRA_STRIDE = 8  # for all references but the nearest
_COARSE_STRIDE, _LAST_FRAME_STRIDE = 14, 16
_COARSE_REFERENCES = 2  # the nearest and the oldest; each costs a search


@dataclass(frozen=True)
class _Regime:
    """The fit has one round for each of `tolerances`. They and the `stride` between patches are working pixels."""

    stiffness: Stiffness
    tolerances: tuple[float, ...]
    stride: int


# When nearly every patch agrees, the surface is smooth and a firm mesh averages out more noise. When many do not,
# there are ridges, parallax or pulling, which only a supple mesh can follow.
_FIRM = _Regime(Stiffness(4.0, 0.01, 1e-3, shape_bending=0.5, shape_stretching=0.04), (2.5, 0.8), stride=16)
_SUPPLE = _Regime(Stiffness(1.0, 0.005, 1e-3, shape_bending=0.08, shape_stretching=0.03), (4.0, 1.4), stride=16)
# With hardly an outlier, fewer patches and one round are enough, and the mesh can be held taut to its similarity prior.
_EASY = _Regime(replace(_FIRM.stiffness, shape_stretching=0.6), (1.2,), stride=20)
_FIRM_SUPPORT, _EASY_SUPPORT = 0.6, 0.97  # shares of the last frame's patches that agreed


@dataclass(frozen=True)
class _Search:
    """One set of patches, sought in one image that `mesh` places in the mosaic and that `guess` leads into."""

    detail: Detail
    mesh: Mesh
    guess: Mesh
    level: int
    stride: int
    where: Callable[[np.ndarray], np.ndarray] | None = None
    weight: float = 1.0


def align_to_map(view: View, estimate: Estimate, all_keys: Keys, last: PlacedFrame | None) -> Estimate:
    """Improve an estimate that is good to a few pixels. `last` is None if the frame does not follow from it."""
    keys = choose_references(estimate.mesh, neighbourhood(all_keys, estimate))
    regime, matcher = _regime_after(last), view.matcher
    searches = _plan(estimate.mesh, keys, last, regime.stride)
    found = spread(lambda each: matcher.match(each.detail, each.guess, each.level, each.stride, each.where), searches)

    sites, targets, information = _measurements(searches, found)
    leeway = _leeway(found, keys, newest(all_keys))
    tolerances = [leeway * tolerance for tolerance in regime.tolerances]
    nearest = keys[0]
    similarity_prior = prior_beside(nearest, searches[0].guess)
    mesh, miss = fit_mesh(
        estimate.mesh, sites, targets, information, regime.stiffness, tolerances, similarity_prior, nearest.tilt
    )
    mesh = unfold(mesh)

    references, agreeing = _judge_references(keys, found, miss)
    held, tried = local_sums(mesh.grid, sites[: len(agreeing)], agreeing, np.ones(len(agreeing)))
    return Estimate(
        mesh=mesh,
        sigma=mesh.scale * expected_error(mesh.grid, sites, information, miss),
        references=references,
        held=held / (tried + _UNTRIED_PRIOR),
        support=float(agreeing.mean()) if len(agreeing) else 0.0,
    )


def _regime_after(last: PlacedFrame | None) -> _Regime:
    support = 0.0 if last is None else last.estimate.support
    if support > _EASY_SUPPORT:
        return _EASY
    return _FIRM if support > _FIRM_SUPPORT else _SUPPLE


def _plan(mesh: Mesh, keys: list[KeyFrame], last: PlacedFrame | None, stride: int) -> list[_Search]:
    """First each key frame's finest detail, in their order. Where that did not serve a frame ago, coarser detail and
    the last frame too, which also covers the leading edge that no key frame shows yet."""
    grid, guesses = mesh.grid, [mesh.into(key.mesh) for key in keys]
    served = np.zeros(grid.vertices.shape) if last is None or last.estimate.held is None else last.estimate.held
    served = served * (grid.inset(guesses[0].points) > 0)

    def in_need(points: np.ndarray) -> np.ndarray:
        return grid.sample(served, points) < _WELL_SERVED

    images = [(key.template.detail, key.mesh, guess) for key, guess in zip(keys, guesses, strict=True)]
    nearest, *others = images
    searches = [_Search(*nearest, level=0, stride=stride)]
    searches += [_Search(*image, level=0, stride=stride + _EXTRA_STRIDE) for image in others]
    searches += [_Search(*image, 1, _COARSE_STRIDE, where=in_need) for image in images[:_COARSE_REFERENCES]]
    if last is not None:
        image = last.template.detail, last.estimate.mesh, mesh.into(last.estimate.mesh)
        searches.append(_Search(*image, 0, _LAST_FRAME_STRIDE, where=in_need, weight=_LAST_FRAME_WEIGHT))
    return searches


def _measurements(searches: list[_Search], found: list[Matches]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of all n patches: (n,) points in the frame, the (n,) mosaic points that they matched, and (n, 3) information."""
    pairs = list(zip(searches, found, strict=True))
    return (
        np.concatenate([matches.here for matches in found]),
        np.concatenate([search.mesh(matches.there) for search, matches in pairs]),
        np.concatenate([search.weight * matches.information for search, matches in pairs]),
    )


def _leeway(found: list[Matches], keys: list[KeyFrame], latest: KeyFrame) -> np.ndarray:
    """(n,) factors on the tolerance.

    A sure match with an earlier pass is heeded from farther off, or a slip at the leading edge would only grow.
    """
    leeways = [np.ones(len(matches)) for matches in found]
    for key, matches, leeway in zip(keys, found, leeways, strict=False):
        if key.number < latest.number - RECENT:
            leeway[matches.correlation > _SURE_CORRELATION] = _SURE_LEEWAY
    return np.concatenate(leeways)


def _judge_references(
    keys: list[KeyFrame], found: list[Matches], miss: np.ndarray
) -> tuple[dict[int, Matches | None], np.ndarray]:
    """The matches that could link each key frame, and whether each of their finest patches agrees with the fit."""
    references: dict[int, Matches | None] = {}
    agreeing, start = [], 0
    for key, matches in zip(keys, found, strict=False):
        own_miss = miss[start : start + len(matches)]
        start += len(matches)
        shared = matches[matches.found & (own_miss < _LINKED_MISS)]
        references[key.number] = shared if len(shared) >= LEAST_SHARED else None
        agreeing.append(agreement(matches, own_miss, level=0))
    return references, np.concatenate(agreeing)
