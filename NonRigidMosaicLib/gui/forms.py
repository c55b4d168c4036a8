"""The panel's fields for the input and the method."""

from collections.abc import Callable
from typing import Any

import qt
from slicer.i18n import tr as _

from ..settings import Settings
from .binding import Bindings
from .controls import Editor, button, check_field, choice_field, number_field, paragraph, row, section, text_field


class Forms:
    """`draw_region` shows the region's box, or hides it. `try_sample` is a button, to go beside the input."""

    def __init__(self, bindings: Bindings, draw_region: Callable[[], None], try_sample: Any) -> None:
        self._bindings, self._logic, self.fields = bindings, bindings.logic, bindings.fields
        self._only_for: list[tuple[str, list[Any]]] = []
        self._draw = button(_("Draw region"), _("Show a frame, with a box to drag around the part to map"), draw_region)
        self.method_note = paragraph()
        self.method_note.setText(_("A scan keeps the method that it began with. Reset it to choose another."))
        self._method = self._method_box()
        self.backend, self._advanced_fields = paragraph(), self._advanced_form()
        self.input, (self.advanced, form) = self._input_section(try_sample), section(_("Advanced"), collapsed=True)
        for widget in (self._advanced_fields, self.backend):
            form.addRow(widget)

    def refresh(self) -> None:
        logic = self._logic
        for kind, widgets in self._only_for:
            for widget in widgets:
                widget.setVisible(kind == logic.options.input)
        for widget in (self.input, self._advanced_fields):  # not the section itself, which must still fold
            widget.setEnabled(not logic.busy)
        self._method.setEnabled(not logic.hasScan)
        self.method_note.setVisible(logic.hasScan)
        self.show_backend()
        self._draw.setText(_("Hide the box") if logic.node("Region") else _("Draw region"))

    def show_backend(self) -> None:
        backend = self._logic.progress.backend
        self.backend.setText(backend and _("Painting on {backend}").format(backend=backend))

    def _input_section(self, try_sample: Any) -> Any:
        holder, option, node = qt.QWidget(), self._bindings.option, self._bindings.node
        grid = qt.QGridLayout(holder)  # a form would leave a gap for each hidden row
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setColumnStretch(1, 1)
        inputs = {
            "scope": _("Scope, by host and port"),
            "node": _("Volume that changes"),
            "sequence": _("Whole sequence"),
            "file": _("Video file or folder"),
            "sample": _("Built-in sample"),
            "rig sample": _("Built-in sample, stereo and tracked"),
        }
        grid.addWidget(qt.QLabel(_("Input")), 0, 0)
        grid.addWidget(option("input", choice_field(inputs, _("Where the video comes from"))), 0, 1)
        grid.addWidget(try_sample, 0, 2)
        host = option("host", text_field(_("host"), _("The computer that runs PLUS or another OpenIGTLink server")))
        port = option("port", number_field(1, 65535, _("The server's port")))
        device = option("device", text_field(_("the first that sends images"), _("Such as Image_Reference")))
        path = option("path", text_field("", _("A video, TIFF, sequence or DICOM file, or a folder of frames")))
        file = button(_("File…"), _("Choose a file"), lambda: self._browse(qt.QFileDialog.getOpenFileName))
        folder = button(_("Folder…"), _("Choose a folder"), lambda: self._browse(qt.QFileDialog.getExistingDirectory))
        for kind, title, widget in (
            ("scope", _("Server"), row(host, port)),
            ("scope", _("Device"), device),
            (
                "node",
                _("Volume"),
                node("InputVolume", "vtkMRMLVolumeNode", _("From OpenIGTLinkIF, or a sequence's proxy")),
            ),
            ("sequence", _("Sequence"), node("InputSequence", "vtkMRMLSequenceNode", _("Every frame is used"))),
            ("file", _("Path"), row(path, file, folder)),
        ):
            grid.addWidget(label := qt.QLabel(title), line := grid.rowCount(), 0)
            grid.addWidget(widget, line, 1, 1, 2)
            self._only_for.append((kind, [label, widget]))
        return holder

    def _advanced_form(self) -> Any:
        box, option = qt.QWidget(), self._bindings.option
        form = qt.QFormLayout(box)
        form.setContentsMargins(0, 0, 0, 0)
        sideways = check_field(_("Sideways"), _("Mirror each frame left to right"))
        upside_down = check_field(_("Upside down"), _("For a source that sends the bottom row first"))
        form.addRow(_("Flip"), row(option("flip_horizontal", sideways), option("flip_vertical", upside_down)))
        swap = check_field(_("Swap red and blue"), _("For BGR video: tissue looks blue"))
        form.addRow(_("Colour"), option("swap_red_blue", swap))
        eyes = {
            "": _("All of it"),
            "left": _("Left half"),
            "right": _("Right half"),
            "top": _("Top half"),
            "bottom": _("Bottom half"),
        }
        form.addRow(_("Frame"), option("eye", choice_field(eyes, _("The half of a stereo frame to use"))))
        form.addRow(_("Region"), self._region())
        tip = _("One for the whole scan, over the scope view; not zero on pixels to ignore")
        form.addRow(_("Mask"), self._bindings.node("Mask", "vtkMRMLScalarVolumeNode", tip))
        tip = _("Such as a network's instrument masks: a sequence, or a volume that changes with a live input")
        kinds = "vtkMRMLSequenceNode", "vtkMRMLScalarVolumeNode"
        form.addRow(_("Frame masks"), self._bindings.node("FrameMasks", kinds, tip))
        form.addRow(self.method_note)
        form.addRow(self._method)
        return box

    def _region(self) -> Any:
        holder = qt.QWidget()
        grid = qt.QGridLayout(holder)
        grid.setContentsMargins(0, 0, 0, 0)
        parts = (
            (_("Left"), _("The region's first column")),
            (_("Top"), _("The region's first row")),
            (_("Width"), _("In pixels; 0 reaches to the edge")),
            (_("Height"), _("In pixels; 0 reaches to the edge")),
        )
        for index, (title, tip) in enumerate(parts):
            grid.addWidget(label := qt.QLabel(title), index // 2, index % 2 * 2)
            grid.addWidget(box := self._region_part(index, tip), index // 2, index % 2 * 2 + 1)
            label.setBuddy(box)
        grid.addWidget(self._draw, 2, 0, 1, 4)
        return holder

    def _region_part(self, index: int, tip: str) -> Any:
        def write(value: int) -> None:
            region = self._logic.options.region
            self._logic.setOptions(region=(*region[:index], value, *region[index + 1 :]))

        field = number_field(0, 8192, tip)
        return self._bindings.bind(f"region{index}", field, lambda: self._logic.options.region[index], write)

    def _method_box(self) -> Any:
        box = qt.QGroupBox(_("Method, for the next new scan"))
        form, presets = (
            qt.QFormLayout(box),
            {"default": _("Default"), "paper": _("As in the paper (uses patented SURF)")},
        )
        preset = choice_field(presets, _("Sets every value below"))
        form.addRow(_("Preset"), self._bindings.bind("preset", preset, self._preset, self._use_preset))
        for title, group, name, field in _setting_fields():
            form.addRow(title, self._bindings.setting(group, name, field))
        return box

    def _preset(self) -> str:
        return "paper" if self._logic.settings.tracking == Settings.paper().tracking else "default"

    def _use_preset(self, name: str) -> None:
        self._logic.settings = Settings.paper() if name == "paper" else Settings()

    def _browse(self, dialog: Callable[[Any, str], str]) -> None:
        if path := dialog(self.input, _("Choose a recording")):
            self.fields["path"].put(path)


def _setting_fields() -> list[tuple[str, str, str, Editor]]:
    """Each with its title, and the setting's group and name."""
    glare = check_field(_("Leave out glare"), _("Highlights steer nothing, and other views fill them"))
    instruments = check_field(_("Leave out instruments"), _("What moves against the tissue"))
    pattern = check_field(_("Leave out text and dirt"), _("What stays still in the image"))
    lighting = check_field(_("Even out lighting"), _("Undo vignetting and changes of exposure"))
    blendings = {"weighted": _("Few whole views"), "average": _("Running average"), "multiband": _("Multi-band")}
    backends = {"auto": _("Automatic"), "cpu": "CPU", "cuda": "CUDA"}
    memory = number_field(1, 1_000_000, _("The cap on the canvas: 16 bytes a pixel"))
    return [
        ("", "cleaning", "glare", glare),
        ("", "cleaning", "instruments", instruments),
        ("", "cleaning", "fixed_pattern", pattern),
        ("", "painting", "even_lighting", lighting),
        (_("Blending"), "painting", "blending", choice_field(blendings, _("How views of the same tissue combine"))),
        (
            _("Paint on"),
            "painting",
            "backend",
            choice_field(backends, _("Automatic takes CUDA only if it matches the CPU")),
        ),
        (_("Memory, MB"), "painting", "memory_limit_mb", memory),
    ]
