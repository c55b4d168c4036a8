"""A scan as it was known at an earlier frame, on today's map."""

from dataclasses import replace

import numpy as np

from ..canvas.tiles import Box
from ..geometry.meshes.mesh import Mesh
from ..geometry.points import fit_similarity
from ..model.picture import Layer, Pending, Picture
from ..picture.history import STEP_SECONDS, brought_up_to_date
from ..picture.layers import is_composed
from ..results import Mosaic
from ..scan import Scan
from .clock import Clock

_NO_TIMES = "the frames have no timestamps that rise, so a time is a frame's index"
_BENT = 0.15  # a view's misfit to a rotation and scale, over its radius
_FEWEST_STEPS = 4  # so that a short scan is seen to grow


class Past:
    """It follows its `scan`, and keeps the last picture that it made, since one is often read in several regions."""

    def __init__(self, scan: Scan) -> None:
        self.scan = scan
        self._basis: object = None
        self._layers: tuple[Layer, ...] = ()
        self._then: Scan | None = None

    @property
    def layers(self) -> tuple[Layer, ...]:
        """The picture's and its history's together, oldest first."""
        self.scan.take_in()
        state = self.scan.state
        picture = state.picture
        if self._basis != (basis := (picture.layers, picture.history, state.atlas.keys, state.is_refined)):
            past = {layer.frame: layer for layer in picture.history.layers}
            present = {layer.frame: layer for layer in picture.layers}
            every = (present.get(frame) or brought_up_to_date(past[frame], state) for frame in sorted(past | present))
            self._basis, self._layers, self._then = basis, tuple(every), None
        return self._layers

    @property
    def is_bent(self) -> bool:
        """Whether cutting and pulling have distorted the map. One that gives millimetres is kept all the same."""
        return self.is_bent_at(*(layer.frame for layer in self.layers))

    def is_bent_at(self, *frames: int) -> bool:
        """The same, where these frames lie."""
        self.scan.survey()
        bending = [_bending(mesh) for frame in frames if (mesh := self.scan.placement(frame))] or [0.0]
        return bool(np.percentile(bending, 90) > _BENT) and not self.scan.gauge().spaces

    def at(self, frame: int) -> Scan:
        """The scan itself, if it has kept no later frame."""
        layers = tuple(layer for layer in self.layers if layer.frame <= frame)
        if len(layers) == len(self._layers):
            return self.scan
        if self._then is None or self._then.state.picture.layers != layers:
            self._then = self.of_layers(layers)
        return self._then

    def through(self, frame: int) -> Scan:
        """Up to the first frame that was kept from then on, which shows whatever ground that one added."""
        return self.at(next((layer.frame for layer in self.layers if layer.frame >= frame), frame))

    def of_layers(self, layers: tuple[Layer, ...]) -> Scan:
        return self.scan.showing(Picture(layers, pending=Pending.COMPOSING))

    def mosaic(self, frame: int, region: Box | None = None, zoom: float = 1.0) -> Mosaic:
        return replace((then := self.at(frame)).mosaic(region, zoom), warnings=self._warnings(frame, then))

    def step_frames(self, most: int) -> list[int]:
        """At which to show the history: the last frame kept in each step, and the end. Steps widen to fit."""
        frames, seconds = [layer.frame for layer in self.layers], Clock(self.scan.frames).seconds
        step = min(STEP_SECONDS, max(seconds[-1] - seconds[0], 1e-3) / _FEWEST_STEPS)
        while len(ends := {(seconds[frame] - seconds[0]) // step: frame for frame in frames}) > most:
            step *= 1.25
        return [*list(ends.values())[:-1], len(seconds) - 1]

    def _warnings(self, frame: int, then: Scan) -> tuple[str, ...]:
        state, clock, layers = self.scan.state, Clock(self.scan.frames), then.state.picture.layers
        warnings = [_NO_TIMES] * (not clock.has_seconds)
        if 0 <= frame < len(state.frames) - 1 and (frame < state.picture.history.whole_from or not is_composed(state)):
            cause = "was saved by an earlier release, or has reached painting.history_limit_mb"
            cause = cause if is_composed(state) else "blends its frames"
            found = f"its newest view is of {clock.label(layers[-1].frame)}" if layers else "it has no view so early"
            warnings.append(f"the scan has only part of its history at {clock.label(frame)}, since it {cause}; {found}")
        return tuple(warnings)


def _bending(mesh: Mesh) -> float:
    similarity, shift = fit_similarity(mesh.points, mesh.grid.vertices)
    return float(np.std(similarity * mesh.points + shift - mesh.grid.vertices) / np.std(mesh.grid.vertices))
