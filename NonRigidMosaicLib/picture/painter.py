"""The canvas, and when the picture is made on it."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..canvas.backends import choose_backend
from ..canvas.canvas import Canvas
from ..canvas.multiband import MultibandBackend
from ..canvas.raster import Raster
from ..canvas.tiles import Address, Tile
from ..model.lookups import mosaic_resolution
from ..model.picture import Composition, Layer, Pending
from ..model.state import ScanState
from ..settings import Painting
from ..steps import finished
from .composing.composer import pasted
from .history import new_ground
from .layers import is_composed, take_in, with_picture
from .rendering import blend, lay
from .rounds import Round, make_picture, paint_draft

_SHARE = 1 / 3  # of the time, for a watched picture's rounds; with less, its hatching would lag by longer
_MOST_CREDIT = 0.012  # seconds that may be saved up for one frame
_WORTH_PASTING = 0.02  # the share of its view that an older layer must add


class Painter:
    """A composed picture is only made when it is read. Each method gives the state with its `picture` changed.

    While it `is_watched` it is made over and over, in a share of the time, and the display has the frames that came
    meanwhile pasted on top.
    """

    def __init__(self, painting: Painting) -> None:
        backend = MultibandBackend() if painting.blending == "multiband" else choose_backend(painting.backend)
        self.canvas, self.is_watched = Canvas(backend, painting.memory_limit_mb), False
        self._round: Round | None = None
        self._latest: ScanState
        self._pasted: tuple[Composition | None, int] = None, -1  # over what, and up to which frame
        self._credit, self._credited_at = 0.0, time.perf_counter()

    def step(self, state: ScanState) -> ScanState:
        """A frame's share of the work."""
        state = self.take_in(state)
        if not is_composed(state):
            is_due = self.is_watched or state.picture.is_being_made or state.picture.pending > Pending.CHECKING
            return self._advance(state) if is_due else state
        # By the clock, which is safe since no result depends on how far a round has come.
        began = time.perf_counter()
        deadline = began + min(self._credit + _SHARE * (began - self._credited_at), _MOST_CREDIT)
        while self.is_watched and _has_work(state) and time.perf_counter() < deadline:
            state = self._advance(state)
        self._credit, self._credited_at = deadline - time.perf_counter(), began
        return state

    def use_idle_time(self, state: ScanState) -> ScanState:
        """A step that costs the frames nothing."""
        self._credit = _MOST_CREDIT
        return self.step(state)

    def paste(self, state: ScanState) -> ScanState:
        """For a display: the newest layer, and under it those that add ground since the canvas was last painted."""
        if not is_composed(state := self.take_in(state)):
            return state
        composition, (under, reached) = state.picture.composition, self._pasted
        reached, chosen = reached if under is composition else -1, list[Layer]()
        for layer in reversed(_newer_layers(state, composition)):
            if layer.frame > reached and new_ground(layer, chosen) > _WORTH_PASTING:
                chosen.append(layer)
        for layer in reversed(chosen):
            lay(state, pasted(layer, state), self.canvas, Raster(mosaic_resolution(state)), sharp=False)
        self._pasted = composition, chosen[0].frame if chosen else reached
        return state

    def take_in(self, state: ScanState) -> ScanState:
        """Bring the layers up to date. Only a running blend is painted here."""
        state, layer = take_in(state)
        if layer is not None and not is_composed(state) and not state.picture.frames_passed:
            blend(state, layer, self.canvas, Raster(mosaic_resolution(state)), weight=1.0)
        return state

    def catch_up(self, state: ScanState) -> ScanState:
        state = self.take_in(state)
        if state.picture.pending is Pending.COMPOSING:
            state, self._round = state if self.is_watched else self.clear(state), None
        while _has_work(state):
            state = self._advance(state)
        return state

    def clear(self, state: ScanState) -> ScanState:
        """Empty the canvas, so that it takes no memory beside the next."""
        self.canvas.clear()
        return with_picture(state, Pending.PAINTING)

    def show(self, state: ScanState, composition: Composition, draft: Canvas) -> ScanState:
        """What a round has made, in place of any that is under way."""
        if draft is not self.canvas:
            for layer in () if is_composed(state) else _newer_layers(state, composition):
                blend(state, layer, draft, Raster(mosaic_resolution(state)), sharp=True)
            self.canvas.replace(draft.tiles)
        self._round = None
        return with_picture(state, composition=composition, is_being_made=False)

    def resume(self, state: ScanState, tiles: Mapping[Address, Tile]) -> ScanState:
        """With a saved canvas. If that has no `last_seen`, as in the first release, it is found with the pieces."""
        self.canvas.replace(tiles)
        if any(tile.last_seen.max() >= 0 for tile in tiles.values()):
            return state
        made = finished(paint_draft(Pending.COMPOSING, lambda: state, draft := Canvas(self.canvas.backend, math.inf)))
        draft.backend.sync()
        for address, tile in tiles.items():
            dated = draft.tiles[address].last_seen if address in draft.tiles else np.array(0)
            # Frames between key frames reached a little beyond them.
            np.copyto(tile.last_seen, np.where(dated < 0, max(dated.max(), 0), dated), where=tile.weight > 0)
        return with_picture(state, composition=replace(made, trims_edge=False))

    def _advance(self, state: ScanState) -> ScanState:
        if self._round is None:
            # A round that has failed, or was dropped, leaves all of its work to do.
            if not (work := Pending.COMPOSING if state.picture.is_being_made else state.picture.pending):
                return state
            self._round = make_picture(work, lambda: self._latest, self.canvas)
            state = with_picture(state, pending=Pending.NOTHING, is_being_made=True)
        self._latest, steps, self._round = state, self._round, None  # one that fails cannot go on
        try:
            next(steps)
        except StopIteration as end:
            return self.show(state, *end.value)
        self._round = steps
        return state


def _has_work(state: ScanState) -> bool:
    return state.picture.is_being_made or bool(state.picture.pending)


def _newer_layers(state: ScanState, composition: Composition) -> list[Layer]:
    newest = composition.layers[-1].frame if composition.layers else -1
    return [layer for layer in state.picture.layers if layer.frame > newest]
