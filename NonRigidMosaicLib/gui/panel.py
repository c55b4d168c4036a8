"""The module's panel. It holds no state of its own: it shows the logic's, and calls it."""

import time
from pathlib import Path
from typing import Any

import qt
import slicer

from ..errors import MosaicError
from ..io.results.results_folder import existing_results
from ..scene.parameters import Parameters
from ..scene.views import show_overlay
from .controls import button, node_field, number_field, paragraph, row, section
from .forms import Forms
from .layout import Layout
from .pump import Pump

_COLOURS = {"good": "#1b7f3b", "warning": "#a86400", "bad": "#b3261e", "neutral": "#56606b"}
_REFRESH_SECONDS = 0.1


class Panel:
    def __init__(self, scene: Any) -> None:
        self._scene, self._layout, self._pump = scene, Layout(scene), Pump(scene, self._on_tick)
        self.logic = self._pump.logic
        self._refreshed, self._mood = 0.0, ""
        self.forms = Forms(scene, self.logic, self._on_edit)
        self.buttons = {
            name: button(name, tip, action)
            for name, tip, action in (
                ("Start", "Begin, pause or go on with the scan", self._start_or_pause),
                ("Refine", "Adjust all views together, and repaint sharply", lambda: self._run(self.logic.refine)),
                ("Export…", "Write PNG, NRRD, a report and the scan into a folder", self._export),
                ("Reset", "Discard the scan", self._reset),
                ("Try sample", "Scan the built-in phantom", self._try_sample),
                (
                    "Restore the closed scan",
                    "Bring back the scan of the scene just closed",
                    lambda: self._run(self.logic.restore),
                ),
                ("Draw line", "Click both ends of something of known length on the mosaic", self._draw_line),
                ("Set scale", "Make the line this long; rulers and areas then read in millimetres", self._calibrate),
            )
        }
        self.headline, self.advice, self.figures, self.scale = (paragraph() for _ in range(4))
        self.bar = qt.QProgressBar()
        self.widget = qt.QWidget()
        layout = qt.QVBoxLayout(self.widget)
        layout.setContentsMargins(0, 0, 0, 0)
        actions = [self.buttons[name] for name in ("Start", "Refine", "Export…", "Reset", "Try sample")]
        status = (self.headline, self.advice, self.bar, self.figures, self.buttons["Restore the closed scan"])
        for widget in (
            self.forms.input,
            row(*actions),
            *status,
            self.forms.display,
            self._measuring(),
            self.forms.advanced,
        ):
            layout.addWidget(widget)
        layout.addStretch(1)
        self._tags = [scene.AddObserver(event, self._on_scene) for event in (scene.EndCloseEvent, scene.EndImportEvent)]
        self.refresh()

    def close(self) -> None:
        self._pump.close()
        for tag in self._tags:
            self._scene.RemoveObserver(tag)
        self._tags = []

    def refresh(self) -> None:
        logic, progress = self.logic, self.logic.progress
        mood, headline, advice = progress.describe()
        try:
            self.forms.refresh()
            spacing = logic.options.mm_per_pixel
        except MosaicError as error:  # a scene from a later release
            mood, headline, advice, spacing = "bad", "Cannot use this scene", str(error), None
        if mood != self._mood:
            self._mood = mood
            self.headline.setStyleSheet(f"background: {_COLOURS[mood]}; color: white; font-weight: bold; padding: 8px")
        self.headline.setText(headline)
        self.advice.setText(advice)
        working = progress.activity in ("preparing", "refining", "exporting", "saving")
        self.bar.setVisible(logic.busy and (working or progress.share is not None))
        self.bar.setRange(0, 0 if progress.share is None else 100)
        self.bar.setValue(round(100 * (progress.share or 0)))
        self.figures.setText(progress.figures())
        self.scale.setText(
            f"1 pixel = {spacing:.4g} mm" if spacing else "Uncalibrated: lengths shown as mm are really pixels."
        )
        ready = logic.hasScan and not logic.busy
        self.buttons["Start"].setText("Pause" if logic.busy else "Resume" if logic.hasScan else "Start")
        self.buttons["Start"].setEnabled(not logic.busy or progress.activity in ("preparing", "waiting", "scanning"))
        for name, enabled in (("Refine", ready), ("Export…", ready), ("Reset", ready), ("Try sample", not logic.busy)):
            self.buttons[name].setEnabled(enabled)
        self.buttons["Restore the closed scan"].setVisible(logic.canRestore)

    def _measuring(self) -> Any:
        box, form = section("Measure", collapsed=False)
        self.line = node_field(
            self._scene, "vtkMRMLMarkupsLineNode", "A line on the mosaic, along something of known length"
        )
        self.length = number_field(0.01, 1000.0, "The line's true length")
        self.length.put(5.0)
        form.addRow(self.scale)
        form.addRow("Line", row(self.line.widget, self.buttons["Draw line"]))
        form.addRow("Length, mm", row(self.length.widget, self.buttons["Set scale"]))
        return box

    def _on_tick(self) -> None:
        if not self.logic.busy or time.monotonic() - self._refreshed > _REFRESH_SECONDS:
            self._refreshed = time.monotonic()
            self._layout.follow()
            self.refresh()

    def _on_edit(self) -> None:
        show_overlay(Parameters(self._scene))
        self.refresh()

    def _on_scene(self, *_: object) -> None:
        self.refresh()

    def _run(self, action: Any) -> None:
        action()
        self._layout.show()
        self.refresh()

    def _start_or_pause(self) -> None:
        if self.logic.busy:
            self.logic.pause()
        else:
            self._run(self.logic.start)

    def _reset(self) -> None:
        if not self.logic.hasScan or slicer.util.confirmOkCancelDisplay("Discard this scan and its mosaic?"):
            self.logic.reset()
            self.refresh()

    def _try_sample(self) -> None:
        self._reset()
        if not self.logic.hasScan:
            self.logic.useSample()
            self._run(self.logic.start)

    def _export(self) -> None:
        folder = qt.QFileDialog.getExistingDirectory(self.widget, "Export into")
        question = "Replace the results in that folder?"
        if folder and (not existing_results(Path(folder)) or slicer.util.confirmOkCancelDisplay(question)):
            self.logic.export(folder, overwrite=True)

    def _draw_line(self) -> None:
        line = self._scene.AddNewNodeByClass("vtkMRMLMarkupsLineNode", "Known length")
        line.CreateDefaultDisplayNodes()
        self.line.put(line)
        selection = slicer.app.applicationLogic().GetSelectionNode()
        selection.SetReferenceActivePlaceNodeClassName(line.GetClassName())
        selection.SetActivePlaceNodeID(line.GetID())
        slicer.app.applicationLogic().GetInteractionNode().SwitchToSinglePlaceMode()

    def _calibrate(self) -> None:
        self.logic.calibrate(self.line.get(), self.length.get())
        self._layout.follow()
        self.refresh()
