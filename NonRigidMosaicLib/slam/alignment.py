"""Aligning a frame to the map itself: to several key frames at once, on detail at two scales."""

from dataclasses import replace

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
from .fix import Fix, Placed
from .key_frames import KeyFrame
from .misregistration import expected_error, local_mean
from .registration import agreement

LEAST_SHARED = 8
CONSISTENT_GAP = 2.0
_STIFFNESS = Stiffness(1.0, 0.005, 1e-3, shape_bending=0.08, shape_shearing=0.01)
_TOLERANCES = (4.0, 1.4)
_LAST_FRAME_WEIGHT = 0.15  # it matches very well, but carries its own drift
_MOST_ZOOM = 1.6


def neighbourhood(fix: Fix) -> list[KeyFrame]:
    """The fix's key frames and those that the map holds consistent with them, oldest first."""
    keys = set(fix.references)
    for key in fix.references:
        keys.update(other for other, link in key.links.items() if link.gap < CONSISTENT_GAP)
    return sorted(keys, key=lambda key: key.number)


def choose_references(atlas: Atlas, mesh: Mesh, keys: list[KeyFrame]) -> list[KeyFrame]:
    """The nearest key frame; the oldest that shows much of the view, against drift; and one for what they miss."""
    distance, shows = atlas.compare(mesh, keys)
    zoom = np.array([key.mesh.scale for key in keys]) / mesh.scale
    fit = np.array([key.source is not None for key in keys]) & (np.abs(np.log(zoom)) < np.log(_MOST_ZOOM))
    chosen = [int(np.argmin(distance + 30 * ~fit))]
    chosen += [int(i) for i in np.flatnonzero(fit & (shows.mean(axis=1) > 0.55)) if i not in chosen][:1]
    merit = fit * ((shows / (0.2 + shows[chosen].sum(axis=0))).sum(axis=1) + 1e-3 * np.arange(len(keys)))
    merit[chosen] = 0
    if merit.max() > 2:
        chosen.append(int(np.argmax(merit)))
    return [keys[i] for i in chosen]


def align_to_map(view: View, fix: Fix, atlas: Atlas, last: Placed | None) -> Fix:
    """The `last` frame covers the leading edge, which no key frame shows yet."""
    keys = choose_references(atlas, fix.mesh, neighbourhood(fix))
    passes = [(key.detail, key.mesh, 0, 16 if rank == 0 else 20, 1.0) for rank, key in enumerate(keys)]
    passes += [(key.detail, key.mesh, 1, 14, 1.0) for key in keys[:2]]
    if last is not None:
        passes.append((last.sight.detail, last.fix.mesh, 0, 18, _LAST_FRAME_WEIGHT))
    matcher = view.matcher

    def measure(job: tuple[Detail, Mesh, int, int, float]) -> Matches:
        detail, placed, level, stride, _ = job
        return matcher.match(detail, fix.mesh.into(placed), level, stride)

    found = spread(measure, passes)
    sites = np.concatenate([matches.here for matches in found])
    targets = np.concatenate([job[1](matches.there) for job, matches in zip(passes, found, strict=True)])
    information = np.concatenate([job[4] * matches.information for job, matches in zip(passes, found, strict=True)])
    mesh, miss = fit_mesh(fix.mesh, sites, targets, information, _STIFFNESS, _TOLERANCES)
    mesh = unfold(mesh)

    each_miss = np.split(miss, np.cumsum([len(matches) for matches in found])[:-1])
    agreeing = [agreement(matches, part, job[2]) for job, matches, part in zip(passes, found, each_miss, strict=True)]
    references: dict[KeyFrame, Matches | None] = {}
    for key, matches, part in zip(keys, found, each_miss, strict=False):
        held = matches[matches.found & (part < 1.5)]
        references[key] = held if len(held) >= LEAST_SHARED else None
    on_map = np.concatenate(agreeing[: len(passes) - (last is not None)])
    return replace(
        fix,
        mesh=mesh,
        sigma=mesh.scale * expected_error(mesh.grid, sites, information, miss),
        references=references,
        agreement=np.minimum(1, 2 * local_mean(mesh.grid, sites[: len(on_map)], on_map, 1.0)),
        support=float(on_map.mean()) if len(on_map) else 0.0,
    )
