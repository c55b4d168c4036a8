"""The module's panel. It holds no state of its own: it shows the logic's, and calls it."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import qt
import slicer
from slicer.i18n import tr as _
from slicer.i18n import translate

from ..errors import MosaicError
from ..io.lenses.lens import lens_of
from ..io.results.results_folder import existing_work
from ..phantom.rig import RIG_SAMPLE
from ..scene.display.views import slice_node
from ..scene.inputs.sample_sequence import add_rig_sequences, add_sample_sequence
from .binding import Bindings
from .controls import button, row
from .forms import Forms
from .guiding import Guiding
from .measuring import Measuring
from .operation import ThroughTimeForm
from .pump import PumpedLogic
from .rig import RigForm
from .status import StatusBox
from .viewing import Viewing

_REFRESH_SECONDS = 0.25
_STOPPABLE = "preparing", "waiting", "scanning", "refining", "looking back"


class Panel:
    def __init__(self, scene: Any, logic: PumpedLogic) -> None:
        self._scene, self.logic, logic.onTick = scene, logic, self._on_tick
        self._refreshed, self._was_busy = 0.0, False
        self._bindings = bindings = Bindings(scene, logic, self.refresh)
        self.buttons = self._buttons()
        *actions, sample, restore = self.buttons.values()
        self.forms, self.status = Forms(bindings, self._draw_region, sample), StatusBox(restore)
        self.guiding, self.viewing = Guiding(bindings, self._run), Viewing(bindings)
        self.measuring, self.rig = Measuring(bindings), RigForm(bindings)
        self.through_time = ThroughTimeForm(bindings)
        self.widget = qt.QWidget()
        layout = qt.QVBoxLayout(self.widget)
        layout.setContentsMargins(2, 0, 2, 0)
        sections = self.guiding, self.viewing, self.measuring, self.through_time, self.rig
        for widget in (
            self.forms.input,
            row(*actions),
            self.status.widget,
            *(each.widget for each in sections),
            self.forms.advanced,
        ):
            layout.addWidget(widget)
        layout.addStretch(1)
        self._observers = [
            (scene, scene.AddObserver(event, self._on_scene)) for event in (scene.EndCloseEvent, scene.EndImportEvent)
        ]
        self._watched: list[tuple[Any, int]] = []
        self.refresh()

    def close(self) -> None:
        self.logic.close()
        for node, tag in (*self._observers, *self._watched):
            node.RemoveObserver(tag)
        self._observers, self._watched = [], []
        self._bindings.close()

    def refresh(self) -> None:
        self._was_busy = self.logic.busy
        try:
            for part in (
                self._bindings,
                self.forms,
                self.guiding,
                self.viewing,
                self.measuring,
                self.through_time,
                self.rig,
            ):
                part.refresh()
        except MosaicError as error:  # a scene from a later release
            self._show_status(("bad", _("Cannot use this scene"), str(error)))
        else:
            self._show_status(self.logic.progress.describe(translate))
        self._watch_parameters()

    def open_scan(self, path: str) -> bool:
        """False if the user would rather keep the scene's."""
        if is_wanted := self._may_discard():
            self._run(lambda: self.logic.openScan(path))
        return is_wanted

    def add_sample(self) -> None:
        """As a sequence, ready to be scanned."""
        sequence, proxy = add_sample_sequence(self._scene, _("Breathing phantom"))
        if not self.logic.busy:
            self.logic.useNode(sequence)
            _show_in_slices(proxy)

    def add_rig_sample(self) -> None:
        """Both eyes and the tracker as sequences, ready to be scanned, and the organ's volume with a planned point."""
        logic, added = self.logic, add_rig_sequences(self._scene, _("Tracked phantom"), RIG_SAMPLE)
        if not (logic.busy or logic.hasScan):
            logic.useNode(added.left)
            logic.setLens(lens_of(RIG_SAMPLE.left.optics, RIG_SAMPLE.second_eye))
            logic.setRightEye(added.right)
            logic.setPoses(added.pose)
            logic.setHandEye(None)
            logic.setPlanned(added.planned)
            _show_in_slices(added.volume)
            if (view := slice_node(self._scene, "Green")) is not None:
                view.SetOrientation("Axial")
                view.JumpSliceByCentering(*RIG_SAMPLE.tumour)

    def _buttons(self) -> dict[str, Any]:
        logic = self.logic
        return {
            "Start": button(_("Start"), _("Begin, stop or go on with the work"), self._start_or_stop),
            "Refine": button(
                _("Refine"), _("Adjust all views together, and repaint sharply"), lambda: self._run(logic.refine)
            ),
            "Export": button(_("Export…"), _("Write PNG, NRRD, a report and the scan into a folder"), self._export),
            "Reset": button(_("Reset"), _("Discard the scan"), self._reset),
            "Sample": button(_("Try sample"), _("Scan the built-in phantom"), self._try_sample),
            "Restore": button(
                _("Restore the closed scan"),
                _("Bring back the scan of the scene just closed"),
                lambda: self._run(logic.restore),
            ),
        }

    def _show_status(self, description: tuple[str, str, str]) -> None:
        logic, progress = self.logic, self.logic.progress
        self.status.show(description, progress, logic.busy, logic.verdict)
        stop = _("Cancel") if progress.activity in ("refining", "looking back") else _("Pause")
        self.buttons["Start"].setText(stop if logic.busy else _("Resume") if logic.hasScan else _("Start"))
        self.buttons["Start"].setEnabled(not logic.busy or progress.activity in _STOPPABLE)
        for name in ("Refine", "Export", "Reset"):
            self.buttons[name].setEnabled(logic.hasScan and not logic.busy)
        self.buttons["Restore"].setVisible(logic.canRestore)

    def _watch_parameters(self) -> None:
        """So that the fields need not be read again for every frame."""
        parameters = self._bindings.parameters
        events = [(parameters.node, "ModifiedEvent")]
        if (target := parameters["Target"]) is not None:
            events += [(target, event) for event in (target.PointAddedEvent, target.PointRemovedEvent)]
        for node, tag in self._watched:
            node.RemoveObserver(tag)
        self._watched = [(node, node.AddObserver(event, self._bindings.refresh_soon)) for node, event in events]

    def _on_tick(self) -> None:
        if not self.logic.needsPolling or self.logic.busy != self._was_busy:
            self.refresh()
        elif time.monotonic() - self._refreshed > _REFRESH_SECONDS:
            self._refreshed = time.monotonic()
            self.guiding.refresh()
            self.viewing.refresh()
            self.measuring.show_readings()
            self.forms.show_backend()
            self._show_status(self.logic.progress.describe(translate))

    def _on_scene(self, *_event: object) -> None:
        self.refresh()
        self._bindings.refresh_soon()  # the selectors may yet rebuild

    def _run(self, action: Callable[[], object]) -> None:
        action()
        self.viewing.show_work()
        self.refresh()

    def _start_or_stop(self) -> None:
        if self.logic.busy:
            self.logic.pause()
        else:
            self._run(self.logic.start)

    def _may_discard(self) -> bool:
        return not self.logic.hasScan or slicer.util.confirmOkCancelDisplay(_("Discard this scan and its mosaic?"))

    def _reset(self) -> None:
        if self._may_discard():
            self.logic.reset()
            self.refresh()

    def _try_sample(self) -> None:
        self._reset()
        if not self.logic.hasScan:
            self.logic.useSample()
            self._run(self.logic.start)

    def _export(self) -> None:
        folder = qt.QFileDialog.getExistingDirectory(self.widget, _("Export into"))
        question = _("Replace the results in that folder?")
        if folder and (not existing_work(Path(folder)) or slicer.util.confirmOkCancelDisplay(question)):
            self.logic.export(folder, overwrite=True)

    def _draw_region(self) -> None:
        if self.logic.node("Region") is None:
            self._run(self.logic.drawRegion)
        else:
            self.logic.hideRegion()
            self.refresh()


def _show_in_slices(volume: Any) -> None:
    slicer.app.applicationLogic().GetSelectionNode().SetActiveVolumeID(volume.GetID())
    slicer.app.applicationLogic().PropagateVolumeSelection()
