"""Correcting the map when a new link shows it to be wrong, and joining patches."""

from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..geometry.folds import is_sound
from ..geometry.mesh import Grid, Mesh
from ..geometry.stiffness import Stiffness
from .adjustment import Effort, adjust
from .alignment import RECENT
from .atlas import Atlas, patch_of
from .bearings import settle_bearings
from .key_frames import KeyFrame, Link
from .pose_graph import Graph, mismatch, spread_error

LOCAL_GAP = 25.0  # below this, bending the key frames nearby is enough
_BROAD_STIFFNESS = Stiffness(100.0, 0.02, 1e-5)
# On the resulting shape, since corrections that each bend a key frame a little would leave kinks no frame can follow.
_STIFFNESS = Stiffness(0.0, 0.005, 1e-4, shape_bending=6.0, shape_stretching=0.06)
_TAUT = replace(_STIFFNESS, shape_stretching=0.6)
_SLIP = 6.0  # a smaller gap can wait while both of its sides are bent
MOST_KEYS = 140  # so that no correction costs more as the map grows; refining moves them all
_KEYS_A_PIXEL = 1.0  # of the gap, which strains the map by about a hundredth
_MOST_RESCALING = 3.0
_LINKS_A_STEP = 60

Moves = dict[KeyFrame, Mesh]


class Correction(NamedTuple):
    """With new `bearings` or, if it flattens the map, new `tilts`."""

    moves: Moves
    bearings: dict[KeyFrame, complex] | None = None
    tilts: dict[KeyFrame, complex] | None = None


def joins_patches(link: Link) -> bool:
    return patch_of(link.first.mesh.centre) != patch_of(link.second.mesh.centre)


def join(atlas: Atlas, link: Link) -> Moves:
    """Carry the younger patch, as a whole, to where the link puts it beside the older."""
    turn, here, there = mismatch(link, link.first.mesh, link.second.mesh)
    if patch_of(here) < patch_of(there):
        turn, here, there = 1 / turn, there, here
    return {
        key: Mesh(key.mesh.grid, there + turn * (key.mesh.points - here)) for key in atlas.patches()[patch_of(here)]
    }


def correct(atlas: Atlas, causes: list[Link]) -> Generator[None, None, Correction | None]:
    """Meshes under which `causes`, all in one patch, agree; None if only a damaged map could hold them."""
    gap = max(link.gap for link in causes)
    free = _reach_from(causes, min(round(_KEYS_A_PIXEL * gap), MOST_KEYS))
    latest = [key for key in free if key.number > min(link.first.number for link in causes) - RECENT]
    # A slip grows with every frame, so it is mended quickly, in the latest key frames alone.
    if slipped := gap > _SLIP and _have_slipped(latest, causes):
        free = latest
    graph = Graph(free, causes if gap > LOCAL_GAP else [])
    links, meshes, bearings = graph.links, {key: key.mesh for key in graph.keys}, settle_bearings(graph)
    if gap > LOCAL_GAP:
        mismatches = []
        for link in links:
            mismatches.append(mismatch(link, meshes[link.first], meshes[link.second]))
            if len(mismatches) % _LINKS_A_STEP == 0:
                yield
        meshes = spread_error(graph, meshes, np.array(mismatches))
        yield
        # Then shear and perspective, which would take hundreds of iterations to cross the map on a finer grid.
        broad = Effort(Grid(atlas.grid.width, atlas.grid.height, 3, 3), _BROAD_STIFFNESS, (60.0,), 60, most_matches=20)
        meshes |= yield from adjust(meshes, free, links, broad)
    # Links are proven already, so the tolerance is wide: a match that misses by far is the error to be mended.
    effort = Effort(atlas.grid.coarser, _TAUT if slipped else _STIFFNESS, (30.0,), 24, most_matches=90)
    moves = yield from adjust(meshes, free, links, effort, bearings)
    believable = all(
        is_sound(mesh) and 1 / _MOST_RESCALING < mesh.scale / key.mesh.scale < _MOST_RESCALING
        for key, mesh in moves.items()
    )
    return Correction(moves, bearings) if believable else None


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
