"""Correcting the map when a new link shows it to be wrong, and joining patches."""

from collections.abc import Generator

import numpy as np

from ..geometry.folds import is_sound
from ..geometry.mesh import Grid, Mesh
from ..geometry.stiffness import Stiffness
from .adjustment import Effort, adjust
from .atlas import Atlas, patch_of
from .key_frames import KeyFrame, Link, links_of
from .pose_graph import mismatch, spread_error

LOCAL_GAP = 25.0  # below this, bending the key frames nearby is enough
_BROAD_STIFFNESS = Stiffness(100.0, 0.02, 1e-5)
# On the resulting shape, since corrections that each bend a key frame a little would leave kinks no frame can follow.
_STIFFNESS = Stiffness(0.0, 0.005, 1e-4, shape_bending=6.0, shape_stretching=0.06)
_MOST_KEYS = 140  # so that no correction costs more as the map grows; refining moves them all
_KEYS_A_PIXEL = 1.0  # of the gap, which strains the map by about a hundredth
_MOST_RESCALING = 3.0
_LINKS_A_STEP = 60

Moves = dict[KeyFrame, Mesh]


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


def correct(atlas: Atlas, causes: list[Link]) -> Generator[None, None, Moves | None]:
    """Meshes under which `causes`, all in one patch, agree; None if only a damaged map could hold them."""
    gap = max(link.gap for link in causes)
    free = _reach_from(causes, min(round(_KEYS_A_PIXEL * gap), _MOST_KEYS))
    links = links_of(free)
    meshes = {key: key.mesh for key in [*free, *(key for link in links for key in (link.first, link.second))]}
    if gap > LOCAL_GAP:
        mismatches = []
        for link in links:
            mismatches.append(mismatch(link, meshes[link.first], meshes[link.second]))
            if len(mismatches) % _LINKS_A_STEP == 0:
                yield
        meshes = spread_error(meshes, len(free), links, np.array(mismatches), causes)
        yield
        # Then shear and perspective, which would take hundreds of iterations to cross the map on a finer grid.
        broad = Effort(Grid(atlas.grid.width, atlas.grid.height, 3, 3), _BROAD_STIFFNESS, (60.0,), 60, most_matches=20)
        meshes |= yield from adjust(meshes, free, links, broad)
    # Links are proven already, so the tolerance is wide: a match that misses by far is the error to be mended.
    effort = Effort(atlas.grid.coarser, _STIFFNESS, (30.0,), 24, most_matches=90)
    moves = yield from adjust(meshes, free, links, effort)
    believable = all(
        is_sound(mesh) and 1 / _MOST_RESCALING < mesh.scale / key.mesh.scale < _MOST_RESCALING
        for key, mesh in moves.items()
    )
    return moves if believable else None


def _reach_from(causes: list[Link], least: int) -> list[KeyFrame]:
    """The ends of these links and their neighbours, and then theirs until there are `least`; oldest first."""
    found = dict.fromkeys(key for link in causes for key in (link.first, link.second))
    edge = list(found)
    while edge:
        edge = list(dict.fromkeys(other for key in edge for other in key.links if other not in found))
        found |= dict.fromkeys(edge := edge[: max(0, _MOST_KEYS - len(found))])
        if len(found) >= least:
            break
    return sorted(found, key=lambda key: key.number)
