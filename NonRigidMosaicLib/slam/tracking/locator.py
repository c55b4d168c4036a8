"""Placing a frame: by tracking, else by recognising the place, else as the start of a patch."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...geometry.meshes.folds import is_sound
from ...preprocessing.view import Template, View
from ...results import Status
from ...settings import Settings
from ..loops.place_recognition import PlaceRecogniser
from ..map.atlas import Atlas, is_within_strip, submap_of
from ..map.estimates import Estimate, TrackedFrame
from .alignment import align_to_map
from .instruments import find_instruments
from .patch_tracker import PatchTracker
from .trackers import choose_tracker
from .tubes import TubeWatch

_TOO_FAST = 24.0  # working pixels a frame
_STEADY_FRAMES = 2  # a new patch waits for frames that follow from one another, which noise and blur do not


class Locator:
    def __init__(self, settings: Settings, atlas: Atlas, recogniser: PlaceRecogniser) -> None:
        self._settings, self._atlas, self._recogniser = settings, atlas, recogniser
        self._tracker = choose_tracker(settings, atlas)
        self._scout = PatchTracker(atlas.grid)
        self._unplaced: Template | None = None
        self._steady, self._follows = 0, False  # frames that followed from one another while lost, and the latest
        self.tube = TubeWatch()

    def follow(self, index: int, view: View, last: TrackedFrame | None) -> tuple[Status, Estimate | None]:
        """By tracking, which only reads the map. Within a tube, a frame is `UNUSABLE`."""
        if last is None:
            return Status.TRACKING, self._begin_submap()
        motion = None if self.tube.is_inside else self._tracker.measure(view, last.template)
        own_flow = None if self._unplaced is None else self._scout.measure(view, self._unplaced)
        self._follows = own_flow is not None
        if self._settings.tracking.method == "patches":
            self.tube.observe(view, motion if self._unplaced is None else own_flow)
        if self.tube.is_inside:
            self._unplaced, self._steady = view.template, 0
            return Status.UNUSABLE, None
        if (estimate := self._aligned(view, self._tracked(view, motion, last), last)) is None:
            return Status.LOST, None
        if not is_within_strip(estimate.mesh, submap_of(last.estimate.mesh.centre)):
            return self._placed(Status.NEW_PATCH, self._begin_submap())
        middle = np.array([self._atlas.grid.centre])
        speed = abs(last.estimate.mesh.inverse(estimate.mesh(middle)) - middle)[0]
        status = Status.TOO_FAST if speed > _TOO_FAST * (index - last.index) else Status.TRACKING
        return self._placed(status if self._unplaced is None else Status.RELOCALISED, estimate)

    def recover(self, view: View, last: TrackedFrame) -> tuple[Status, Estimate | None]:
        """A frame that `follow` has lost. This uses the index of places, as closing loops does."""
        if estimate := self._aligned(view, self._recogniser.relocalise(view), None):
            return self._placed(Status.RELOCALISED, estimate)
        if self._may_begin_submap(last):
            return self._placed(Status.NEW_PATCH, self._begin_submap())
        self._unplaced = view.template
        return Status.LOST, None

    def _placed(self, status: Status, estimate: Estimate) -> tuple[Status, Estimate]:
        self._unplaced, self._steady = None, 0
        return status, estimate

    def _tracked(self, view: View, motion: Any, last: TrackedFrame) -> Estimate | None:
        estimate = None if motion is None else self._tracker.place(motion, view, last.template, last.estimate)
        if estimate is not None and self._settings.cleaning.instruments and last.view is not None:
            found = find_instruments(view, last.view.whole_detail, estimate.mesh.into(last.estimate.mesh))
            if found is not None:
                mask, flow = found
                view.hide_instruments(mask)
                return replace(estimate, mesh=flow.on(estimate.mesh.grid).then(last.estimate.mesh))
        return estimate

    def _aligned(self, view: View, estimate: Estimate | None, last: TrackedFrame | None) -> Estimate | None:
        if estimate is not None and self._settings.tracking.align_to_map and is_sound(estimate.mesh):
            estimate = align_to_map(view, estimate, self._atlas, last)
        return estimate if estimate is not None and is_sound(estimate.mesh) else None

    def _may_begin_submap(self, last: TrackedFrame) -> bool:
        false_start = len(self._atlas.keys) == 1 and last.key is not None
        if not (self._settings.loops.separate_patches or false_start):
            return False
        self._steady = self._steady + 1 if self._follows else 0
        return self._steady >= _STEADY_FRAMES

    def _begin_submap(self) -> Estimate:
        return Estimate.founding(self._atlas.grid, self._atlas.free_origin())
