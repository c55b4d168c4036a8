"""Aligning a frame to the map itself: to several key frames at once, on detail at two scales."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..compute import spread
from ..geometry.folds import unfold
from ..geometry.mesh import Mesh
from ..geometry.mesh_fit import fit_mesh
from ..geometry.stiffness import Stiffness
from ..imaging.detail import Detail
from ..imaging.patches import Matches
from ..imaging.view import View
from .atlas import Atlas
from .bearings import bearing_beside
from .fix import Fix, Placed
from .key_frames import KeyFrame
from .misregistration import expected_error, local_sums
from .registration import agreement

LEAST_SHARED = 8
RECENT = 14  # key frames
_LINKED_MISS = 1.5
# When nearly every patch agrees, the surface is smooth and a firm mesh averages out more noise. When many do not,
# there are ridges, parallax or pulling, which only a supple mesh can follow.
_FIRM = Stiffness(4.0, 0.01, 1e-3, shape_bending=0.5, shape_stretching=0.04), (2.5, 0.8)
_SUPPLE = Stiffness(1.0, 0.005, 1e-3, shape_bending=0.08, shape_stretching=0.03), (4.0, 1.4)
# With hardly an outlier, fewer patches and one round are enough, and the mesh can be held taut to its bearing.
_EASY = replace(_FIRM[0], shape_stretching=0.6), (1.2,)
_FIRM_SUPPORT, _EASY_SUPPORT = 0.6, 0.97
_WELL_SERVED = 0.8
_LEAST_OVERLAP = 0.25
_LAST_FRAME_WEIGHT = 0.15  # it matches very well, but carries its own drift
_LIKE_ZOOM, _MOST_ZOOM = 1.6, 3.5
_SURE_CORRELATION, _SURE_LEEWAY = 0.8, 4.0


@dataclass(frozen=True)
class _Pass:
    """One set of patches, matched against one image that `mesh` places and that `guess` leads into."""

    detail: Detail
    mesh: Mesh
    guess: Mesh
    level: int
    stride: int
    where: Callable[[np.ndarray], np.ndarray] | None = None
    weight: float = 1.0


def choose_references(atlas: Atlas, mesh: Mesh, keys: list[KeyFrame]) -> list[KeyFrame]:
    """The nearest key frame; the oldest that shows much of the view, against drift; and one for what they miss."""
    distance, shows = atlas.compare(mesh, keys)
    zoom = np.array([key.mesh.scale for key in keys]) / mesh.scale
    usable = np.array([key.clear for key in keys]) & (np.abs(np.log(zoom)) < np.log(_MOST_ZOOM))
    fit = usable & (np.abs(np.log(zoom)) < np.log(_LIKE_ZOOM))
    chosen = [int(np.argmin(distance + 30 * ~fit))]
    chosen += [int(i) for i in np.flatnonzero(fit & (shows.mean(axis=1) > _LEAST_OVERLAP)) if i not in chosen][:1]
    merit = fit * ((shows / (0.2 + shows[chosen].sum(axis=0))).sum(axis=1) + 1e-3 * np.arange(len(keys)))
    merit[chosen] = 0
    if merit.max() > 2:
        chosen.append(int(np.argmax(merit)))
    # Tissue that an earlier pass showed is held to that pass, or the two would drift apart there.
    earlier = usable & (np.array([key.number for key in keys]) < keys[-1].number - RECENT)
    loose = ~shows[[i for i in chosen if earlier[i]]].any(axis=0)
    if (holds := earlier * (shows & loose).sum(axis=1)).max() >= 2:
        chosen.append(int(np.argmax(holds)))
    return [keys[i] for i in chosen]


def align_to_map(view: View, fix: Fix, atlas: Atlas, last: Placed | None) -> Fix:
    keys, grid, matcher = choose_references(atlas, fix.mesh, fix.neighbourhood), fix.mesh.grid, view.matcher
    support = 0.0 if last is None else last.fix.support
    passes = _plan(fix.mesh, keys, last, stride=20 if support > _EASY_SUPPORT else 16)
    found = spread(lambda job: matcher.match(job.detail, job.guess, job.level, job.stride, job.where), passes)
    sites = np.concatenate([matches.here for matches in found])
    targets = np.concatenate([job.mesh(matches.there) for job, matches in zip(passes, found, strict=True)])
    information = np.concatenate([job.weight * matches.information for job, matches in zip(passes, found, strict=True)])
    stiffness, tolerances = _EASY if support > _EASY_SUPPORT else _FIRM if support > _FIRM_SUPPORT else _SUPPLE
    # A sure match with an earlier pass is heeded from farther off, or a slip at the leading edge would only grow.
    earlier = [key.number < atlas.keys[-1].number - RECENT for key in keys] + [False] * (len(passes) - len(keys))
    sure = np.concatenate(
        [old & (each.correlation > _SURE_CORRELATION) for old, each in zip(earlier, found, strict=True)]
    )
    leeway = np.where(sure, _SURE_LEEWAY, 1)
    rounds, bearing = (leeway * each for each in tolerances), bearing_beside(keys[0], passes[0].guess)
    mesh, miss = fit_mesh(fix.mesh, sites, targets, information, stiffness, rounds, bearing, keys[0].tilt)
    mesh = unfold(mesh)

    references: dict[KeyFrame, Matches | None] = {}
    agreeing = np.empty(0, bool)
    for key, matches in zip(keys, found, strict=False):  # the first passes are the key frames' finest
        own_miss = miss[len(agreeing) : len(agreeing) + len(matches)]
        shared = matches[matches.found & (own_miss < _LINKED_MISS)]
        references[key] = shared if len(shared) >= LEAST_SHARED else None
        agreeing = np.append(agreeing, agreement(matches, own_miss, 0))
    held, tried = local_sums(grid, sites[: len(agreeing)], agreeing, np.ones(len(agreeing)))
    return Fix(
        mesh=mesh,
        sigma=mesh.scale * expected_error(grid, sites, information, miss),
        references=references,
        held=held / (tried + 0.1),
        support=float(agreeing.mean()) if len(agreeing) else 0.0,
    )


def _plan(mesh: Mesh, keys: list[KeyFrame], last: Placed | None, stride: int) -> list[_Pass]:
    """Each key frame's finest detail. Where that did not serve a frame ago, coarser detail and the last frame too,
    which also covers the leading edge that no key frame shows yet."""
    grid, guesses = mesh.grid, [mesh.into(key.mesh) for key in keys]
    served = np.zeros(grid.vertices.shape) if last is None or last.fix.held is None else last.fix.held
    served = served * (grid.inset(guesses[0].points) > 0)

    def in_need(points: np.ndarray) -> np.ndarray:
        return grid.sample(served, points) < _WELL_SERVED

    placed = [(key.detail, key.mesh, guess) for key, guess in zip(keys, guesses, strict=True)]
    passes = [_Pass(*image, level=0, stride=stride + 8 * bool(rank)) for rank, image in enumerate(placed)]
    passes += [_Pass(*image, level=1, stride=14, where=in_need) for image in placed[:2]]
    if last is not None:
        image = last.sight.detail, last.fix.mesh, mesh.into(last.fix.mesh)
        passes.append(_Pass(*image, level=0, stride=16, where=in_need, weight=_LAST_FRAME_WEIGHT))
    return passes
