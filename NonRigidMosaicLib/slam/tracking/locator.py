"""Placing a frame: by tracking, else by recognising the place, else as the start of a submap."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...geometry.meshes.folds import is_sound
from ...geometry.meshes.mesh import Grid
from ...imaging.matching.template import Template
from ...model.atlas import Atlas, Estimate, Keys, PlacedFrame
from ...model.frames import View
from ...model.lookups import submap_of
from ...preprocessing.view import without_instruments
from ...results import Status
from ...settings import Settings
from ..loops.place_recognition import KeyIndex, relocalise
from ..map.estimates import beginning_submap
from ..map.finding import is_within_strip
from .alignment import align_to_map
from .instruments import find_instruments
from .patch_tracker import PatchTracker
from .trackers import choose_tracker
from .tubes import TubeWatch

_TOO_FAST = 24.0  # working pixels a frame
_STEADY_FRAMES = 2  # a new submap waits for frames that follow from one another, which noise and blur do not


class Located(NamedTuple):
    """The `view` has lost any instruments that tracking found."""

    view: View
    status: Status
    estimate: Estimate | None = None


class Locator:
    """It remembers only how the scope has lately moved, which a scan can do without after loading."""

    def __init__(self, settings: Settings, grid: Grid) -> None:
        self._settings, self._grid = settings, grid
        self._tracker, self._scout, self._tube = choose_tracker(settings, grid), PatchTracker(grid), TubeWatch()
        self._unplaced: Template | None = None
        self._steady, self._follows = 0, False  # frames that followed from one another while lost, and the latest

    def track(self, view: View, atlas: Atlas) -> Located:
        """Within a tube, a frame is `UNUSABLE` too."""
        keys, last = atlas.keys, atlas.last
        if view.fault:
            return Located(view, Status.UNUSABLE)
        if last is None:
            return Located(view, Status.TRACKING, beginning_submap(keys, self._grid))
        motion = None if self._tube.is_inside else self._tracker.measure(view, last.template)
        own_flow = None if self._unplaced is None else self._scout.measure(view, self._unplaced)
        self._follows = own_flow is not None
        if self._settings.tracking.method == "patches":
            self._tube.observe(view, motion if self._unplaced is None else own_flow)
        if self._tube.is_inside:
            self._unplaced, self._steady = view.template, 0
            return Located(view, Status.UNUSABLE)
        if motion is None or (rough := self._tracker.place(motion, view, last, keys)) is None:
            return Located(view, Status.LOST)
        view, rough = self._past_instruments(view, rough, last)
        if (estimate := self._aligned(view, rough, keys, last)) is None:
            return Located(view, Status.LOST)
        if not is_within_strip(estimate.mesh, submap_of(last.estimate.mesh.centre)):
            return self._placed(view, Status.NEW_PATCH, beginning_submap(keys, self._grid))
        self._tube.note_match(view.frame - min(keys[number].frame for number in estimate.references))
        middle = np.array([self._grid.centre])
        speed = abs(last.estimate.mesh.inverse(estimate.mesh(middle)) - middle)[0]
        status = Status.TOO_FAST if speed > _TOO_FAST * (view.frame - last.frame) else Status.TRACKING
        return self._placed(view, status if self._unplaced is None else Status.RELOCALISED, estimate)

    def recover(self, view: View, atlas: Atlas, index: KeyIndex) -> Located:
        """A frame that `track` has lost. This uses the `index`, so it cannot run beside closing loops."""
        if estimate := self._aligned(view, relocalise(atlas.keys, index, view), atlas.keys, None):
            return self._placed(view, Status.RELOCALISED, estimate)
        was_false_start = len(atlas.keys) == 1 and atlas.last is not None and atlas.last.is_key
        if self._settings.loops.separate_patches or was_false_start:
            self._steady = self._steady + 1 if self._follows else 0
            if self._steady >= _STEADY_FRAMES:
                return self._placed(view, Status.NEW_PATCH, beginning_submap(atlas.keys, self._grid))
        self._unplaced = view.template
        return Located(view, Status.LOST)

    def _placed(self, view: View, status: Status, estimate: Estimate) -> Located:
        self._unplaced, self._steady = None, 0
        return Located(view, status, estimate)

    def _past_instruments(self, view: View, estimate: Estimate, last: PlacedFrame) -> tuple[View, Estimate]:
        if not self._settings.cleaning.instruments or last.view is None:
            return view, estimate
        if (found := find_instruments(view, last.view.whole_detail, estimate.mesh.into(last.estimate.mesh))) is None:
            return view, estimate
        mask, flow = found
        return without_instruments(view, mask), replace(estimate, mesh=flow.on(self._grid).then(last.estimate.mesh))

    def _aligned(self, view: View, estimate: Estimate | None, keys: Keys, last: PlacedFrame | None) -> Estimate | None:
        if estimate is not None and self._settings.tracking.align_to_map and is_sound(estimate.mesh):
            estimate = align_to_map(view, estimate, keys, last)
        return estimate if estimate is not None and is_sound(estimate.mesh) else None
