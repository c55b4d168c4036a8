"""Which frames become layers, and how layers follow the map."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..canvas.raster import Raster
from ..imaging.source_image import HIDDEN
from ..model.atlas import KeyFrame, Keys, PlacedFrame
from ..model.frames import LostFrame
from ..model.lookups import mesh_of, mosaic_resolution, placement_of
from ..model.picture import Layer, Pending
from ..model.state import ScanState
from ..preprocessing.penalties import source_image
from .history import recorded
from .thinning import thinned

_VISIBLE_MOVE = 0.6  # working pixels; less is not worth repainting a running blend
_NEW_GROUND = 4.0  # working pixels


def is_composed(state: ScanState) -> bool:
    """Whether the picture follows from the layers alone. The other kinds paint live frames into a running blend."""
    return state.settings.painting.blending == "weighted"


def with_picture(state: ScanState, needs: Pending = Pending.NOTHING, **changes: Any) -> ScanState:
    changes = {"pending": max(state.picture.pending, needs)} | changes
    return replace(state, picture=replace(state.picture, **changes))


def offer(state: ScanState, placed: PlacedFrame) -> ScanState:
    """The frame just placed. If it is wanted, it is taken in while the next one is being placed."""
    picture, mesh, composed = state.picture, placed.estimate.mesh, is_composed(state)
    reach, passed = state.settings.loops.key_frame_distance * mesh.scale, picture.frames_passed + 1
    leaves_gap = picture.last_taken is None or (composed and abs(mesh.centre - picture.last_taken.centre) > reach)
    needs = Pending.COMPOSING if composed else Pending.NOTHING  # any frame tells more of the lighting and the pattern
    if placed.clear and (passed >= state.settings.painting.interval or leaves_gap):
        return with_picture(state, needs, takes_last=True, last_taken=mesh, frames_passed=0)
    return with_picture(state, needs, takes_last=placed.clear and placed.is_key and not composed, frames_passed=passed)


def take_in(state: ScanState) -> tuple[ScanState, Layer | None]:
    """With the layers up to date; and the new one, if any. A running blend keeps only those of key frames."""
    state, last, composed = _following(state), state.atlas.last, is_composed(state)
    if not state.picture.takes_last or last is None or last.view is None:
        return state, None
    mesh, layers = last.estimate.mesh, state.picture.layers
    image = source_image(last.view, mesh.grid, state.settings.cleaning, spares_pale=composed)
    sigma, contrast = last.estimate.sigma / mesh.scale, last.template.detail.contrast[0]
    layer = Layer(last.frame, mesh, sigma, image, last.exposure, contrast)
    if composed:
        state = with_picture(state, history=recorded(state, layer))
        layers = thinned((*layers, layer))
    elif last.is_key:
        frames = {key.frame for key in state.atlas.keys.values()}
        layers = (*(kept for kept in layers if kept.frame in frames), replace(layer, image=image.compressed()))
    reached = state.picture.reached.union(Raster(mosaic_resolution(state)).tiles_under(mesh))
    needs = Pending.COMPOSING if composed else Pending.CHECKING
    return with_picture(state, needs, layers=layers, takes_last=False, reached=reached), layer


def insert(state: ScanState, lost: LostFrame, key: KeyFrame) -> ScanState:
    """A frame that was placed late goes where its time puts it."""
    layer = Layer(key.frame, key.mesh, key.sigma, lost.image, key.exposure, key.template.detail.contrast[0])
    layers = sorted([*state.picture.layers, layer], key=lambda each: each.frame)
    return with_picture(state, Pending.COMPOSING, layers=tuple(layers))


def hide(state: ScanState, mask: np.ndarray, since: int) -> ScanState:
    """A part of the view, at the working resolution, in the layers from that frame on."""

    def hidden(layer: Layer) -> Layer:
        if layer.frame < since:
            return layer
        penalty = np.where(mask[::2, ::2] > 0, np.uint8(HIDDEN), layer.image.penalty)
        return replace(layer, image=replace(layer.image, penalty=penalty))

    return _with_every_layer(state, hidden)


def note_moves(state: ScanState, numbers: set[int]) -> ScanState:
    """These key frames have just moved. Their layers follow when the next frame is taken in."""
    anchors = ((layer.frame, dict(placement_of(state.atlas, layer.frame).anchors)) for layer in state.picture.layers)
    moved = (frame for frame, own in anchors if not numbers.isdisjoint(own))
    return with_picture(state, moved=state.picture.moved.union(moved)) if numbers else state


def after_refining(state: ScanState, before: Keys) -> ScanState:
    """The layers move with the key frames, and take the changes in their exposures."""
    state, last = _following(note_moves(state, set(before))), state.atlas.last
    if last is not None and last.clear and _adds_ground(state, last):
        state, _ = take_in(with_picture(state, takes_last=True))

    def exposed(layer: Layer) -> Layer:
        number, _ = placement_of(state.atlas, layer.frame).anchors[0]
        return replace(layer, exposure=layer.exposure + state.atlas.keys[number].exposure - before[number].exposure)

    return with_picture(_with_every_layer(state, exposed), takes_last=False)


def _with_every_layer(state: ScanState, changed: Callable[[Layer], Layer]) -> ScanState:
    history = replace(state.picture.history, layers=tuple(map(changed, state.picture.history.layers)))
    return with_picture(state, Pending.COMPOSING, layers=tuple(map(changed, state.picture.layers)), history=history)


def _following(state: ScanState) -> ScanState:
    if not (moved := state.picture.moved):
        return state
    old = state.picture.layers
    new = tuple(replace(each, mesh=mesh_of(state.atlas, each.frame)) if each.frame in moved else each for each in old)
    shifts = (np.abs(now.mesh.points - then.mesh.points).mean() for now, then in zip(new, old, strict=True))
    shows = is_composed(state) or max(shifts, default=0) > _VISIBLE_MOVE
    return with_picture(state, Pending.COMPOSING if shows else Pending.NOTHING, layers=new, moved=frozenset())


def _adds_ground(state: ScanState, placed: PlacedFrame) -> bool:
    mesh = placed.estimate.mesh
    return all(
        layer.frame < placed.frame and abs(mesh.centre - layer.mesh.centre) > _NEW_GROUND * mesh.scale
        for layer in state.picture.layers[-1:]
    )
