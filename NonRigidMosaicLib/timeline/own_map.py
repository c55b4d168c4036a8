"""A scan of one spell alone. Its layers are matched again, so that it owes nothing to tissue that changed later."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..geometry.meshes.folds import is_sound
from ..geometry.meshes.mesh import Mesh
from ..geometry.meshes.mesh_fit import fit_mesh
from ..geometry.meshes.stiffness import Stiffness
from ..imaging.matching.patches import PatchMatcher
from ..model.atlas import Atlas, Estimate, KeyFrame, Keys, Link, PlacedFrame, Placement
from ..model.lookups import follow, mesh_of, packed, submap_of
from ..model.picture import Layer, Pending, Picture
from ..model.rows import Rows
from ..model.state import ScanState
from ..preprocessing.view import template_of
from ..results import Status
from ..slam.map.links import LEAST_SHARED, connect
from ..slam.refinement.global_adjustment import settle_flat
from ..slam.registration import register
from ..steps import finished

_OUTSIDE = "it lies outside the panorama's spell"
_LEAST_SHARE = 0.15  # of the patches that two views share, for them to be of the same quiet tissue
_TAUT = Stiffness(1.0, 0.005, 1e-3, shape_bending=2.0, shape_stretching=1.0)  # or new ground would keep the bends
_NEAR = 60.0  # working pixels
_MOST_TRIES = 3  # neighbours in time, for a layer to be tied to


def unplaced(state: ScanState) -> ScanState:
    """With no map. The spells' scans share its rows, which would otherwise take the memory of a whole scan each."""
    frames = (replace(each, status=Status.UNUSABLE, reason=_OUTSIDE) if each.placed else each for each in state.frames)
    placements = Rows[Placement | None]([None] * len(state.frames))
    atlas = Atlas(placements=placements, vignetting=state.atlas.vignetting, usual_contrast=state.atlas.usual_contrast)
    return replace(state, frames=Rows(frames), atlas=atlas, poses=Rows(), is_refined=True)


def on_own_map(state: ScanState, blank: ScanState, layers: Sequence[Layer]) -> ScanState:
    """It is upright and at full size in a central one's view. Layers that match none of the others are left out.

    `blank` is the `unplaced` state.
    """
    keys = finished(settle_flat(_chained(state, layers), state.atlas.vignetting))
    by_frame = {layer.frame: layer for layer in layers}
    own = sorted(keys.values(), key=lambda key: key.frame)
    placed = [replace(by_frame[key.frame], mesh=key.mesh, exposure=key.exposure) for key in own]
    last = own[-1]
    estimate = Estimate(last.mesh, last.sigma * last.mesh.scale, {last.number: None})
    frames, placements = blank.frames, blank.atlas.placements
    for frame, placement in _placements(state, own, by_frame):
        frames, placements = frames.with_row(frame, state.frames[frame]), placements.with_row(frame, placement)
    newest = PlacedFrame(last.frame, last.template, estimate, last.exposure, clear=True, is_key=True)
    atlas = replace(blank.atlas, keys=keys, placements=placements, last=newest)
    return replace(blank, frames=frames, atlas=atlas, picture=Picture(tuple(placed), pending=Pending.COMPOSING))


def _chained(state: ScanState, layers: Sequence[Layer]) -> Keys:
    """Outward in time from a central one, each by a neighbour. The scan's map is only the guess."""
    keys, first, tied = Keys(), _central(layers), dict[int, Layer]()
    for layer in sorted(layers, key=lambda layer: abs(layer.frame - first.frame)):
        template, number = template_of(layer.image, state), len(keys)
        key = KeyFrame(number, layer.frame, Mesh.identity(layer.mesh.grid), layer.sigma, template, True, 0.0, ())
        if not keys:
            keys, tied[number] = {number: key}, layer
            continue
        matcher = PatchMatcher(template.detail)
        for other in sorted(keys.values(), key=lambda other: abs(other.frame - layer.frame))[:_MOST_TRIES]:
            proof = register(matcher, other.template.detail, layer.mesh.into(tied[other.number].mesh), (2, 1, 0))
            if len(matches := proof.evidence) < max(2 * LEAST_SHARED, _LEAST_SHARE * len(proof.matches)):
                continue
            guess, places = proof.mesh.on(layer.mesh.grid).then(other.mesh), other.mesh(matches.there)
            if is_sound(mesh := fit_mesh(guess, matches.here, places, matches.information, _TAUT, (3.0,))[0]):
                keys, tied[number] = keys | {number: replace(key, mesh=mesh, parents=(other.number,))}, layer
                keys = connect(keys, Link(number, other.number, matches))
                break
    return keys


def _central(layers: Sequence[Layer]) -> Layer:
    """The newest of those near the middle, since the newest are shown most."""
    middle = np.mean([layer.mesh.centre for layer in layers])
    return min(reversed(layers), key=lambda each: max(abs(each.mesh.centre - middle) / each.mesh.scale, _NEAR))


def _placements(state: ScanState, own: Sequence[KeyFrame], layers: dict[int, Layer]) -> Iterator[tuple[int, Placement]]:
    """The frames between two layers are carried over by those two."""
    for key in own:
        yield key.frame, packed(key.mesh, ((key.number, key.mesh),))
    for before, after in pairwise(own):
        keys = {before.number: before, after.number: after}
        then = tuple((number, layers[key.frame].mesh) for number, key in keys.items())
        now = tuple((number, key.mesh) for number, key in keys.items())
        for frame in range(before.frame + 1, after.frame):
            mesh = mesh_of(state.atlas, frame) if state.atlas.placements[frame] else None
            if mesh and submap_of(mesh.centre) == submap_of(then[0][1].centre):
                yield frame, packed(follow(mesh, then, keys, frame), now)
