"""The panel's section for what the views show, and the layouts that they are shown in."""

from typing import Any

import numpy as np
import qt
import slicer
from slicer.i18n import tr as _

from ..scene.display.surface_model import directions_of
from ..scene.logic import MosaicLogic
from ..scene.mrml.parameters import LONGEST_FADE
from .binding import Bindings
from .controls import button, check_field, number_field, row, section

_FILLED, _ROOM_TO_GROW = 0.85, 0.5  # of the 3D view, by the surface


class Viewing:
    def __init__(self, bindings: Bindings) -> None:
        self._bindings, logic = bindings, bindings.logic
        self._mosaic = button(_("Show mosaic"), _("The scope beside the mosaic"), lambda: show_mosaic(logic))
        self._surface = button(
            _("Show surface"), _("The tissue's shape in 3D, once it has been found"), lambda: show_surface(logic)
        )
        self._snapshot = button(_("Snapshot"), _("Keep a copy of the mosaic as a volume"), logic.snapshot)
        self._had_millimetres = logic.hasMillimetres
        self.widget, form = section(_("View"), collapsed=False)
        for widgets in (self._overlays(), self._view_options(), (self._mosaic, self._surface, self._snapshot)):
            form.addRow(row(*widgets))

    def show_work(self) -> None:
        """A second eye or a tracker gets a 3D view too, in which the surface grows."""
        logic, options = self._bindings.logic, self._bindings.logic.options
        has_poses = logic.node("InputPoses") or options.poses or options.transform
        is_rigged = options.input == "rig sample" if options.is_sample else options.stereo or has_poses
        show_mosaic(logic, with_3d=bool(is_rigged or logic.hasMillimetres))

    def refresh(self) -> None:
        logic = self._bindings.logic
        if logic.hasMillimetres and not self._had_millimetres and logic.busy:
            _look_at(logic.node("Surface"), _ROOM_TO_GROW)
        self._had_millimetres = logic.hasMillimetres
        self._mosaic.setEnabled(logic.node("Mosaic") is not None)
        self._surface.setEnabled(logic.node("Surface") is not None)
        self._snapshot.setEnabled(logic.hasScan)

    def _overlays(self) -> list[Any]:
        fields = {
            "show_suspect": check_field(_("Suspect"), _("Hatch the places that may show what was never there")),
            "show_uncertainty": check_field(
                _("Uncertainty"), _("Expected misregistration: dark is sure, yellow is not")
            ),
            "show_path": check_field(_("Path"), _("Where the middle of the view went")),
            "show_nodes": check_field(_("Nodes"), _("The points that carry the current view's deformation")),
        }
        return [self._bindings.option(name, field) for name, field in fields.items()]

    def _view_options(self) -> list[Any]:
        fields = {
            "follow": check_field(_("Follow the scope"), _("Keep the current view in the middle")),
            "fade": check_field(_("Fade after"), _("Veil tissue that has not been seen for so long")),
            "fade_seconds": number_field(1, LONGEST_FADE, _("The veil is at its thickest after twice as long")),
        }
        fields["fade_seconds"].widget.setSuffix(_(" s"))
        return [self._bindings.option(name, field) for name, field in fields.items()]


def show_mosaic(logic: MosaicLogic, with_3d: bool = False) -> None:
    if manager := slicer.app.layoutManager():
        layouts = slicer.vtkMRMLLayoutNode
        manager.setLayout(layouts.SlicerLayoutFourUpView if with_3d else layouts.SlicerLayoutSideBySideView)
    logic.showInViews()


def show_surface(logic: MosaicLogic) -> None:
    if (manager := slicer.app.layoutManager()) is None:
        return
    manager.setLayout(slicer.vtkMRMLLayoutNode.SlicerLayoutOneUp3DView)
    slicer.app.processEvents(qt.QEventLoop.ExcludeUserInputEvents)  # so that the view has its size
    logic.node("Surface").SetDisplayVisibility(True)
    _look_at(logic.node("Surface"), _FILLED)


def _look_at(surface: Any, filled: float) -> None:
    """From the scope's side, and upright as the mosaic is."""
    if (manager := slicer.app.layoutManager()) is None or (widget := manager.threeDWidget(0)) is None:
        return
    view, (across, down) = widget.threeDView(), directions_of(surface)
    view.mrmlViewNode().SetBoxVisible(False)  # its letters would claim a place in the patient
    view.mrmlViewNode().SetAxisLabelsVisible(False)
    surface.GetRASBounds(bounds := [0.0] * 6)
    renderer = view.renderWindow().GetRenderers().GetFirstRenderer()
    camera = renderer.GetActiveCamera()
    camera.SetFocalPoint(0, 0, 0)
    camera.SetPosition(*np.cross(down, across))
    camera.SetViewUp(*-down)
    renderer.ResetCameraScreenSpace(bounds, filled)
