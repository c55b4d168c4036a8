"""Correcting the map when a new link shows it to be wrong, and joining submaps."""

from collections.abc import Generator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...geometry.meshes.folds import is_sound
from ...geometry.meshes.mesh import Grid, Mesh
from ...geometry.meshes.stiffness import Stiffness
from ...model.atlas import Atlas, Keys, Link, Meshes
from ...model.lookups import follow, links_of, submap_of
from ..map.finding import RECENT, is_within_strip, since, submaps, tied_to
from ..map.links import CONSISTENT_GAP, connect, gap
from ..map.placing import moved, with_moved_keys
from ..map.priors import with_prior, with_tilt
from ..optimisation.adjustment import Effort, adjust
from ..optimisation.pose_graph import PoseGraph, average_priors, mismatch, spread_error

# Gaps and tolerances are in working pixels.
LOCAL_GAP = 25.0  # below this, bending the key frames nearby is enough
_SLIP = 8.0  # wider than drift opens between key frames, so the latest have lost their hold
MOST_KEYS = 140  # so that no correction costs more as the map grows; refining moves them all
_KEYS_A_PIXEL = 1.0  # of the gap, which strains the map by about a hundredth
_LINKS_A_STEP = 60  # a few milliseconds' work
_BROAD_VERTICES = 3  # a side
_BROAD_STIFFNESS = Stiffness(100.0, 0.02, 1e-5)  # so stiff that a key frame only shears and tapers
# On the resulting shape, since corrections that each bend a key frame a little would leave kinks no frame can follow.
_STIFFNESS = Stiffness(0.0, 0.005, 1e-4, shape_bending=6.0, shape_stretching=0.15)


class Correction(NamedTuple):
    """With new similarity `priors` or, if it flattens the map, new `tilts`. One that `is_large` may close loops."""

    meshes: Meshes
    is_large: bool
    priors: dict[int, complex] | None = None
    tilts: dict[int, complex] | None = None


def add_link(atlas: Atlas, link: Link) -> Atlas:
    """It may join two submaps, or call for a correction."""
    linked = replace(atlas, keys=connect(atlas.keys, link))
    older, younger = sorted(submap_of(atlas.keys[end].mesh.centre) for end in (link.first, link.second))
    if older != younger:
        meshes = _carried_over(linked.keys, link)
        if not all(is_within_strip(mesh, older) for mesh in meshes.values()):
            return atlas
        linked = with_moved_keys(linked, moved(linked.keys, meshes))
    is_consistent = gap(link, linked.keys) < CONSISTENT_GAP
    return linked if is_consistent else replace(linked, inconsistent=(*linked.inconsistent, link))


def correct(keys: Keys, causes: list[Link]) -> Generator[None, None, Correction | None]:
    """Meshes under which `causes`, all in one submap, agree; None if only a damaged map could hold them."""
    widest, grid = max(gap(link, keys) for link in causes), keys[causes[0].first].mesh.grid
    free = _reach_from(keys, causes, least=min(round(_KEYS_A_PIXEL * widest), MOST_KEYS))
    latest = {key.number for key in since(keys, min(link.first for link in causes) - RECENT + 1)}
    if widest > _SLIP and not _closes_a_loop(keys, causes, latest):
        free = [number for number in free if number in latest]  # many links have settled an earlier pass
    graph = PoseGraph(keys, free, closing=causes if widest > LOCAL_GAP else [])
    start, priors = graph.keys, average_priors(graph)
    if widest > LOCAL_GAP:
        start = moved(start, (yield from _move_rigidly(graph)))
        start = moved(start, (yield from adjust(start, free, graph.links, _broad_effort(grid))))
    meshes = yield from adjust(start, free, graph.links, fine_effort(grid, _STIFFNESS), priors)
    return Correction(meshes, widest > LOCAL_GAP, priors) if all(map(is_sound, meshes.values())) else None


def corrected(atlas: Atlas, correction: Correction, first_new: int) -> Atlas:
    """Key frames from the number `first_new` on were made while the correction was being worked out."""
    keys = moved(atlas.keys, correction.meshes)
    for number in correction.meshes:
        if correction.priors is not None:
            keys[number] = with_prior(keys[number], correction.priors[number])
        elif correction.tilts is not None:
            keys[number] = with_tilt(keys[number], correction.tilts[number])
    for key in (new := since(keys, first_new)):  # they go with those they were placed against
        anchors = tuple((parent, atlas.keys[parent].mesh) for parent in key.parents)
        keys[key.number] = replace(key, mesh=follow(key.mesh, anchors, keys, key.frame))
        if correction.tilts is not None and key.parents:
            keys[key.number] = with_tilt(keys[key.number], keys[key.parents[0]].tilt)
    inconsistent = tuple(dict.fromkeys([*atlas.inconsistent, *links_of(new)]))
    # The latest key frames may now lie near enough to others to be linked.
    unlinked = dict.fromkeys([*atlas.unlinked, *islice(reversed(keys), RECENT if correction.is_large else 0)])
    return replace(with_moved_keys(atlas, keys), inconsistent=inconsistent, unlinked=tuple(unlinked))


def _closes_a_loop(keys: Keys, causes: list[Link], latest: set[int]) -> bool:
    """Whether a wide gap is the drift of a long way round, and not a slip of the latest key frames."""
    wide = {link for link in causes if gap(link, keys) > LOCAL_GAP}
    return bool(wide) and not tied_to(keys, latest, without=wide).issuperset(link.second for link in wide)


def _carried_over(keys: Keys, link: Link) -> Meshes:
    """The younger submap, as a whole, where the link puts it beside the older."""
    similarity, here, there = mismatch(link, keys)
    if submap_of(here) < submap_of(there):
        similarity, here, there = 1 / similarity, there, here
    younger = submaps(keys)[submap_of(here)].items()
    return {number: Mesh(key.mesh.grid, there + similarity * (key.mesh.points - here)) for number, key in younger}


def _move_rigidly(graph: PoseGraph) -> Generator[None, None, Meshes]:
    """Spread the gap around the loop, with each key frame moving as a whole."""
    mismatches = []
    for link in graph.links:
        mismatches.append(mismatch(link, graph.keys))
        if len(mismatches) % _LINKS_A_STEP == 0:
            yield
    meshes = spread_error(graph, np.array(mismatches))
    yield
    return meshes


def _broad_effort(grid: Grid) -> Effort:
    """For shear and perspective, which would take hundreds of iterations to cross the map on a finer grid."""
    broad = Grid(grid.width, grid.height, _BROAD_VERTICES, _BROAD_VERTICES)
    return Effort(broad, _BROAD_STIFFNESS, tolerances=(60.0,), iterations=60, most_matches=20)


def fine_effort(grid: Grid, stiffness: Stiffness) -> Effort:
    """Links are proven already, so the tolerance is wide: a match that misses by far is the error to be mended."""
    return Effort(grid.coarser, stiffness, tolerances=(30.0,), iterations=24, most_matches=90)


def _reach_from(keys: Keys, causes: list[Link], least: int) -> list[int]:
    """The ends of these links and their neighbours, and then theirs until there are `least`; oldest first."""
    found = dict.fromkeys(end for link in causes for end in (link.first, link.second))
    edge = list(found)
    while edge:
        edge = list(dict.fromkeys(other for number in edge for other in keys[number].links if other not in found))
        found |= dict.fromkeys(edge := edge[: max(0, MOST_KEYS - len(found))])
        if len(found) >= least:
            break
    return sorted(found)
