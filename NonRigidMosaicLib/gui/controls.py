"""Small widgets, built with only the calls that PythonQt accepts."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import ctk
import qt
import slicer

from ..errors import MosaicError


@dataclass(frozen=True)
class Editor:
    """A widget that edits one value."""

    widget: Any
    get: Callable[[], Any]
    put: Callable[[Any], None]
    changed: Any

    def show(self, value: Any) -> None:
        if self.get() != value:
            blocked = self.widget.blockSignals(True)
            self.put(value)
            self.widget.blockSignals(blocked)


@contextmanager
def errors_shown() -> Iterator[None]:
    try:
        yield
    except MosaicError as error:
        message = str(error)
        slicer.util.errorDisplay(message[0].upper() + message[1:])


def button(text: str, tip: str, action: Callable[[], None]) -> Any:
    def on_click() -> None:
        with errors_shown():
            action()

    widget = qt.QPushButton(text)
    widget.setToolTip(tip)
    widget.clicked.connect(on_click)
    return widget


def paragraph() -> Any:
    label = qt.QLabel()
    label.setWordWrap(True)
    label.setTextFormat(qt.Qt.PlainText)
    label.setMinimumWidth(1)  # else one long word, such as a path, would widen the panel for good
    return label


def row(*widgets: Any) -> Any:
    holder = qt.QWidget()
    layout = qt.QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)
    return holder


def section(title: str, collapsed: bool) -> tuple[Any, Any]:
    """A box that folds away, and the form inside it."""
    box = ctk.ctkCollapsibleButton()
    box.text = title
    form = qt.QFormLayout(box)
    box.collapsed = collapsed
    return box, form


def check_field(text: str, tip: str) -> Editor:
    widget = qt.QCheckBox(text)
    widget.setToolTip(tip)
    return Editor(widget, widget.isChecked, widget.setChecked, widget.toggled)


def text_field(placeholder: str, tip: str) -> Editor:
    widget = qt.QLineEdit()
    widget.setPlaceholderText(placeholder)
    widget.setToolTip(tip)
    return Editor(widget, lambda: widget.text.strip(), widget.setText, widget.textChanged)


def number_field(low: float, high: float, tip: str) -> Editor:
    widget = qt.QSpinBox() if isinstance(low, int) else qt.QDoubleSpinBox()
    widget.setRange(low, high)
    widget.setToolTip(tip)
    return Editor(widget, lambda: widget.value, widget.setValue, widget.valueChanged)


def choice_field(choices: Mapping[str, str], tip: str) -> Editor:
    """`choices` maps each value to its label."""
    widget, values = qt.QComboBox(), list(choices)
    for label in choices.values():
        widget.addItem(label)
    widget.setToolTip(tip)

    def put(value: str) -> None:
        widget.setCurrentIndex(values.index(value) if value in values else 0)

    return Editor(widget, lambda: values[widget.currentIndex], put, widget.currentIndexChanged)


def node_field(scene: Any, kind: str | tuple[str, ...], tip: str) -> Editor:
    widget = slicer.qMRMLNodeComboBox()
    widget.nodeTypes = [kind] if isinstance(kind, str) else list(kind)
    widget.noneEnabled = True
    widget.addEnabled = widget.removeEnabled = widget.selectNodeUponCreation = False
    widget.setMRMLScene(scene)
    widget.setToolTip(tip)
    return Editor(widget, widget.currentNode, widget.setCurrentNode, widget.nodeActivated)


def place_markup(node: Any) -> None:
    """The next clicks in a view give it its points."""
    selection = slicer.app.applicationLogic().GetSelectionNode()
    selection.SetReferenceActivePlaceNodeClassName(node.GetClassName())
    selection.SetActivePlaceNodeID(node.GetID())
    slicer.app.applicationLogic().GetInteractionNode().SwitchToSinglePlaceMode()
