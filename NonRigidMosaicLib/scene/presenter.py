"""All that the main thread does to show a scan: its nodes, the markups on it, and the two views."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ..canvas.tiles import Box
from ..errors import InputError
from ..geometry.meshes.mesh import Mesh
from ..imaging.resolution import Resolution
from .background.publisher import FrameUpdate, PictureUpdate
from .display.close_up import CloseUpView
from .display.outputs import Outputs
from .display.viewport import Area, Viewport
from .display.views import assign_views, show_overlays
from .markups import following
from .markups.adopting import adopt_markups
from .markups.guides import Guides
from .markups.label_layout import lay_out_labels
from .measuring.calibration import line_length
from .measuring.measurements import Measurements
from .mrml import volumes
from .mrml.parameters import Parameters
from .operation import history
from .operation.panoramas import Panoramas
from .persistence import state_node
from .persistence.current_scan import CurrentScan
from .persistence.shown_map import ShownMap
from .persistence.state_buffer import StoredScan


class Presenter:
    """`wake` is as a `CloseUpView`'s, and `on_trouble` as the `Guides`'. `extent` holds the mosaic's tissue."""

    def __init__(
        self,
        parameters: Parameters,
        wake: Callable[[], None] = lambda: None,
        on_trouble: Callable[[str], None] = lambda _: None,
    ) -> None:
        self._parameters, self.outputs = parameters, Outputs(parameters)
        self._guides = Guides(parameters, self.outputs, on_trouble)
        self._scope_view = Viewport(parameters, "Red")
        self._mosaic_view = Viewport(parameters, "Yellow", self._on_mosaic_move)
        self.close_up = CloseUpView(parameters, self._mosaic_view, wake)
        self.panoramas = Panoramas(parameters)
        self.measurements = Measurements(parameters, self.panoramas, wake)
        self.extent: Box | None = None
        self.adopt_scene()

    def close(self) -> None:
        for part in (self._guides, self._scope_view, self._mosaic_view, self.close_up, self.measurements):
            part.close()

    def adopt_scene(self) -> None:
        """The nodes have changed behind our back."""
        self.extent = self.outputs.extent()
        self._scope_view.forget(self._frame_area)
        self._mosaic_view.forget(self._mosaic_area)
        self._guides.forget_landmarks()
        self.close_up.forget()
        self.panoramas.forget()
        self.measurements.forget()

    @property
    def is_pending(self) -> bool:
        """Whether `poll` has work."""
        return self.close_up.is_pending or self.measurements.is_stale

    def poll(self, current: CurrentScan, is_busy: bool) -> None:
        if self.close_up.is_pending:
            self.close_up.poll(current.session if is_busy or current.is_shown else None, is_busy)
        self.measure(current, is_busy)

    def measure(self, current: CurrentScan, is_busy: bool) -> None:
        """If anything has changed. The measurements stay stale while a loaded scene's scan is being read for them."""
        if not self.measurements.is_stale:
            return
        adopt_markups(self._parameters)
        if not is_busy and self.measurements.needs_gauge:
            with suppress(InputError):  # it is raised again when the scan is asked for
                current.adopt()
                current.session.begin_loading()
            if current.session.is_loading:
                return
            if current.session.scan is not None:
                self.panoramas.restore(current.session.scan)
        self.measurements.update(current.session.gauge)
        lay_out_labels(self._parameters.scene, self._mosaic_view)

    def assign_views(self) -> None:
        viewports = {"Red": self._scope_view, "Yellow": self._mosaic_view}
        for viewport in viewports.values():
            viewport.attach()
        for name in assign_views(self._parameters):
            viewports[name].fit()

    def show_options(self) -> None:
        self.outputs.show_options()
        show_overlays(self._parameters)
        self._follow()
        self._guides.draw()
        self.close_up.ask()

    @property
    def state(self) -> Any:
        return state_node.contents(self._parameters)

    @property
    def shows_overlays(self) -> bool:
        options = self._parameters.options
        return options.show_uncertainty or options.fade or options.show_path

    def show_state(self, state: StoredScan, shown_map: ShownMap) -> Any:
        """Gives the array that was replaced."""
        replaced = self.state
        if self._parameters[state_node.ROLE]:
            shown_map.store(state.key_meshes)
            state_node.store(self._parameters, state.rows, state.length)
            state_node.note_corrections(self._parameters, shown_map.unstored)
        return replaced

    def show_view(self, view: FrameUpdate, shown_map: ShownMap) -> None:
        with self._guides.held():
            if view.resolution is not None and (moves := shown_map.show(view.key_meshes)):
                self._correct(view.resolution, moves)
                state_node.note_corrections(self._parameters, shown_map.unstored)
            self.outputs.show_view(view)
        if area := self._frame_area:
            self._scope_view.show(area)
        self._follow()

    def show_update(self, update: PictureUpdate) -> list[Any]:
        """Gives the arrays that were replaced."""
        replaced = self.outputs.show_update(update)
        if update.picture.extent != self.extent:
            is_first, self.extent = self.extent is None, update.picture.extent
            area = _area_of(self.extent, self._parameters.spacing)
            self._mosaic_view.show(area, may_fit=is_first or not self._parameters.options.follow)
            self._guides.forget_landmarks()
            self._guides.draw()
        self.close_up.ask()
        self.measurements.outdate()
        return replaced

    def calibrate(self, line: Any, millimetres: float) -> None:
        factor = millimetres / line_length(self._parameters, line)
        with self._guides.held():
            following.move(self._parameters, lambda points: factor * points)
            self.outputs.rescale(factor)
            history.rescale(self._parameters, factor)
            self._parameters.change(mm_per_pixel=self._parameters.spacing * factor)
        self._mosaic_view.rescale(factor)
        self.outputs.show_options()
        self.measurements.outdate()

    def _correct(self, resolution: Resolution, moves: list[tuple[Mesh, Mesh]]) -> None:
        """A correction may stretch the tissue under the calibration line, which is no longer in truth for that."""
        line = self._parameters["CalibrationLine"]
        length = line_length(self._parameters, line)
        following.follow_correction(self._parameters, resolution, moves)
        if length and line_length(self._parameters, line) not in (0, length):
            self.calibrate(line, length)
        self.close_up.discard()

    def _on_mosaic_move(self) -> None:
        self.close_up.ask()
        lay_out_labels(self._parameters.scene, self._mosaic_view)

    def _follow(self) -> None:
        frame_map = self.outputs.frame_map
        if frame_map is not None and frame_map.on_mosaic and self.extent and self._parameters.options.follow:
            middle = frame_map.to_mosaic(np.array([sum(frame_map.corners) / 2]))[0]
            self._mosaic_view.follow(-self._parameters.spacing * middle)

    @property
    def _frame_area(self) -> Area | None:
        node = self._parameters["View"]
        return _area_of(Box(0, 0, *node.GetImageData().GetDimensions()[:2]), 1.0) if volumes.has_pixels(node) else None

    @property
    def _mosaic_area(self) -> Area | None:
        return self.extent and _area_of(self.extent, self._parameters["Mosaic"].GetSpacing()[0])


def _area_of(box: Box, spacing: float) -> Area:
    size = complex(box.width, box.height)
    return Area(-spacing * (complex(box.x, box.y) + (size - (1 + 1j)) / 2), spacing * size)
