"""The panel's fields, each bound to a value in the parameter node."""

from collections.abc import Callable
from typing import Any

import qt

from ..scene.logic import MosaicLogic
from ..scene.parameters import Parameters
from ..settings import Settings
from .controls import (
    Field,
    button,
    check_field,
    choice_field,
    errors_shown,
    node_field,
    number_field,
    row,
    section,
    text_field,
)

_INPUTS = {
    "scope": "Scope, by host and port",
    "node": "Volume that changes",
    "sequence": "Whole sequence",
    "file": "Video file or folder",
    "sample": "Built-in sample",
}
_EYES = {"": "Not stereo", "left": "Left half", "right": "Right half", "top": "Top half", "bottom": "Bottom half"}
_METHODS = {"default": "Default", "paper": "As in the paper (uses patented SURF)"}
_SETTINGS: list[tuple[str, str, str, Callable[[], Field]]] = [
    (
        "",
        "cleaning",
        "glare",
        lambda: check_field("Leave out glare", "Highlights steer nothing, and other views fill them"),
    ),
    ("", "cleaning", "instruments", lambda: check_field("Leave out instruments", "What moves against the tissue")),
    ("", "cleaning", "fixed_pattern", lambda: check_field("Leave out text and dirt", "What stays still in the image")),
    (
        "",
        "painting",
        "even_lighting",
        lambda: check_field("Even out lighting", "Undo vignetting and changes of exposure"),
    ),
    (
        "Blending",
        "painting",
        "blending",
        lambda: choice_field(
            {"weighted": "Best view wins", "average": "Running average", "multiband": "Multi-band"},
            "How views of the same tissue combine",
        ),
    ),
    (
        "Paint on",
        "painting",
        "backend",
        lambda: choice_field(
            {"auto": "Automatic", "cpu": "CPU", "cuda": "CUDA"}, "Automatic takes CUDA only if it matches the CPU"
        ),
    ),
    (
        "Memory, MB",
        "painting",
        "memory_limit_mb",
        lambda: number_field(1, 1_000_000, "The cap on the canvas: 16 bytes a pixel"),
    ),
]


class Forms:
    def __init__(self, scene: Any, logic: MosaicLogic, on_change: Callable[[], None]) -> None:
        self._scene, self._logic, self._parameters, self._on_change = scene, logic, Parameters(scene), on_change
        self.fields: dict[str, Field] = {}
        self._readers: list[tuple[Field, Callable[[], Any]]] = []
        self._only_for: list[tuple[str, list[Any]]] = []
        self.input, self.advanced = self._input_section(), self._advanced_section()
        self.display = row(
            self._option(
                "show_uncertainty", check_field("Uncertainty", "Expected misregistration: dark is sure, yellow is not")
            ),
            self._option("show_path", check_field("Path", "Where the middle of the view went")),
            self._option("show_nodes", check_field("Nodes", "The points that carry the current view's deformation")),
        )

    def refresh(self) -> None:
        for field, read in self._readers:
            field.show(read())
        for kind, widgets in self._only_for:
            for widget in widgets:
                widget.setVisible(kind == self._logic.options.input)
        for widget in (self.input, self.advanced):
            widget.setEnabled(not self._logic.busy)
        self._method.setEnabled(not self._logic.hasScan)

    def _input_section(self) -> Any:
        holder = qt.QWidget()
        form = qt.QFormLayout(holder)
        form.setContentsMargins(0, 0, 0, 0)
        form.addRow("Input", self._option("input", choice_field(_INPUTS, "Where the video comes from")))
        host = self._option("host", text_field("host", "The computer that runs PLUS or another OpenIGTLink server"))
        port = self._option("port", number_field(1, 65535, "The server's port"))
        device = self._option("device", text_field("the first that sends images", "Such as Image_Reference"))
        path = self._option("path", text_field("", "A video, TIFF, sequence or DICOM file, or a folder of frames"))
        browse = [
            button(text, f"Choose a {text[:-1].lower()}", self._browser(text == "Folder…"))
            for text in ("File…", "Folder…")
        ]
        for kind, title, widget in (
            ("scope", "Server", row(host, port)),
            ("scope", "Device", device),
            (
                "node",
                "Volume",
                self._node("InputVolume", "vtkMRMLVolumeNode", "From OpenIGTLinkIF, or a sequence's proxy"),
            ),
            ("sequence", "Sequence", self._node("InputSequence", "vtkMRMLSequenceNode", "Every frame is used")),
            ("file", "Path", row(path, *browse)),
        ):
            form.addRow(label := qt.QLabel(title), widget)
            self._only_for.append((kind, [label, widget]))
        return holder

    def _advanced_section(self) -> Any:
        box, form = section("Advanced", collapsed=True)
        form.addRow(
            "Flip",
            row(
                self._option("flip_horizontal", check_field("Sideways", "Mirror each frame left to right")),
                self._option(
                    "flip_vertical", check_field("Upside down", "For a source that sends the bottom row first")
                ),
            ),
        )
        form.addRow(
            "Colour",
            self._option("swap_red_blue", check_field("Swap red and blue", "For BGR video: tissue looks blue")),
        )
        form.addRow("Stereo", self._option("eye", choice_field(_EYES, "The half of a stereo frame to use")))
        names = ("left edge", "top edge", "width; 0 reaches to the edge", "height; 0 reaches to the edge")
        form.addRow("Region", row(*(self._region_part(index, name) for index, name in enumerate(names))))
        form.addRow(
            "Mask",
            self._node("Mask", "vtkMRMLScalarVolumeNode", "The size of the scope view; not zero on pixels to ignore"),
        )
        self._method = qt.QGroupBox("Method, for the next new scan")
        form.addRow(self._method)
        inner = qt.QFormLayout(self._method)
        inner.addRow(
            "Preset",
            self._bind("preset", choice_field(_METHODS, "Sets every value below"), self._preset, self._use_preset),
        )
        for title, group, name, make in _SETTINGS:
            inner.addRow(title, self._setting(group, name, make()))
        return box

    def _bind(self, name: str, field: Field, read: Callable[[], Any], write: Callable[[Any], None]) -> Any:
        def on_edit(*_: object) -> None:
            if not self._scene.IsBatchProcessing():  # node selectors change by themselves while a scene loads
                with errors_shown():
                    write(field.get())
                self._on_change()

        field.changed.connect(on_edit)
        self.fields[name] = field
        self._readers.append((field, read))
        return field.widget

    def _option(self, name: str, field: Field) -> Any:
        logic = self._logic
        return self._bind(
            name, field, lambda: getattr(logic.options, name), lambda value: logic.setOptions(**{name: value})
        )

    def _node(self, role: str, kind: str, tip: str) -> Any:
        field = node_field(self._scene, kind, tip)
        return self._bind(
            role, field, lambda: self._parameters[role], lambda node: self._parameters.__setitem__(role, node)
        )

    def _setting(self, group: str, name: str, field: Field) -> Any:
        def write(value: Any) -> None:
            self._logic.settings = self._logic.settings.updated({group: {name: value}})

        return self._bind(name, field, lambda: getattr(getattr(self._logic.settings, group), name), write)

    def _region_part(self, index: int, name: str) -> Any:
        def write(value: int) -> None:
            region = self._logic.options.region
            self._logic.setOptions(region=(*region[:index], value, *region[index + 1 :]))

        field = number_field(0, 8192, f"The region of interest's {name}")
        return self._bind(f"region{index}", field, lambda: self._logic.options.region[index], write)

    def _preset(self) -> str:
        return "paper" if self._logic.settings.tracking == Settings.paper().tracking else "default"

    def _use_preset(self, name: str) -> None:
        self._logic.settings = Settings.paper() if name == "paper" else Settings()

    def _browser(self, folder: bool) -> Callable[[], None]:
        def browse() -> None:
            dialog = qt.QFileDialog.getExistingDirectory if folder else qt.QFileDialog.getOpenFileName
            if path := dialog(self.input, "Choose a recording"):
                self.fields["path"].put(path)

        return browse
