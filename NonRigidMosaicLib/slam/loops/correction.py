"""Correcting the map when a new link shows it to be wrong, and joining submaps."""

from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...geometry.meshes.folds import is_sound
from ...geometry.meshes.mesh import Grid, Mesh
from ...geometry.meshes.stiffness import Stiffness
from ..map.atlas import Atlas, submap_of
from ..map.key_frames import RECENT, KeyFrame, Link, Moves
from ..optimisation.adjustment import Effort, adjust
from ..optimisation.pose_graph import PoseGraph, mismatch, spread_error
from ..optimisation.similarity_priors import average_priors

# Gaps and tolerances are in working pixels.
LOCAL_GAP = 25.0  # below this, bending the key frames nearby is enough
_SLIP = 6.0  # a smaller gap can wait while both of its sides are bent
MOST_KEYS = 140  # so that no correction costs more as the map grows; refining moves them all
_KEYS_A_PIXEL = 1.0  # of the gap, which strains the map by about a hundredth
_MOST_RESCALING = 3.0
_LINKS_A_STEP = 60
_BROAD_VERTICES = 3  # a side
_BROAD_STIFFNESS = Stiffness(100.0, 0.02, 1e-5)
# On the resulting shape, since corrections that each bend a key frame a little would leave kinks no frame can follow.
_STIFFNESS = Stiffness(0.0, 0.005, 1e-4, shape_bending=6.0, shape_stretching=0.06)
_TAUT = replace(_STIFFNESS, shape_stretching=0.6)


class Correction(NamedTuple):
    """With new `similarity_priors` or, if it flattens the map, new `tilts`."""

    moves: Moves
    similarity_priors: dict[KeyFrame, complex] | None = None
    tilts: dict[KeyFrame, complex] | None = None


def joins_submaps(link: Link) -> bool:
    return submap_of(link.first.mesh.centre) != submap_of(link.second.mesh.centre)


def join(atlas: Atlas, link: Link) -> Moves:
    """Carry the younger submap, as a whole, to where the link puts it beside the older."""
    similarity, here, there = mismatch(link, link.first.mesh, link.second.mesh)
    if submap_of(here) < submap_of(there):
        similarity, here, there = 1 / similarity, there, here
    return {
        key: Mesh(key.mesh.grid, there + similarity * (key.mesh.points - here))
        for key in atlas.submaps()[submap_of(here)]
    }


def correct(atlas: Atlas, causes: list[Link]) -> Generator[None, None, Correction | None]:
    """Meshes under which `causes`, all in one submap, agree; None if only a damaged map could hold them."""
    gap = max(link.gap for link in causes)
    free, slipped = _choose_free(causes, gap)
    graph = PoseGraph(free, closing=causes if gap > LOCAL_GAP else [])
    meshes, similarity_priors = {key: key.mesh for key in graph.keys}, average_priors(graph)
    if gap > LOCAL_GAP:
        meshes = yield from _move_rigidly(graph, meshes)
        meshes |= yield from adjust(meshes, free, graph.links, _broad_effort(atlas.grid))
    moves = yield from adjust(meshes, free, graph.links, _fine_effort(atlas.grid, slipped), similarity_priors)
    return Correction(moves, similarity_priors) if _is_believable(moves) else None


def _choose_free(causes: list[Link], gap: float) -> tuple[list[KeyFrame], bool]:
    """The key frames that may move, oldest first, and whether the gap is a slip and no new loop.

    A slip grows with every frame, so it is mended quickly, in the latest key frames alone.
    """
    in_reach = _reach_from(causes, least=min(round(_KEYS_A_PIXEL * gap), MOST_KEYS))
    first_cause = min(link.first.number for link in causes)
    latest = [key for key in in_reach if key.number > first_cause - RECENT]
    slipped = gap > _SLIP and _have_slipped(latest, causes)
    return latest if slipped else in_reach, slipped


def _move_rigidly(graph: PoseGraph, meshes: Moves) -> Generator[None, None, Moves]:
    """Spread the gap around the loop, with each key frame moving as a whole."""
    mismatches = []
    for link in graph.links:
        mismatches.append(mismatch(link, meshes[link.first], meshes[link.second]))
        if len(mismatches) % _LINKS_A_STEP == 0:
            yield
    moved = spread_error(graph, meshes, np.array(mismatches))
    yield
    return moved


def _broad_effort(grid: Grid) -> Effort:
    """For shear and perspective, which would take hundreds of iterations to cross the map on a finer grid."""
    broad = Grid(grid.width, grid.height, _BROAD_VERTICES, _BROAD_VERTICES)
    return Effort(broad, _BROAD_STIFFNESS, tolerances=(60.0,), iterations=60, most_matches=20)


def _fine_effort(grid: Grid, slipped: bool) -> Effort:
    """Links are proven already, so the tolerance is wide: a match that misses by far is the error to be mended."""
    return Effort(grid.coarser, _TAUT if slipped else _STIFFNESS, tolerances=(30.0,), iterations=24, most_matches=90)


def _is_believable(moves: Moves) -> bool:
    return all(
        is_sound(mesh) and 1 / _MOST_RESCALING < mesh.scale / key.mesh.scale < _MOST_RESCALING
        for key, mesh in moves.items()
    )


def _have_slipped(latest: list[KeyFrame], causes: list[Link]) -> bool:
    """Whether these key frames were already held near the far end of every cause, so that no loop is new."""

    def beside(keys: list[KeyFrame]) -> set[KeyFrame]:
        return {*keys, *(other for key in keys for other, link in key.links.items() if link not in causes)}

    held = beside(latest)
    return all(held & beside([link.second]) for link in causes)


def _reach_from(causes: list[Link], least: int) -> list[KeyFrame]:
    """The ends of these links and their neighbours, and then theirs until there are `least`; oldest first."""
    found = dict.fromkeys(key for link in causes for key in (link.first, link.second))
    edge = list(found)
    while edge:
        edge = list(dict.fromkeys(other for key in edge for other in key.links if other not in found))
        found |= dict.fromkeys(edge := edge[: max(0, MOST_KEYS - len(found))])
        if len(found) >= least:
            break
    return sorted(found, key=lambda key: key.number)
