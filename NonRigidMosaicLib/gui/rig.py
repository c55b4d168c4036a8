"""The panel's section for a second eye and a tracker, which give millimetres."""

import qt
from slicer.i18n import tr as _

from .binding import Bindings
from .controls import button, check_field, choice_field, row, section, text_field


class RigForm:
    def __init__(self, bindings: Bindings) -> None:
        self._bindings, self._logic = bindings, bindings.logic
        self.widget, outer = section(_("Stereo and tracking"), collapsed=True)
        self._inputs, self.hand_eye = qt.QWidget(), qt.QLabel()
        form = qt.QFormLayout(self._inputs)
        form.setContentsMargins(0, 0, 0, 0)
        for title, widget in (*self._stereo_rows(), *self._tracking_rows()):
            form.addRow(title, widget)
        outer.addRow(self._inputs)
        tip = _("From the tracker's space to the patient's; the surface lies under it")
        outer.addRow(
            _("Registration"), bindings.node("Registration", "vtkMRMLTransformNode", tip, self._logic.setRegistration)
        )
        tip = _("Points in the patient's space, such as on a CT model, to be shown on the mosaic and in the video")
        outer.addRow(
            _("Planned points"), bindings.node("Planned", "vtkMRMLMarkupsFiducialNode", tip, self._logic.setPlanned)
        )

    def refresh(self) -> None:
        logic = self._logic
        self._inputs.setEnabled(not logic.busy)
        self._right_node.setVisible(logic.options.input in ("node", "sequence"))
        self._right_text.setVisible(logic.options.input in ("scope", "file"))
        self.hand_eye.setText(_("None") if logic.handEye is None else _("Set"))

    def _stereo_rows(self) -> list[tuple[str, object]]:
        option, node = self._bindings.option, self._bindings.node
        layouts = {
            "": _("One eye"),
            "auto": _("Both, as found"),
            "side-by-side": _("Side by side"),
            "top-bottom": _("Top and bottom"),
            "rows": _("Alternate rows"),
        }
        stereo = option("stereo", choice_field(layouts, _("Both eyes need a lens file that has both")))
        swap = option("swap_eyes", check_field(_("Swap"), _("The right eye comes first")))
        tip = _("Only if it comes apart from the left")
        self._right_node = node(
            "InputRight", ("vtkMRMLVolumeNode", "vtkMRMLSequenceNode"), tip, self._logic.setRightEye
        )
        self._right_text = option("right", text_field(_("path, device or igtl://HOST:PORT"), tip))
        return [(_("Eyes"), row(stereo, swap)), (_("Right eye"), row(self._right_node, self._right_text))]

    def _tracking_rows(self) -> list[tuple[str, object]]:
        option = self._bindings.option
        tip = _("The transform of the camera, or of its marker if there is a hand-eye calibration")
        node = self._bindings.node("InputPoses", ("vtkMRMLTransformNode", "vtkMRMLSequenceNode"), tip)
        source = option(
            "poses", text_field(_("file or igtl://HOST:PORT"), _("A CSV, TUM or PLUS file, or a tracker's server"))
        )
        browse = button(_("Browse…"), _("Choose a file of poses"), self._browse)
        tip = _("Its name, in that file or with the video")
        name = option("transform", text_field(_("such as ScopeToReference"), tip))
        units = {"": _("Usual unit"), "mm": _("mm"), "cm": _("cm"), "m": _("m"), "in": _("inches")}
        unit = option("pose_unit", choice_field(units, _("Metres for a TUM file, and else millimetres")))
        invert = option("invert_poses", check_field(_("Invert"), _("They lead from the tracker to the scope")))
        choose = button(_("Load…"), _("From the camera to its marker; a lens file may have it"), self._open_hand_eye)
        clear = button(_("Remove"), _("The poses are the camera's own"), lambda: self._set_hand_eye(None))
        return [
            (_("Pose"), node),
            (_("Or poses from"), row(source, browse)),
            (_("Named"), name),
            (_("Given in"), row(unit, invert)),
            (_("Hand-eye"), row(self.hand_eye, choose, clear)),
        ]

    def _browse(self) -> None:
        if path := qt.QFileDialog.getOpenFileName(self.widget, _("Choose a file of poses")):
            self._bindings.fields["poses"].put(path)

    def _open_hand_eye(self) -> None:
        if path := qt.QFileDialog.getOpenFileName(self.widget, _("Choose a hand-eye calibration")):
            self._set_hand_eye(path)

    def _set_hand_eye(self, path: str | None) -> None:
        self._logic.setHandEye(path)
        self.refresh()
