"""Tying fields to values in the parameter node, so that each follows the other."""

from collections.abc import Callable
from functools import partial
from typing import Any

import qt

from ..scene.logic import MosaicLogic
from ..scene.mrml import roles
from ..scene.mrml.belonging import is_earlier
from ..scene.mrml.nodes import nodes_of
from ..scene.mrml.parameters import Parameters
from .controls import Editor, errors_shown, node_field


class Bindings:
    """The methods that bind give the field's widget. `on_change` is called after an edit, and must `refresh`."""

    def __init__(self, scene: Any, logic: MosaicLogic, on_change: Callable[[], None]) -> None:
        self.scene, self.logic, self.parameters, self._on_change = scene, logic, Parameters(scene), on_change
        self.fields: dict[str, Editor] = {}
        self._readers: list[tuple[Editor, Callable[[], Any]]] = []
        self._selectors: dict[str, Any] = {}
        self._timer = qt.QTimer()
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(on_change)

    def refresh(self) -> None:
        self._hide_unfit_nodes()
        for field, read in self._readers:
            field.show(read())

    def refresh_soon(self, *_: object) -> None:
        """Once the scene and its selectors have finished changing."""
        self._timer.start(0)

    def close(self) -> None:
        self._timer.stop()
        self._readers, self._selectors = [], {}

    def bind(self, name: str, field: Editor, read: Callable[[], Any], write: Callable[[Any], None]) -> Any:
        def on_edit(*_: object) -> None:
            if not self.scene.IsBatchProcessing():  # no user edits while a scene loads or closes
                with errors_shown():
                    write(field.get())
                self._on_change()

        field.changed.connect(on_edit)
        self.fields[name] = field
        self._readers.append((field, read))
        return field.widget

    def option(self, name: str, field: Editor) -> Any:
        logic = self.logic
        return self.bind(
            name, field, lambda: getattr(logic.options, name), lambda value: logic.setOptions(**{name: value})
        )

    def setting(self, group: str, name: str, field: Editor) -> Any:
        def write(value: Any) -> None:
            self.logic.settings = self.logic.settings.updated({group: {name: value}})

        return self.bind(name, field, lambda: getattr(getattr(self.logic.settings, group), name), write)

    def node(self, role: str, kind: str | tuple[str, ...], tip: str, write: Callable[[Any], None] | None = None) -> Any:
        """A selector changes by itself when nodes come and go. It is then put back, and only users' choices count."""
        field, parameters = node_field(self.scene, kind, tip), self.parameters
        self._selectors[role] = field.widget
        field.widget.currentNodeIDChanged.connect(self.refresh_soon)
        return self.bind(role, field, lambda: parameters[role], write or partial(parameters.__setitem__, role))

    def _hide_unfit_nodes(self) -> None:
        """A scan's own volumes are neither inputs nor masks, and an earlier scan's markups are on no mosaic.

        A user's copy of a volume may well be a mask, and a selector must show whatever is in use.
        """
        parameters = self.parameters
        outputs = [
            *(parameters[role] for role in roles.OUTPUTS),
            *parameters.all("Snapshot"),
            *parameters.all("Panorama"),
            parameters["Then"],
            parameters["History"],
        ]
        unfit = [*filter(None, outputs), *filter(is_earlier, nodes_of(self.scene, "vtkMRMLDisplayableNode"))]
        for role, selector in self._selectors.items():
            hidden = [node.GetID() for node in unfit if node is not parameters[role]]
            if list((model := selector.sortFilterProxyModel()).hiddenNodeIDs) != hidden:
                model.hiddenNodeIDs = hidden
